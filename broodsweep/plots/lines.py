"""A variable against one axis: curves, or classes on rungs."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from broodsweep.plots import colours, style
from broodsweep.plots.maps import cells_along, name_rows
from broodsweep.plots.view import View, is_table, place_along, sibling_if_any, table_columns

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
    dots = _jumps(view, values)
    legend = {}
    if view.role == "eq" and view.data.ndim == 1 and not dots:
        legend = _draw_equilibria(ax, view, across.values[order], order)
    else:
        for number, curve in enumerate(values.T):
            if number and np.isnan(curve).all():
                continue
            line = _draw_curve(ax, across.values[order], curve[order], dots, len(ax.lines))
            if view.data.ndim == 2:
                legend[place_along(view.data[view.data.dims[1]][number])] = line
    if is_table(view.cube, view.data.dims[0]):
        name_rows(ax, view, across.values, values[:, 0])
    if view.role in colours.COUNTING_ROLES and not np.nansum(values % 1):
        style.count_along(ax.yaxis)
    if flags:
        rungs = np.unique(values[np.isfinite(values)]).astype(int)
        ax.set_yticks(rungs, [style.plain(flags[rung]) for rung in rungs])
        ax.margins(y=0.2)
    if centre is not None:
        ax.axhline(centre, color="0.4", linewidth=0.6, zorder=1)
    style.add_to_legend(ax, legend if len(legend) <= len(style.PALETTE) else {})
    if view.data.dims[0] in view.grid and view.role != "status":
        shade_failures(ax, view, across)


def _jumps(view: View, values: np.ndarray) -> bool:
    if view.role == "trajectory":  # a line through many wild steps would be one blot of ink
        curve = values[np.isfinite(values[:, 0]), 0]
        in_steps = view.data[view.data.dims[0]].dtype.kind == "i"
        return (
            in_steps and len(curve) > 200 and np.abs(np.diff(curve)).mean() > 0.15 * np.ptp(curve)
        )
    counted = view.role in _JUMPING_ROLES or view.data.dtype.kind == "i"
    listed = view.data.dims[0] not in view.grid and not view.is_field
    return counted or listed or is_table(view.cube, view.data.dims[0])


def _draw_curve(ax: Axes, x: np.ndarray, y: np.ndarray, dots: bool, number: int) -> Line2D:
    few = len(x) <= 40
    (line,) = ax.plot(
        x,
        y,
        color=style.colour(number),
        linestyle="none" if dots else "-",
        linewidth=1.3 if len(x) <= 5000 else 0.8,
        marker="o",
        markersize=4 if few else 2 if len(x) <= 800 else 1,
        markevery=None if dots or few else _isolated(y).tolist(),
    )
    return line


def _draw_equilibria(ax: Axes, view: View, x: np.ndarray, order: np.ndarray) -> dict[str, Line2D]:
    """A colour for each branch: solid where it is stable, dotted where it is infeasible."""
    stable, infeasible = (colours.with_stability(view, word) for word in ("stable", "infeasible"))
    kinds = {
        "stable": ("-", stable),
        "not stable": ("--", ~stable & ~infeasible),
        "infeasible": (":", infeasible),
    }
    branch = sibling_if_any(view, "branch")
    names = [""] if branch is None else branch.attrs["flag_meanings"].split()
    legend, first = {}, len(ax.lines)
    for (number, name), (kind, (dashes, cells)) in product(enumerate(names), kinds.items()):
        shown = cells & ~colours.missing(view) & (branch is None or branch.values == number)
        if shown.any():
            y = np.where(shown, view.data.values, np.nan)[order]
            _draw_curve(ax, x, y, False, first + number).set_linestyle(dashes)
            pen = Line2D([], [], color=style.colour(first + number), linestyle=dashes)
            legend[f"{name}, {kind}" if len(names) > 1 else kind] = pen
    return legend


def shade_failures(ax: Axes, view: View, across: xr.DataArray, upright: bool = True) -> None:
    """Grey bands behind the picture, over the stretches of an axis whose status is not ok."""
    order, edges = cells_along(ax.xaxis if upright else ax.yaxis, across)
    status = view.status.transpose(*across.dims, ...).values.reshape(len(across), -1)[order]
    fill = ax.fill_between if upright else ax.fill_betweenx
    span = ax.get_xaxis_transform() if upright else ax.get_yaxis_transform()
    legend = {}
    for word, colour in style.STATUS_COLOURS.items():
        if (cells := (status == word).any(axis=1)).any():
            look: dict[str, Any] = {"facecolor": colour, "alpha": 1 if word == "pending" else 0.45}
            sides = np.repeat(edges, 2)[1:-1]
            fill(sides, 0, np.repeat(cells, 2), transform=span, zorder=0, **look)
            legend[word] = Patch(**look)
    style.add_to_legend(ax, legend)


def _isolated(curve: np.ndarray) -> np.ndarray:
    """The values with a gap on both sides, which a line alone would not show."""
    present = np.pad(np.isfinite(curve), 1)
    return present[1:-1] & ~present[:-2] & ~present[2:]
