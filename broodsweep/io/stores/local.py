"""A store in a directory. Unlike zarr's own, it waits for the disk, so it survives a power cut."""

import contextlib
import errno
import os
import shutil
import uuid
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from broodsweep.errors import BroodsweepError
from broodsweep.io.stores.base import UNFINISHED, Store


class LocalStore(Store):
    def __init__(self, path: str) -> None:
        # Absolute, because workers have other working directories.
        self.root = Path(os.path.abspath(os.path.expanduser(path)))
        self.location = str(self.root)
        if self.root.is_file():
            raise BroodsweepError(f"{path} is a file, but a cube is a zarr directory.")

    @classmethod
    def from_url(cls, url: str) -> "LocalStore":
        path = url.partition("://")[2]
        if path.startswith("localhost/"):
            path = path.removeprefix("localhost")
        # Path.as_uri() writes a space as %20, while fsspec takes the text as it is.
        return cls(path if os.path.exists(path) else unquote(path))

    def free_bytes(self) -> int:
        nearest = next(path for path in (self.root, *self.root.parents) if path.exists())
        return shutil.disk_usage(nearest).free

    def size(self) -> int:
        return sum(path.stat().st_size for path in self.root.rglob("*"))

    def for_zarr(self) -> Any:
        import zarr.storage

        return zarr.storage.LocalStore(self.root, read_only=True)

    def _read(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def _write(self, key: str, data: bytes, replace: bool) -> None:
        path = self.root / key
        _make_folder(path.parent)
        draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}{UNFINISHED}")
        try:
            with open(draft, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if replace:
                os.replace(draft, path)
            else:
                _publish_once(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        _sync_folder(path.parent)

    def _remove(self, key: str) -> None:
        path = self.root / key
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)

    def _keys(self, folder: str) -> list[str]:
        keys = []
        for parent, _, names in os.walk(self.root / folder, onerror=_raise_unless_gone):
            prefix = Path(parent).relative_to(self.root).as_posix()
            keys += [f"{prefix}/{name}" for name in names]
        return keys

    def _entries(self) -> list[str]:
        try:
            return os.listdir(self.root)
        except FileNotFoundError:
            return []


def _raise_unless_gone(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise error


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise NotADirectoryError(errno.ENOTDIR, f"{folder} is not a directory") from None


def _sync_folder(folder: Path) -> None:
    # Not every system can. A name that a power cut loses counts as a missing chunk.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _publish_once(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except FileExistsError:
        pass
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
            raise
        # Without hard links (FAT, some mounts) the test and the renaming are two steps.
        if not path.exists():
            os.replace(draft, path)
