"""Choose the part of a cube that a picture shows, and read no more than that."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import count

import numpy as np
import xarray as xr

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.places import nearest_places
from broodsweep.io.cube.reading import model_of

MAX_CELLS_PER_SIDE = 1500
MAX_LINE_POINTS = 50_000
MAX_ORBIT_SAMPLES = 16_000_000

# What is drawn when no variable is named: the first of these roles that the cube has.
_TELLING_ROLES = (
    *("regime", "stability", "critical", "orbit", "lyapunov", "rotation_number"),
    *("passage_time", "trajectory", "peaks", "mean"),
)
_FIRST = {"exponent": "largest", "mode": "leading", "crossing": "lowest", "peak": "leftmost"}


@dataclass(frozen=True)
class View:
    """A variable cut down to at most two dimensions, in the order (horizontal, vertical)."""

    cube: xr.Dataset  # lazy, and cut in the same way
    data: xr.DataArray
    status: xr.DataArray  # as words
    grid: tuple[Hashable, ...]  # those dimensions of `data` that were swept
    note: str  # where the other dimensions were cut

    @property
    def role(self) -> str:
        return self.data.attrs.get("role", "")

    @property
    def is_field(self) -> bool:
        return "x" in self.data.dims and "x" not in self.grid


def sibling(view: View, role: str) -> xr.DataArray:
    if (array := sibling_if_any(view, role)) is None:
        raise BroodsweepError(f"Drawing {view.data.name} needs '{role}' too: pass the whole cube.")
    return array


def sibling_if_any(view: View, role: str) -> xr.DataArray | None:
    """Another output of the same analysis, known by the prefix of its name."""
    for array in view.cube.filter_by_attrs(role=role).data_vars.values():
        if _prefix(array) == _prefix(view.data) and set(array.dims) == set(view.data.dims):
            return array.transpose(*view.data.dims)
    return None


def _prefix(array: xr.DataArray) -> str:
    ending = "_".join(filter(None, [array.attrs.get("quantity"), array.attrs.get("role")]))
    return str(array.name).removesuffix(ending)


def place_along(coord: xr.DataArray) -> str:
    """One value of a coordinate in words. "exponent = 0" would be taken for a result."""
    value, kind = coord.values.item(), str(coord.name).rpartition("_")[2]
    if kind not in _FIRST or not isinstance(value, int):
        return f"{coord.name} = {value:.6g}"
    rank = value + 1
    ending = "th" if 10 < rank % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
    return f"{rank}{ending} {coord.name}" if value else f"{_FIRST[kind]} {coord.name}"


def default_variable(cube: xr.Dataset) -> str:
    for role in _TELLING_ROLES:
        for name, array in cube.data_vars.items():
            if array.attrs.get("role") == role:
                return str(name)
    return str(next((name for name in cube.data_vars if name != "status"), "status"))


def grid_of(cube: xr.Dataset) -> tuple[Hashable, ...]:
    return cube["status"].dims


def is_table(cube: xr.Dataset, dim: Hashable) -> bool:
    """Whether `dim` counts the rows of a table, whose columns are further coordinates."""
    return dim == "point" and bool(table_columns(cube))


def table_columns(cube: xr.Dataset | xr.DataArray) -> list[Hashable]:
    return [
        name
        for name, coord in cube.coords.items()
        if coord.dims == ("point",) and name != "point" and coord.dtype.kind in "fiu"
    ]


def places_of(cube: xr.Dataset, at: Mapping[str, object]) -> dict[Hashable, int]:
    """Where `at` cuts the cube, which it may do along any dimension."""
    known = [str(name) for name, coord in cube.coords.items() if coord.ndim == 1]
    return nearest_places(cube, {spelled(cube, name): value for name, value in at.items()}, known)


def spelled(cube: xr.Dataset, name: str) -> str:
    """The cube's own spelling of a name. A model from XPPAUT ignores case, also in outputs."""
    if name in cube.variables:
        return name
    model = model_of(cube)
    own = model.spell(str(name))
    return own.lower() if model.definition.get("ignore_case") else own


def make_view(cube: xr.Dataset, variable: str, places: Mapping[Hashable, int]) -> View:
    array = cube[variable]
    grid = grid_of(cube)
    shown = _shown_dimensions(cube, array, places)
    cuts = {}
    for dim, size in array.sizes.items():
        if dim not in shown:
            # The first exponent, mode or crossing is the leading one; elsewhere none is special.
            cuts[dim] = places.get(dim, size // 2 if dim in grid or dim == "x" else 0)
    strides = _strides(array, shown, grid)
    cut = cube.isel({**cuts, **{dim: slice(None, None, step) for dim, step in strides.items()}})
    notes = [place_along(cut[dim]) for dim in cuts if cube.sizes[dim] > 1 or dim in grid]
    notes += [f"1 in {step} along {dim}" for dim, step in strides.items() if step > 1]
    status = cut["status"].compute()
    words = np.array(status.attrs["flag_meanings"].split())
    return View(
        cube=cut,
        data=cut[variable].compute().transpose(*shown),
        status=status.copy(data=words[status.values]),
        grid=tuple(dim for dim in shown if dim in grid),
        note=", ".join(notes),
    )


def _shown_dimensions(
    cube: xr.Dataset, array: xr.DataArray, places: Mapping[Hashable, int]
) -> list[Hashable]:
    free = [dim for dim in array.dims if dim not in places]
    grid = [dim for dim in free if dim in grid_of(cube) and array.sizes[dim] > 1]
    extra = [dim for dim in free if dim not in grid_of(cube)]
    space = [dim for dim in extra if dim == "x"]
    others = [dim for dim in extra if dim != "x"]
    role = array.attrs.get("role")
    if role == "trajectory":
        return [*others, *space, *grid][:2]
    if role == "orbit" and others:
        return [*grid[:1], *others] if grid else [*others, *space]
    if space:
        return [*grid[:1], *space]
    if grid and is_table(cube, grid[0]) and len(table_columns(cube)) > 1:
        return grid
    return [*grid, *others][:2]


def _strides(
    array: xr.DataArray, shown: list[Hashable], grid: tuple[Hashable, ...]
) -> dict[Hashable, int]:
    sizes = [array.sizes[dim] for dim in shown]
    limits = [MAX_LINE_POINTS] * len(shown)
    if len(shown) == 2 and min(sizes) > 8:
        limits = [MAX_CELLS_PER_SIDE] * 2
    if array.attrs.get("role") == "orbit" and len(shown) == 2 and shown[0] in grid:
        # Every other sample would show half of a cycle of period two.
        limits = [max(2, min(2 * MAX_CELLS_PER_SIDE, MAX_ORBIT_SAMPLES // sizes[1])), sizes[1]]
    steps = [math.ceil(size / limit) for size, limit in zip(sizes, limits, strict=True)]
    if array.attrs.get("role") == "trajectory" and steps:
        steps[0] = off_beat(steps[0])
    return dict(zip(shown, steps, strict=True))


def off_beat(step: int) -> int:
    """A step through time at least this long, which visits every point of a short cycle."""
    return next(longer for longer in count(step) if math.gcd(longer, 2 * 3 * 5 * 7) == 1)
