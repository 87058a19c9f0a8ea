"""Reading a cube."""

import json
from typing import TYPE_CHECKING, Any

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.layout import METADATA
from broodsweep.io.cube.log import CLAIM
from broodsweep.io.cube.provenance import Provenance, check_format
from broodsweep.io.stores.base import Store
from broodsweep.io.stores.opening import open_store

if TYPE_CHECKING:
    import xarray as xr

    from broodsweep.models.model import Model


def open_cube(location: object, storage_options: dict[str, Any] | None = None) -> "xr.Dataset":
    """The cube at a path or URL, lazily, however much of it is filled."""
    return read_cube(open_store(location, storage_options))


def read_cube(store: Store) -> "xr.Dataset":
    import xarray as xr

    root = read_root(store)
    consolidated = bool(root.get("consolidated_metadata"))
    try:
        cube = xr.open_zarr(store.for_zarr(), consolidated=consolidated, zarr_format=3)
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise BroodsweepError(
            f"{store.location} is damaged: {error}. Run `broodsweep info --verify` on it, and"
            " then the sweep again."
        ) from error
    if "status" not in cube:
        raise BroodsweepError(f"{store.location} is not a whole cube: it has no 'status'.")
    return _in_order_of_making(cube, store)


def read_root(store: Store) -> dict[str, Any]:
    """A cube's root metadata. Anything but a cube of a known format is refused."""
    data = store.read(METADATA)
    try:
        root = dict(json.loads(data or b""))
        attrs = dict(root.get("attributes", {}))
    except (TypeError, ValueError):
        if store.read(CLAIM) is not None:
            problem = "was never completed" if data is None else "is damaged"
            raise BroodsweepError(
                f"The metadata of {store.location} {problem}. Run the sweep again to mend it."
            ) from None
        if not store.entries():
            raise BroodsweepError(
                f"There is no cube at {store.location}: it does not exist, or is empty."
            ) from None
        raise BroodsweepError(f"{store.location} is not a broodsweep cube.") from None
    check_format(attrs, store.location)
    return root


def model_of(cube: "xr.Dataset") -> "Model":
    """The model that a cube was made from."""
    from broodsweep.models.model import model_from_definition

    return model_from_definition(Provenance.of(cube).model)


def _in_order_of_making(cube: "xr.Dataset", store: Store) -> "xr.Dataset":
    """zarr sorts arrays by name. The claim knows the order that a cube in memory has."""
    try:
        names = [name for name in json.loads(store.read(CLAIM) or b"")["arrays"] if name in cube]
    except (KeyError, TypeError, ValueError):
        return cube
    ordered = cube[[*names, *(name for name in cube.variables if name not in names)]]
    ordered.encoding = cube.encoding
    return ordered
