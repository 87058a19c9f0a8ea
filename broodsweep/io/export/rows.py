"""A cube as one table, in batches of bounded size.

There is a row for each point of the grid, and for each time and each place `x` that a variable
has. The short dimensions (`exponent`, `mode`, `sample` and so on) are spread over columns.
"""

import math
from collections.abc import Hashable, Iterator

import numpy as np
import pyarrow as pa
import xarray as xr

from broodsweep.errors import BroodsweepError

CELLS_PER_BATCH = 4_000_000
_MOST_COLUMNS = 100_000


def batches(cube: xr.Dataset) -> Iterator[pa.RecordBatch]:
    """The rows in order, the last dimension varying fastest."""
    cube, times = _on_one_clock(cube)
    grid = cube["status"].dims
    dims = [*grid, *times, *(["x"] if "x" in cube.dims and "x" not in grid else [])]
    columns = len(cube.coords) + sum(
        math.prod(size for dim, size in array.sizes.items() if dim not in dims)
        for array in cube.data_vars.values()
    )
    if columns > _MOST_COLUMNS:
        raise BroodsweepError(
            f"The table would have {columns:,} columns, and the limit is {_MOST_COLUMNS:,}. "
            "Leave some out with --variable, or export to netCDF."
        )
    sizes = {dim: cube.sizes[dim] for dim in dims}
    for slab in _slabs(sizes, max(1, CELLS_PER_BATCH // columns)):
        yield _batch(cube.isel(slab).compute(), dims)


def real_parts(array: xr.DataArray) -> dict[str, xr.DataArray]:
    """The array as real ones, by the endings for their names: no format has complex numbers."""
    if array.dtype.kind == "c":
        return {"_real": array.real, "_imag": array.imag}
    return {"": array}


def _on_one_clock(cube: xr.Dataset) -> tuple[xr.Dataset, list[Hashable]]:
    """The cube with all trajectories along one dimension, and that one if there is any."""
    times = {
        name: array.dims[cube["status"].ndim]
        for name, array in cube.data_vars.items()
        if array.attrs.get("role") == "trajectory"
    }
    if not times:
        return cube, []
    first, clock = next(iter(times.items()))
    moved = {}
    for name, time in times.items():
        if not np.array_equal(cube[time], cube[clock]):
            raise BroodsweepError(
                f"'{first}' and '{name}' have different times, so they do not fit one table. "
                "Choose among them with --variable, or export to netCDF."
            )
        array = cube[name]
        moved[name] = [clock if dim == time else dim for dim in array.dims], array.data, array.attrs
    others = set(times.values()) - {clock}
    return cube.assign(moved).drop_vars(others, errors="ignore"), [clock]


def _slabs(sizes: dict[Hashable, int], rows: int) -> Iterator[dict[Hashable, slice]]:
    """Boxes of at most `rows` cells that follow one another in C order."""
    if math.prod(sizes.values()) <= rows:
        yield {}
        return
    first, *rest = sizes
    inner = {dim: sizes[dim] for dim in rest}
    step = max(1, rows // math.prod(inner.values()))
    for start in range(0, sizes[first], step):
        for slab in _slabs(inner, rows):
            yield {first: slice(start, start + step), **slab}


def _batch(slab: xr.Dataset, dims: list[Hashable]) -> pa.RecordBatch:
    sizes = {dim: slab.sizes[dim] for dim in dims}
    others = [name for name, coord in slab.coords.items() if set(coord.dims) <= set(dims)]
    names, columns = [], []
    for name in dict.fromkeys([*dims, *others, *slab.data_vars]):
        array = slab[name]
        for label, single in _spread(array, dims):
            for suffix, part in real_parts(single).items():
                values = part.variable.set_dims(sizes).values.ravel()
                names.append(f"{name}{label}{suffix}")
                columns.append(_column(values, array.attrs))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise BroodsweepError(
            f"Two columns would be called '{twice}'. "
            "Leave one out with --variable, or export to netCDF."
        )
    return pa.record_batch(columns, names)


def _spread(array: xr.DataArray, dims: list[Hashable]) -> Iterator[tuple[str, xr.DataArray]]:
    """One array for each place along the dimensions that get no rows."""
    short = [dim for dim in array.dims if dim not in dims]
    for place in np.ndindex(*(array.sizes[dim] for dim in short)):
        at = dict(zip(short, place, strict=True))
        yield "".join(f"_{array[dim].values[index]}" for dim, index in at.items()), array.isel(at)


def _column(values: np.ndarray, attrs: dict) -> pa.Array:
    """Flags become words, and whatever stands for "no answer" becomes null."""
    if "flag_meanings" in attrs:
        places = pa.array(values, mask=values < 0)
        return pa.array(attrs["flag_meanings"].split()).take(places)
    if values.dtype.kind == "i" and "role" in attrs:
        return pa.array(values, mask=values == -1)
    if values.dtype.kind in "fiub":
        return pa.array(values, from_pandas=True)
    return pa.array(values.tolist(), pa.string(), from_pandas=True)
