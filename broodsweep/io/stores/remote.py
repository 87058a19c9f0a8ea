"""A store at an fsspec URL, such as s3://bucket/cube.zarr."""

import contextlib
import posixpath
from typing import Any

from broodsweep.errors import BroodsweepError
from broodsweep.io.stores.base import Store


class RemoteStore(Store):
    def __init__(self, url: str, options: dict[str, Any]) -> None:
        import fsspec

        self.location = url.rstrip("/")
        # A cached listing would hide what other writers have added.
        self._options = {**options, "use_listings_cache": False}
        try:
            self._files, root = fsspec.url_to_fs(self.location, **self._options)
        except (ImportError, ValueError, TypeError, OSError) as error:
            raise BroodsweepError(f"Cannot use {url}: {error}") from error
        self._root = root.rstrip("/")
        protocols = self._files.protocol
        self._has_folders = not {"s3", "gcs", "abfs"} & (
            {protocols} if isinstance(protocols, str) else set(protocols)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteStore, (self.location, self._options)

    def for_zarr(self) -> Any:
        import zarr.storage

        return zarr.storage.FsspecStore.from_url(self.location, self._options, read_only=True)

    def _read(self, key: str) -> bytes | None:
        try:
            return bytes(self._files.cat_file(f"{self._root}/{key}"))
        except FileNotFoundError:
            return None

    def _write(self, key: str, data: bytes, replace: bool) -> None:
        path = f"{self._root}/{key}"
        if self._has_folders:
            self._files.makedirs(posixpath.dirname(path), exist_ok=True)
        try:
            self._files.pipe_file(path, data, mode="overwrite" if replace else "create")
        except FileExistsError:
            if replace:
                raise
        except FileNotFoundError as error:
            # A missing bucket will not appear by waiting.
            raise ValueError(str(error)) from error

    def _remove(self, key: str) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._files.rm(f"{self._root}/{key}", recursive=True)

    def _keys(self, folder: str) -> list[str]:
        paths = self._files.find(f"{self._root}/{folder}")
        return [path.removeprefix(f"{self._root}/") for path in paths]

    def _entries(self) -> list[str]:
        try:
            paths = self._files.ls(self._root, detail=True)
        except FileNotFoundError:
            return []
        # The listing of a folder may hold its own marker, and that of a file holds the file.
        return [
            posixpath.basename(entry["name"].rstrip("/"))
            for entry in paths
            if entry["name"].rstrip("/") != self._root or entry.get("size")
        ]
