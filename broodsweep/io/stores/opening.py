"""Choosing the store for a path or a URL."""

import os
from typing import Any

from broodsweep.errors import BroodsweepError
from broodsweep.io.stores.base import Store
from broodsweep.io.stores.local import LocalStore
from broodsweep.io.stores.remote import RemoteStore


def open_store(location: object, storage_options: dict[str, Any] | None = None) -> Store:
    """The store at a path or URL. Nothing is created yet."""
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise BroodsweepError(f"A store is a path or a URL, not {location!r}.")
    text = os.fsdecode(location)
    scheme, separator, _ = text.partition("://")
    if separator and scheme not in ("file", "local"):
        return RemoteStore(text, storage_options or {})
    if storage_options:
        raise BroodsweepError(f"storage_options are for URLs, but {text} is a local path.")
    return LocalStore.from_url(text) if separator else LocalStore(text)
