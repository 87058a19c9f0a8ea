"""The trajectory of one cell, stored or replayed, with a panel for each state."""

import math
from collections.abc import Hashable, Mapping, Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodsweep.io.cube.provenance import Provenance
from broodsweep.plots import style
from broodsweep.plots.draw import draw, figure_of, heading, new_panels
from broodsweep.plots.view import grid_of, is_table, make_view, off_beat, table_columns

_MAX_PANELS = 8
_MAX_REPLAYED_VALUES = 20_000_000
_SAMPLES_OF_A_FLOW = 20_000


def trajectories_in(cube: xr.Dataset) -> list[str]:
    return [str(name) for name in cube.filter_by_attrs(role="trajectory").data_vars]


def plot_replay(
    cube: xr.Dataset, quantity: str | None, places: Mapping[Hashable, int], ax: Axes | None
) -> Figure:
    """The whole run, and beside it the part that the sweep observed."""
    from broodsweep.sweeps.simulate import replay  # the only picture that needs the compiler

    made, grid = Provenance.of(cube), grid_of(cube)
    cell = cube.isel({dim: places.get(dim, 0) for dim in grid})
    run = replay(cube, {str(dim): cell[dim].values.item() for dim in grid}, every=_spacing(made))
    observed = run.sel(time=slice(made.settings["transient"], None))
    windows = [run, observed] if 1 < observed.sizes["time"] < run.sizes["time"] else [run]
    names = [str(quantity)] if quantity in run.data_vars else trajectories_in(run)
    shown = table_columns(cube)[:4] if grid and is_table(cube, grid[0]) else grid
    where = ", ".join(f"{name} = {cell[name].values.item():.6g}" for name in shown)
    return plot_trajectories(windows, names, {}, ax, where)


def plot_trajectories(
    windows: Sequence[xr.Dataset],
    names: Sequence[str],
    places: Mapping[Hashable, int],
    ax: Axes | None,
    where: str = "",
) -> Figure:
    """On axes of the caller's, the first window alone is drawn, with all its curves together."""
    names = names[:_MAX_PANELS]
    columns = [[make_view(window, name, places) for name in names] for window in windows]
    first = columns[0][0]
    status = str(first.status.values.flat[0])
    title = heading(first, where, "" if status == "ok" else status)
    if ax is not None:
        curves = [view for view in columns[0] if view.data.ndim == first.data.ndim == 1]
        for view in curves or [first]:
            draw(ax, view)
            if len(curves) > 1:
                ax.set_ylabel("")
                style.add_to_legend(ax, {str(view.data.name): ax.lines[-1]})
        ax.set_title(title, fontsize="medium")
        return figure_of(ax)
    panels = new_panels(len(names), len(windows))
    for column, views in zip(panels.T, columns, strict=True):
        for panel, view in zip(column, views, strict=True):
            draw(panel, view)
            panel.set_xlabel("time" if panel is column[-1] else "")
            panel.set_ylabel(
                style.plain(view.data.dims[-1] if view.data.ndim > 1 else view.data.name)
            )
    if len(windows) > 1:
        for panel, part in zip(panels[0], ("the whole run", "as observed"), strict=True):
            panel.set_title(part, fontsize="medium")
    figure = figure_of(panels[0, 0])
    figure.suptitle(title, fontsize="medium")
    return figure


def _spacing(made: Provenance) -> float:
    """A map's every step is kept, unless that would crowd the memory."""
    steps = made.settings["transient"] + made.settings["duration"]
    values = steps * len(made.model["initial"]) * made.model.get("nodes", 1)
    if made.is_flow:
        return steps / _SAMPLES_OF_A_FLOW
    return off_beat(max(1, math.ceil(values / _MAX_REPLAYED_VALUES)))
