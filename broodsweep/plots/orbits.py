"""Orbit diagrams, shaded by density so that millions of samples stay readable."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm

from broodsweep.plots import style
from broodsweep.plots.lines import abscissa, shade_failures
from broodsweep.plots.maps import cells_along
from broodsweep.plots.view import View

_COLUMNS, _ROWS = 800, 500
_FEW_POINTS = 200
_CYCLE_SHARE = 0.05
_INK = LinearSegmentedColormap.from_list("ink", ["#BFD9EC", style.BLUE, "#04101F"])


def draw_orbit(ax: Axes, view: View) -> None:
    across = abscissa(view)
    order, edges = cells_along(ax.xaxis, across)
    style.label_axis(ax.yaxis, view.data)
    samples = view.data.values[order]
    places = np.broadcast_to(across.values[order, None], samples.shape)
    present = np.isfinite(samples)
    if len(order) <= _FEW_POINTS and samples.size <= 200_000:
        opacity = np.clip(40 / samples.shape[1], 0.05, 1)
        ax.plot(places[present], samples[present], ".", ms=3.5, mew=0, c=style.BLUE, alpha=opacity)
    elif present.any():
        step = -(-len(order) // _COLUMNS)
        edges = np.unique(np.r_[edges[:-1:step], edges[-1]])
        _shade(ax, places[present], samples[present], edges)
    shade_failures(ax, view, across)


def _shade(ax: Axes, places: np.ndarray, samples: np.ndarray, edges: np.ndarray) -> None:
    low, high = samples.min(), samples.max()
    margin = 0.02 * (high - low) + 1e-9 * max(abs(low), abs(high)) or 0.5
    levels = np.linspace(low - margin, high + margin, _ROWS + 1)
    counts = np.histogram2d(places, samples, [edges, levels])[0]
    share = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    # A cycle puts all of a column into a few bins and chaos spreads it, so the scale is in logs.
    faintest = max(share[share > 0].min(), 0.1 / _ROWS)
    norm = LogNorm(min(faintest, 0.5 / _ROWS), max(12 / _ROWS, faintest), clip=True)
    cells = np.ma.masked_equal(share.T, 0)
    ax.pcolormesh(edges, levels, cells, cmap=_INK, norm=norm, rasterized=True)
    # A bin can fall between two pixels, so those that hold a cycle get a dot as well.
    columns, rows = np.nonzero(share > _CYCLE_SHARE)
    x, y = (edges[columns] + edges[columns + 1]) / 2, (levels[rows] + levels[rows + 1]) / 2
    ax.plot(x, y, "o", ms=1, mew=0, c=_INK(1.0), rasterized=True, scalex=False, scaley=False)
