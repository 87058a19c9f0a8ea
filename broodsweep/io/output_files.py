"""Write a file so that it appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.layout import LOG


def local_file(name: str) -> Path:
    """`Path` would take a URL for folders, and then they would be made."""
    if "://" in name:
        raise BroodsweepError(
            f"{name}: only local files are written. Write one, and copy it there."
        )
    return Path(os.path.expanduser(name))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only if the block ends well."""
    with _draft(path) as draft:
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, os.path.realpath(path))


def check_writable(path: Path) -> None:
    """Raise now what writing would raise after a long run."""
    with _draft(path):
        pass


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    if os.path.exists(path) and not os.path.isfile(path):
        what = "a folder" if path.is_dir() else "no regular file"
        raise BroodsweepError(f"{path} is {what}. Give the name of a file to write.")
    folders = Path(os.path.realpath(path)).parents  # a link stays, and its target is replaced
    for folder in folders:
        if os.path.isfile(folder):
            raise BroodsweepError(f"{path} cannot be written: {folder} is a file, not a folder.")
        if os.path.isdir(folder / LOG):
            raise BroodsweepError(f"{path} would lie inside the cube {folder}. Put it beside it.")
    draft = folders[0] / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
        yield draft
    except OSError as error:
        raise BroodsweepError(f"{path} cannot be written: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
