"""Machine code on disk, under a hash of everything that went into it.

Numba's own cache misses edits to callees and to closures, which is what kernels are made of.
"""

import contextlib
import dataclasses
import functools
import hashlib
import inspect
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
import platformdirs

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.jit import Function
from broodsweep.kernels.memory import Layout
from broodsweep.models.expression import Expr, listing

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = 32


@functools.cache
def _sources_digest() -> str:
    digest = hashlib.sha256()
    for room in ("kernels", "analyses"):
        for path in sorted((_PACKAGE / room).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _contents(item: Any, seen: dict[int, Any]) -> Any:
    """All that `item` can put into compiled code, as plain data that is alike in any process."""
    if item is None or isinstance(item, int | float | complex | str | type | range | Layout):
        return item
    if isinstance(item, Expr):
        return listing([item])
    if isinstance(item, np.ndarray):
        return item.shape, _contents(list(item.flat), seen)
    if isinstance(item, tuple | list):
        if item and all(isinstance(part, Expr) for part in item):
            return listing(item)
        return [_contents(part, seen) for part in item]
    if isinstance(item, Mapping):
        return _contents([list(item), list(item.values())], seen)
    if isinstance(item, set | frozenset):
        return sorted(repr(_contents(part, seen)) for part in item)
    if isinstance(item, np.generic):
        return item.item()
    if inspect.isbuiltin(item):
        return item.__name__
    if id(item) in seen:
        return "again", seen[id(item)][0]
    seen[id(item)] = len(seen), item
    if isinstance(item, Function):
        return type(item), _contents(item.python, seen)
    if inspect.isfunction(item):
        code, path = item.__code__, Path(item.__code__.co_filename)
        outside = not path.is_relative_to(_PACKAGE) and path.is_file()
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        place = item.__module__, code.co_qualname, code.co_firstlineno, code.co_code
        return place, outside and path.read_bytes(), _contents([cells, item.__defaults__], seen)
    if dataclasses.is_dataclass(item):
        values = [getattr(item, field.name) for field in dataclasses.fields(item)]
        return type(item), _contents(values, seen)
    raise TypeError(f"a kernel closes over a {type(item).__name__}, which its cache cannot hash")


def cache_key(*parts: Any) -> str:
    """A hash of `parts`, of all that their functions close over, and of the tools and the CPU."""
    tools = numba.__version__, llvmlite.__version__, llvm.get_process_triple()
    described = repr((_sources_digest(), tools, cpu(), _contents(parts, {})))
    return hashlib.sha256(described.encode()).hexdigest()


def cache_directory() -> Path:
    if chosen := os.environ.get("BROODSWEEP_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "broodsweep")
    return platformdirs.user_cache_path("broodsweep")


def _checksum(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def read_entry(key: str) -> bytes | None:
    """The stored code, or None if it is missing or damaged."""
    try:
        entry = (cache_directory() / f"{key}.kernel").read_bytes()
    except OSError:
        return None
    checksum, code = entry[:_CHECKSUM_BYTES], entry[_CHECKSUM_BYTES:]
    return code if checksum == _checksum(key, code) else None


def write_entry(key: str, code: bytes) -> None:
    """Store by an atomic rename. Where nothing can be written, each process compiles anew."""
    partial = cache_directory() / f"{uuid.uuid4().hex}.partial"
    try:
        partial.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(_checksum(key, code) + code)
        partial.replace(partial.with_name(f"{key}.kernel"))
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
