"""`plot`: choose a picture that suits a variable."""

import os
from collections.abc import Mapping

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.io.cube.provenance import Provenance
from broodsweep.io.cube.reading import open_cube
from broodsweep.plots.cell import plot_replay, plot_trajectories, trajectories_in
from broodsweep.plots.draw import draw, figure_of, heading, new_panels
from broodsweep.plots.view import (
    default_variable,
    grid_of,
    make_view,
    places_of,
    sibling,
    spelled,
)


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
    places = places_of(cube, at or {})
    one_cell = all(dim in places or cube.sizes[dim] == 1 for dim in grid_of(cube))
    if variable is None and one_cell:
        stored = [name for name in trajectories_in(cube) if cube[name].dims[-1] not in places]
        if stored and not any(dim in places for dim in grid_of(cube)):
            return plot_trajectories([cube], stored, places, ax)
        if places and set(places) <= set(grid_of(cube)):
            return plot_replay(cube, None, places, ax)
    name = default_variable(cube) if variable is None else spelled(cube, variable)
    if name not in cube.data_vars:
        if one_cell and name in Provenance.of(cube).model["initial"]:
            return plot_replay(cube, name, places, ax)
        hint = suggestion(name, map(str, cube.data_vars))
        raise BroodsweepError(f"The cube has no variable '{name}'.{hint}")
    view = make_view(cube, name, places)
    if not view.data.ndim:
        return plot_replay(cube, variable and view.data.attrs.get("quantity"), places, ax)
    if view.role == "bifurcation" and len(view.grid) == view.data.ndim - 1:
        view = make_view(cube, str(sibling(view, "critical").name), places)
    panel = new_panels()[0, 0] if ax is None else ax
    if not panel.has_data():
        panel.set_title(heading(view), fontsize="medium")
    draw(panel, view)
    return figure_of(panel)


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
