"""Finding the files of a stored cube that are missing or damaged."""

import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.chunks import Tiling, is_intact
from broodsweep.io.cube.layout import LOG, METADATA
from broodsweep.io.cube.log import CLAIM, write_damage
from broodsweep.io.cube.reading import read_root
from broodsweep.io.stores.base import Store, StoreError
from broodsweep.io.stores.opening import open_store

_READERS = 4
_BATCH = 256


@dataclass(frozen=True)
class Verification:
    chunks: int
    pending: int  # chunks that were never begun
    missing: list[str]  # files that a chunk which was begun should have, or that describe the cube
    damaged: list[str]
    noted: bool  # whether the next run will know of the damage; not so in a read-only store

    @property
    def sound(self) -> bool:
        return not (self.pending or self.missing or self.damaged)


def is_whole(key: str, data: bytes) -> bool:
    """Whether a chunk matches its checksum, or a file of metadata can be parsed."""
    if not key.endswith(METADATA):
        return is_intact(data)
    try:
        return isinstance(json.loads(data), dict)
    except ValueError:
        return False


def verify(location: object, storage_options: dict[str, Any] | None = None) -> Verification:
    """Read every file of a cube, and leave a note of the damaged ones for the next run."""
    store = open_store(location, storage_options)
    root = read_root(store)
    if store.read(CLAIM) is None:
        raise BroodsweepError(
            f"{store.location} has no checksums to verify: another program saved this cube."
        )
    arrays = dict(root["consolidated_metadata"]["metadata"])
    del arrays[LOG]
    rank = len(arrays["status"]["shape"])
    grid = _tiling(arrays["status"], rank)
    results = {name for name, array in arrays.items() if _is_result(array)}

    found = {}
    for name, array in arrays.items():
        tiling = grid if name in results else _tiling(array, 1)
        extra = len(array["shape"]) - len(tiling.shape)
        present = np.zeros(len(tiling) if all(array["shape"]) else 0, bool)
        present[list(tiling.numbers(store.keys(name), extra))] = True
        found[name] = (tiling, extra, present)
    begun = np.any([found[name][2] for name in results if found[name][2].size], axis=0)

    def expected() -> Iterator[str]:
        for name, (tiling, extra, present) in found.items():
            yield f"{name}/{METADATA}"
            for number in range(present.size):
                if name not in results or begun[number]:
                    yield tiling.key(name, number, extra)

    missing, damaged = _read_all(store, expected())
    noted = True
    if damaged:
        try:
            write_damage(store, damaged)
        except StoreError:
            noted = False
    return Verification(len(grid), int(np.count_nonzero(~begun)), missing, damaged, noted)


def _is_result(array: dict[str, Any]) -> bool:
    return array["attributes"].get("role") not in ("parameter", "label", "point", "extra")


def _tiling(array: dict[str, Any], rank: int) -> Tiling:
    chunks = array["chunk_grid"]["configuration"]["chunk_shape"]
    return Tiling(tuple(array["shape"][:rank]), tuple(chunks[:rank]))


def _read_all(store: Store, keys: Iterator[str]) -> tuple[list[str], list[str]]:
    def check(key: str) -> bool | None:
        data = store.read(key)
        return None if data is None else is_whole(key, data)

    missing, damaged = [], []
    with ThreadPoolExecutor(_READERS) as pool:
        while batch := list(islice(keys, _BATCH)):
            for key, whole in zip(batch, pool.map(check, batch), strict=True):
                if whole is None:
                    missing.append(key)
                elif not whole:
                    damaged.append(key)
    return missing, damaged
