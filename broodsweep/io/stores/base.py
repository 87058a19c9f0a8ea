"""What every store can do, and how it tries again after a failure."""

import errno
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from broodsweep.errors import BroodsweepError

T = TypeVar("T")

# Files that are still being written. One that stays was left by a killed run.
UNFINISHED = ".partial"

_WRITERS = 8
_PAUSES = (0.05, 0.25, 1.0, 2.0, 4.0, 8.0)
_PATIENCE_SECONDS = 20.0  # for backends that are slow to fail, as they try again themselves
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LASTING = (*_FULL, errno.EROFS, errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL)


class StoreError(BroodsweepError):
    """The store failed, and trying again did not help."""


class Store(ABC):
    """Files by key ("status/c/0/1"). Picklable, and safe to share among threads.

    A subclass supplies the primitives; the public methods repeat them through passing failures.
    """

    location: str

    def read(self, key: str) -> bytes | None:
        """The file's content, or None where there is no such file."""
        return self._persist("read", key, lambda: self._read(key))

    def write(self, key: str, data: bytes) -> None:
        """Replace the file whole, and return once it is durable."""
        self._persist("write", key, lambda: self._write(key, data, replace=True))

    def write_all(self, files: Iterable[tuple[str, bytes]]) -> None:
        """As `write` for each key and content, but the waits for the disk or network overlap."""
        with ThreadPoolExecutor(_WRITERS, "broodsweep-store") as pool:
            writes = [pool.submit(self.write, key, data) for key, data in files]
        for write in writes:
            write.result()

    def create(self, key: str, data: bytes) -> None:
        """Write the file unless it exists. Of several writers, exactly one succeeds."""
        self._persist("write", key, lambda: self._write(key, data, replace=False))

    def remove(self, key: str) -> None:
        """Delete a file or a whole folder, if it exists."""
        self._persist("delete", key, lambda: self._remove(key))

    def keys(self, folder: str) -> list[str]:
        """All files under a folder, at any depth."""
        return self._persist("list", folder, lambda: self._keys(folder))

    def entries(self) -> list[str]:
        """The names at the top; none if the store does not exist."""
        return self._persist("list", "", self._entries)

    def free_bytes(self) -> int | None:
        """How much more the store can hold, where that is known."""
        return None

    def size(self) -> int:
        """How much of a limited space the store takes up."""
        return 0

    @abstractmethod
    def for_zarr(self) -> Any:
        """The same place as a read-only zarr store."""

    @abstractmethod
    def _read(self, key: str) -> bytes | None: ...

    @abstractmethod
    def _write(self, key: str, data: bytes, replace: bool) -> None: ...

    @abstractmethod
    def _remove(self, key: str) -> None: ...

    @abstractmethod
    def _keys(self, folder: str) -> list[str]: ...

    @abstractmethod
    def _entries(self) -> list[str]: ...

    def _persist(self, verb: str, key: str, action: Callable[[], T]) -> T:
        pauses, deadline = iter(_PAUSES), time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                return action()
            # Each of fsspec's backends has exceptions of its own.
            except Exception as error:
                pause = next(pauses, None)
                if pause is None or time.monotonic() > deadline or _is_lasting(error):
                    raise StoreError(self._explain(verb, key, error)) from error
                time.sleep(pause)

    def _explain(self, verb: str, key: str, error: Exception) -> str:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        text = f"Could not {verb} {f'{self.location}/{key}'.rstrip('/')}: {cause.rstrip('.')}."
        if getattr(error, "errno", None) in _FULL:
            return f"{text} Finished chunks are kept: free some space and run the sweep again."
        return text


def _is_lasting(error: Exception) -> bool:
    kinds = (PermissionError, NotADirectoryError, IsADirectoryError, ValueError, TypeError)
    lacks_login = "Credentials" in type(error).__name__
    return isinstance(error, kinds) or lacks_login or getattr(error, "errno", None) in _LASTING
