"""A variable against one axis: curves, or classes on rungs."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from broodsweep.plots import colours, style
from broodsweep.plots.maps import cells_along
from broodsweep.plots.view import View, is_table, table_columns

# Along these, neighbouring values need not belong together: a line would invent what lies between.
_JUMPING_ROLES = ("orbit", "period", "peaks", "peak_position", "peak_mass")


def abscissa(view: View) -> xr.DataArray:
    """What the first dimension is drawn against: a table's only column, or else itself."""
    dim = view.data.dims[0]
    columns = table_columns(view.data) if is_table(view.cube, dim) else []
    return view.data[columns[0] if len(columns) == 1 else dim]


def draw_lines(ax: Axes, view: View, centre: float | None) -> None:
    """One curve for each place along the second dimension, if there is one."""
    across = abscissa(view)
    style.dress_axis(ax.xaxis, across)
    style.label_axis(ax.yaxis, view.data)
    # An axis that goes up and comes down again is a hysteresis loop: its order is the point.
    repeats = len(np.unique(across)) < len(across)
    order = np.arange(len(across)) if repeats else np.argsort(across.values)
    values = np.where(colours.missing(view), np.nan, view.data.values).reshape(len(across), -1)
    flags = view.data.attrs.get("flag_meanings", "").split()
    dots = bool(flags) or view.role in _JUMPING_ROLES or view.data.dtype.kind == "i"
    dots = dots or is_table(view.cube, view.data.dims[0])
    legend = {}
    for number, curve in enumerate(values.T):
        if number and np.isnan(curve).all():
            continue
        (line,) = ax.plot(
            across.values[order],
            curve[order],
            color=style.colour(len(ax.lines)),
            linestyle="none" if dots else "-",
            linewidth=1.3,
            marker="o",
            markersize=4 if len(across) <= 40 else 2,
            markevery=None if dots or len(across) <= 40 else _isolated(curve[order]).tolist(),
        )
        if view.data.ndim == 2:
            series = view.data[view.data.dims[1]]
            legend[f"{series.name} = {series.values[number]:.6g}"] = line
    if flags:
        rungs = np.unique(values[np.isfinite(values)]).astype(int)
        ax.set_yticks(rungs, [style.plain(flags[rung]) for rung in rungs])
        ax.margins(y=0.2)
    if centre is not None:
        ax.axhline(centre, color="0.4", linewidth=0.6, zorder=1)
    style.add_to_legend(ax, legend if len(legend) <= len(style.PALETTE) else {})
    if view.data.dims[0] in view.grid and view.role != "status":
        shade_failures(ax, view, across)


def shade_failures(ax: Axes, view: View, across: xr.DataArray, upright: bool = True) -> None:
    """Grey bands behind the picture, over the stretches of an axis whose status is not ok."""
    order, edges = cells_along(ax.xaxis if upright else ax.yaxis, across)
    status = view.status.transpose(*across.dims, ...).values.reshape(len(across), -1)[order]
    fill = ax.fill_between if upright else ax.fill_betweenx
    span = ax.get_xaxis_transform() if upright else ax.get_yaxis_transform()
    legend = {}
    for word, colour in style.STATUS_COLOURS.items():
        if (cells := (status == word).any(axis=1)).any():
            look = {"facecolor": colour, "alpha": 1 if word == "pending" else 0.45}
            sides = np.repeat(edges, 2)[1:-1]
            fill(sides, 0, np.repeat(cells, 2), transform=span, zorder=0, **look)
            legend[word] = Patch(**look)
    style.add_to_legend(ax, legend)


def _isolated(curve: np.ndarray) -> np.ndarray:
    """The values with a gap on both sides, which a line alone would not show."""
    present = np.pad(np.isfinite(curve), 1)
    return present[1:-1] & ~present[:-2] & ~present[2:]
