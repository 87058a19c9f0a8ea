"""Write a file so that it appears whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from broodsweep.errors import BroodsweepError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only if the block ends well."""
    with _draft(path) as draft:
        yield draft
        os.replace(draft, path)


def check_writable(path: Path) -> None:
    """Raise now what writing would raise after a long run."""
    with _draft(path):
        pass


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    if path.is_dir():
        raise BroodsweepError(f"{path} is a folder. Give the name of a file to write.")
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
    except OSError as error:
        raise BroodsweepError(f"{path} cannot be written: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
