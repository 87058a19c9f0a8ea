"""The arrays of a cube, and its two forms: a Dataset in memory, and zarr's files."""

import math
import threading
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from broodsweep.io.cube.chunks import zarr_codecs
from broodsweep.io.cube.provenance import Provenance

if TYPE_CHECKING:
    import xarray as xr

METADATA = "zarr.json"
# A subgroup for what is not part of the result. No model can have this name.
LOG = "sweep-log"

_COORDINATE_CHUNK = 2**20
_FILTERING = threading.Lock()  # the filters of warnings are shared by all threads


@dataclass(frozen=True)
class Coordinate:
    name: str
    dimension: str
    values: np.ndarray
    attrs: dict[str, Any]


@dataclass(frozen=True)
class Variable:
    """A result. It spans the grid's dimensions and then its extra ones, which are not chunked."""

    name: str
    extra: dict[str, int]
    dtype: np.dtype
    fill: complex
    attrs: dict[str, Any]

    @property
    def extra_shape(self) -> tuple[int, ...]:
        return tuple(self.extra.values())

    @property
    def bytes_per_point(self) -> int:
        return math.prod(self.extra_shape) * self.dtype.itemsize


@dataclass(frozen=True)
class Layout:
    grid: dict[str, int]
    coordinates: tuple[Coordinate, ...]
    variables: tuple[Variable, ...]  # status first
    provenance: Provenance

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.grid.values())

    @property
    def bytes_per_point(self) -> int:
        return sum(variable.bytes_per_point for variable in self.variables)

    def dataset(self, arrays: Mapping[str, np.ndarray]) -> "xr.Dataset":
        import xarray as xr

        variables = {
            one.name: xr.Variable((*self.grid, *one.extra), arrays[one.name], one.attrs)
            for one in self.variables
        }
        coordinates = {
            one.name: xr.Variable(one.dimension, one.values, one.attrs) for one in self.coordinates
        }
        return xr.Dataset(variables, coordinates, self.provenance.attributes())

    def frame(self, chunks: tuple[int, ...]) -> dict[str, bytes]:
        """All files of the stored cube but its results: metadata and coordinates, by key."""
        import zarr
        from zarr.storage import MemoryStore

        files: dict[str, Any] = {}
        store = MemoryStore(files)
        root = zarr.create_group(store, zarr_format=3, attributes=self.provenance.attributes())
        root.create_group(LOG)
        for coordinate in self.coordinates:
            values = coordinate.values
            is_text = values.dtype.kind == "O"
            root.create_array(
                coordinate.name,
                shape=values.shape,
                chunks=(max(1, min(len(values), _COORDINATE_CHUNK)),),
                dtype=str if is_text else values.dtype,
                compressors=zarr_codecs(np.dtype("u1") if is_text else values.dtype),
                dimension_names=[coordinate.dimension],
                attributes=coordinate.attrs,
                config={"write_empty_chunks": True},
            )[:] = values
        columns = " ".join(one.name for one in self.coordinates if one.name != one.dimension)
        for variable in self.variables:
            root.create_array(
                variable.name,
                shape=(*self.shape, *variable.extra_shape),
                chunks=(*chunks, *(max(1, size) for size in variable.extra_shape)),
                dtype=variable.dtype,
                fill_value=variable.fill,
                compressors=zarr_codecs(variable.dtype),
                dimension_names=[*self.grid, *variable.extra],
                attributes={**variable.attrs, **({"coordinates": columns} if columns else {})},
            )
        # Without consolidated metadata it is xarray that warns, at every opening.
        with _FILTERING, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(store)
        return {key: content.to_bytes() for key, content in files.items()}
