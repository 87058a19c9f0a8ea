"""One trajectory: of a model, or of a cube's cell."""

import dataclasses
import os
import warnings
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from broodsweep.analyses.retracing import KINDS_WITH_TANGENTS, Retraced
from broodsweep.analyses.settings import Settings
from broodsweep.analyses.trajectory import Trajectory
from broodsweep.errors import BroodsweepError, BroodsweepWarning
from broodsweep.io.cube.places import nearest_places
from broodsweep.io.cube.provenance import Provenance, outline
from broodsweep.io.cube.reading import model_of, open_cube
from broodsweep.io.flags import meanings
from broodsweep.models.model import Model
from broodsweep.sweeps.fill import fill_memory
from broodsweep.sweeps.plan import make_plan
from broodsweep.sweeps.space import POINT
from broodsweep.sweeps.threads import Threads

if TYPE_CHECKING:
    import xarray as xr

_TROUBLES = {
    "diverged": "a state became infinite or NaN",
    "invalid": "a parameter or an initial value is outside its range, or fails a requirement",
    "inaccurate": "the tolerances were not met",
}


def simulate(
    model: Model,
    duration: float,
    *,
    fixed: Mapping[str, float] | None = None,
    every: float | None = None,
    dt: float | None = None,
    rtol: float = 1e-6,
    atol: Any = None,
) -> "xr.Dataset":
    """One trajectory from time 0 to `duration`: each state along `time`, and a `status`.

    `every` is the time between samples. The other arguments are those of `sweep`. It warns if the
    status is not `ok`.
    """
    settings = Settings(0, duration, dt, rtol, atol)
    return _checked(_trajectories(model, {}, fixed, settings, Trajectory(every=every), None))


def replay(
    cube: "xr.Dataset | str | os.PathLike[str]",
    at: Mapping[str, Any] | None = None,
    *,
    every: float | None = None,
) -> "xr.Dataset":
    """The trajectory behind one cell of a cube, from time 0 to the end of the sweep's `duration`.

    `cube` is a Dataset, a path or a URL; it needs nothing else. `at` gives a value for each
    dimension, and the nearest cell is taken, with a warning if a value is far outside its axis. In
    a table's cube it gives `point`, a label, or values of columns. The cell's parameters are scalar
    coordinates of the result.
    """
    if isinstance(cube, str | os.PathLike):
        cube = open_cube(cube)
    made = Provenance.of(cube)
    model = model_of(cube)
    if not isinstance(at, Mapping | None):
        raise BroodsweepError(f"`at` is a dict from names to values, not {at!r}.")
    for name in made.axes:
        if name not in cube.coords:
            raise BroodsweepError(
                f"The cube has lost its coordinate '{name}': replay the original."
            )
    spelled = {model.spell(str(name)): value for name, value in (at or {}).items()}
    index = _cell_index(cube, made, spelled)
    cell = {name: cube[name].isel(index, missing_dims="ignore").variable for name in made.axes}
    values = {name: one.values.item() for name, one in cell.items() if one.dtype.kind == "f"}
    line = _line_to(cube, made, index, values)
    fixed = {**made.fixed, **{name: one for name, one in values.items() if name not in line}}

    measure, settings = _following(made, every)
    over: Any = line
    if made.carry is not None and made.carry not in line:
        import pandas as pd

        over = pd.DataFrame(line)
    orbit = _trajectories(model, over, fixed, settings, measure, made.carry)
    if made.carry is not None:
        orbit = orbit.isel({made.carry: -1})
    labels = {name: one.load() for name, one in cell.items() if name not in orbit.variables}
    return _checked(orbit.assign_coords(labels))


def _following(made: Provenance, every: float | None) -> tuple[Trajectory, Settings]:
    """What records the orbit from time 0, on the steps that the sweep took."""
    swept = Settings(**made.settings)
    beside = tuple(one for one in made.analyses if one["kind"] in KINDS_WITH_TANGENTS)
    if made.is_flow and beside:
        return Retraced(every=every, beside=beside), swept
    whole = dataclasses.replace(swept, transient=0, duration=swept.transient + swept.duration)
    return Trajectory(every=every), whole


def _trajectories(
    model: Model, over: Any, fixed: Any, settings: Settings, measure: Trajectory, carry: str | None
) -> "xr.Dataset":
    plan = make_plan(model, over, measure, settings, fixed=fixed, carry=carry, stored=False)
    return fill_memory(plan, Threads(1), None, progress=False)


def _checked(orbit: "xr.Dataset") -> "xr.Dataset":
    status = meanings(orbit["status"])[int(orbit["status"])]
    if status != "ok":
        text = f"The trajectory's status is '{status}': {_TROUBLES[status]}."
        warnings.warn(text, BroodsweepWarning, stacklevel=3)
    return orbit


def _cell_index(cube: "xr.Dataset", made: Provenance, at: dict[str, Any]) -> dict[Hashable, int]:
    """The cell's position along each dimension that the cube still has."""
    is_table = POINT in cube.coords and cube[POINT].attrs.get("role") == "point"
    names = [POINT] * is_table + list(made.axes)
    places = nearest_places(cube, at, names)
    dimensions = [dimension for name in names for dimension in cube[name].dims]
    for dimension in dimensions:
        if dimension not in places and cube.sizes[dimension] != 1:
            raise BroodsweepError(
                f"The cube has {cube.sizes[dimension]} values of '{dimension}': choose one, as in"
                f" at={{'{dimension}': {cube[dimension].values[0]:g}}}."
            )
    return dict.fromkeys(dimensions, 0) | places


def _line_to(
    cube: "xr.Dataset", made: Provenance, index: dict[Hashable, int], values: dict[str, float]
) -> dict[str, np.ndarray]:
    """With `carry`, a cell starts where all cells before it on its line have led."""
    if made.carry is None:
        return {}
    names = [made.carry] if made.carry in values else list(values)
    for name in names:
        if made.carry not in index or outline(cube[name].values) != made.axes[name]:
            raise BroodsweepError(
                f"This cube was carried along '{made.carry}', so a cell depends on those before"
                " it. Replay from the cube with that dimension whole, and choose the cell by `at`."
            )
    return {name: cube[name].values[: index[made.carry] + 1] for name in names}
