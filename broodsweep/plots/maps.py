"""A variable as colours over a plane: cells for a grid, dots for a table of samples."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from broodsweep.plots import colours, style
from broodsweep.plots.view import View, table_columns

_VEIL = 0.55  # how much of an inaccurate cell's colour is covered
_MAX_NAMED_ROWS = 30


def draw_map(ax: Axes, view: View, centre: float | None) -> None:
    across, upward = (view.data[dim] for dim in view.data.dims)
    columns, x_edges = cells_along(ax.xaxis, across)
    rows, y_edges = cells_along(ax.yaxis, upward)

    def paint(values: np.ndarray, **options: Any) -> ScalarMappable:
        cells = np.ma.masked_invalid(values[np.ix_(columns, rows)].T)
        return ax.pcolormesh(x_edges, y_edges, cells, rasterized=True, **options)

    _colour_in(ax, view, centre, paint)
    if view.is_field:  # the frame would hide a peak at an end of the domain
        margin = 0.015 * (y_edges[-1] - y_edges[0])
        ax.set_ylim(y_edges[0] - margin, y_edges[-1] + margin)


def draw_samples(ax: Axes, view: View, centre: float | None) -> None:
    """Over the table's first two columns."""
    across, upward = (view.data[name] for name in table_columns(view.data)[:2])
    style.dress_axis(ax.xaxis, across)
    style.dress_axis(ax.yaxis, upward)
    area = np.clip(40_000 / view.data.size, 1, 40)

    def paint(values: np.ndarray, **options: Any) -> ScalarMappable:
        drawn = np.isfinite(values)
        outline: dict[str, Any] = {"edgecolors": "0.5", "linewidths": 0.3 if area > 8 else 0}
        x, y = across.values[drawn], upward.values[drawn]
        return ax.scatter(x, y, area, values[drawn], rasterized=True, **outline, **options)

    _colour_in(ax, view, centre, paint)
    name_rows(ax, view, across.values, upward.values)


def name_rows(ax: Axes, view: View, x: np.ndarray, y: np.ndarray) -> None:
    """Write a short table's first column of text beside its dots."""
    texts = [c for c in view.data.coords.values() if c.ndim and c.dtype.kind in "OUT"]
    if texts and len(x) <= _MAX_NAMED_ROWS:
        for text, *place in zip(texts[0].values, x, y, strict=True):
            name = style.plain(textwrap.shorten(str(text), 30, placeholder=" …"))
            ax.annotate(name, tuple(place), (4, 4), textcoords="offset points", fontsize="small")


def _mark_both_sides(bar: Colorbar, centre: float) -> None:
    """Each side of the centre has half of the bar, however unequal they are, and its own ticks."""
    ticks = [centre]
    for end in bar.mappable.get_clim():
        round_ones = np.array(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(centre, end))
        reach = (round_ones - centre) / (end - centre)
        ticks += list(round_ones[(reach > 0.15) & (reach <= 1)])
    bar.set_ticks(
        sorted(ticks), labels=[f"{tick:.10g}".replace("-", "−") for tick in sorted(ticks)]
    )


def cells_along(axis: Axis, coord: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Dress the axis; give the ascending order of the coordinate, and the edges of its cells."""
    style.dress_axis(axis, coord)
    order = np.argsort(coord.values, kind="stable")
    order = order[np.isfinite(coord.values[order])]
    to_screen = axis.get_transform()
    centres = to_screen.transform(coord.values[order].astype(float))
    if len(centres) == 1:
        edges = centres + np.array([-0.5, 0.5])
    else:
        middles = (centres[1:] + centres[:-1]) / 2
        edges = np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]
    return order, to_screen.inverted().transform(edges)


def _colour_in(
    ax: Axes, view: View, centre: float | None, paint: Callable[..., ScalarMappable]
) -> None:
    named = colours.classes(view)
    absent = colours.missing(view)
    if named is None and not absent.all():
        scale = colours.scale(view, centre)
        values = np.where(absent, np.nan, view.data.values)
        drawn = paint(values, cmap=scale.cmap, norm=scale.norm)
        label = style.describe(view.data.name, view.data.attrs)
        bar = ax.figure.colorbar(drawn, ax=ax, label=label, extend=scale.extend)
        if centre is not None:
            _mark_both_sides(bar, centre)
    layers = {**(named or {}), **colours.gaps(view)}
    legend = {}
    if layers:
        numbers = np.full(view.data.shape, np.nan)
        for number, (name, (colour, cells)) in enumerate(layers.items()):
            numbers[cells] = number
            legend[name] = Patch(facecolor=colour, edgecolor="0.5", linewidth=0.5)
        palette = ListedColormap([colour for colour, _ in layers.values()])
        paint(numbers, cmap=palette, norm=Normalize(-0.5, len(layers) - 0.5))
    if (doubtful := colours.doubtful(view)).any():
        grey = style.STATUS_COLOURS["inaccurate"]
        paint(np.where(doubtful, 0, np.nan), cmap=ListedColormap([grey]), alpha=_VEIL)
        legend["inaccurate"] = Patch(facecolor=grey, alpha=_VEIL)
    style.add_to_legend(ax, legend)
