"""`plot`: choose a picture that suits a variable."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import cast

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.io.cube import open_cube
from broodsweep.io.cube_provenance import Provenance
from broodsweep.plots import single, style
from broodsweep.plots.boundaries import critical_parameter, draw_boundaries
from broodsweep.plots.lines import draw_lines
from broodsweep.plots.maps import draw_map, draw_samples
from broodsweep.plots.orbits import draw_orbit
from broodsweep.plots.view import (
    View,
    default_variable,
    grid_of,
    is_table,
    make_view,
    nearest_places,
    spelled,
    table_columns,
)

_MAX_CURVES = 8  # along an axis with more values than this, colours are easier to read


def plot(
    cube: xr.Dataset | str | os.PathLike,
    variable: str | None = None,
    *,
    at: Mapping[str, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw one variable of a cube, and return the matplotlib figure.

    Args:
        cube: The result of `sweep`, `simulate` or `replay`, or the location of a stored cube.
        variable: What to draw. By default, the most telling variable that the cube has.
        at: Where to cut dimensions, as name -> value; the nearest value is taken. Dimensions
            beyond the two that fit are cut without being asked, and the title says where. If
            `at` leaves a single cell, its trajectory is replayed and drawn.
        ax: Axes to draw on. Boundaries from `Bifurcations` are laid over what is there.
    """
    cube = _checked(cube, at, ax)
    variable = None if variable is None else spelled(cube, variable)
    places = nearest_places(cube, at or {})
    one_cell = all(dim in places or cube.sizes[dim] == 1 for dim in grid_of(cube))
    known = [str(name) for name in cube.data_vars]
    if one_cell and _needs_replay(cube, variable, bool(at)):
        return _plot_replay(cube, variable, places, ax)
    if variable is None and one_cell and len(stored := _trajectories(cube)) > 1:
        return _plot_panels(cube, stored[: single.MAX_PANELS], places, ax)
    if variable is not None and variable not in known:
        raise BroodsweepError(
            f"The cube has no variable '{variable}'.{suggestion(variable, known)}"
        )
    view = make_view(cube, variable or default_variable(cube), places)
    if not view.data.ndim:
        return _plot_replay(cube, variable, places, ax)
    if len(view.grid) == 1 and view.data.ndim == 2:
        critical = critical_parameter(view.cube, view.data.name)
        if critical is not None:
            view = make_view(cube, str(critical), places)
    (ax,) = _panels(1) if ax is None else [ax]
    overlay = ax.has_data()
    _draw(ax, view)
    if not overlay:
        _entitle(ax, view)
    return _figure_of(ax)


def _checked(cube: object, at: object, ax: object) -> xr.Dataset:
    if isinstance(cube, str | os.PathLike):
        cube = open_cube(cube)
    if not isinstance(cube, xr.Dataset) or "status" not in cube.data_vars:
        raise BroodsweepError(
            "plot takes a whole cube, with its status, and then the name of a variable: "
            "plot(cube, 'x_mean')."
        )
    if at is not None and not isinstance(at, Mapping):
        raise BroodsweepError("`at` maps names of axes to values, such as {'K': 50}.")
    if ax is not None and not isinstance(ax, Axes):
        raise BroodsweepError(f"`ax` must be one matplotlib Axes, not {type(ax).__name__}.")
    if empty := [dim for dim, size in cube.sizes.items() if not size]:
        raise BroodsweepError(f"The cube is empty along '{empty[0]}': there is nothing to draw.")
    return cube


def _trajectories(cube: xr.Dataset) -> list[str]:
    return [str(name) for name in cube.filter_by_attrs(role="trajectory").data_vars]


def _needs_replay(cube: xr.Dataset, variable: str | None, cell_named: bool) -> bool:
    if variable is None:
        return cell_named and bool(grid_of(cube))
    return variable not in cube.data_vars and variable in Provenance.of(cube).model["initial"]


def _plot_replay(
    cube: xr.Dataset, variable: str | None, places: Mapping[Hashable, int], ax: Axes | None
) -> Figure:
    run, cell = single.replayed(cube, places)
    quantity = cube[variable].attrs.get("quantity") if variable in cube.data_vars else variable
    return _plot_panels(run, single.trajectory_names(cube, run, quantity), {}, ax, cell)


def _plot_panels(
    cube: xr.Dataset,
    names: list[str],
    places: Mapping[Hashable, int],
    ax: Axes | None,
    cell: str = "",
) -> Figure:
    """Trajectories, one below the other, or together where the caller has given the axes."""
    views = [make_view(cube, name, places) for name in names]
    if ax is not None and any(view.data.ndim > 1 for view in views):
        views = views[:1]  # heat maps would hide one another
    panels = _panels(len(views)) if ax is None else [ax] * len(views)
    for panel, view in zip(panels, views, strict=True):
        _draw(panel, view)
        if view.data.ndim == 1 and len(views) > 1:
            panel.set_ylabel(style.plain(view.data.name) if ax is None else "")
            if ax is not None:
                style.add_to_legend(ax, {str(view.data.name): ax.lines[-1]})
        if ax is None:
            panel.label_outer()
    status = str(views[0].status.values.flat[0])
    notes = [cell, views[0].note, "" if status == "ok" else status]
    _entitle(panels[0], replace(views[0], note=", ".join(filter(None, notes))))
    return _figure_of(panels[0])


def _panels(count: int) -> list[Axes]:
    size = (7.2, max(5.2, 1.5 * count))
    _, panels = plt.subplots(count, squeeze=False, sharex=True, figsize=size, layout="constrained")
    return list(panels[:, 0])


def _figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.figure.figure)  # through a subfigure, if it is on one


def _draw(ax: Axes, view: View) -> None:
    centre = 0.0 if view.role in ("lyapunov", "normal_form") else None
    if view.data.dtype.kind == "c":
        is_flow = Provenance.of(view.cube).model["kind"] in ("ode", "dde")
        if not view.grid:
            return single.draw_spectrum(ax, view, is_flow)
        growth = view.data.real if is_flow else np.abs(view.data)
        growth = growth.assign_attrs(long_name="real part" if is_flow else "modulus")
        view, centre = replace(view, data=growth), 0.0 if is_flow else 1.0
    dims = view.data.dims
    if len(dims) == 1:
        if is_table(view.cube, dims[0]) and len(table_columns(view.cube)) > 1:
            return draw_samples(ax, view, centre)
        return draw_lines(ax, view, centre)
    if view.role == "orbit" and view.grid:
        return draw_orbit(ax, view)
    if len(view.grid) == 1 and critical_parameter(view.cube, view.data.name) == view.data.name:
        return draw_boundaries(ax, view)
    listed = dims[1] not in view.grid and dims[1] != "x"
    if listed or (view.role == "trajectory" and view.data.shape[1] <= _MAX_CURVES):
        return draw_lines(ax, view, centre)
    return draw_map(ax, view, centre)


def _entitle(ax: Axes, view: View) -> None:
    model = Provenance.of(view.cube).model.get("name") if view.cube.attrs else None
    has_legend_only = "flag_meanings" in view.data.attrs or view.role in ("period", "peaks")
    subject = ": ".join(filter(None, [model, str(view.data.name) if has_legend_only else ""]))
    ax.set_title(style.plain("\n".join(filter(None, [subject, view.note]))), fontsize="medium")
