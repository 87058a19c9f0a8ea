"""What the papers' figures have in common."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodsweep.plots.style import colour

_DASHES = ("-", "--", "-.", ":")


def panels(title: str, rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, np.ndarray]:
    """A titled figure and its axes: flat, unless there are several rows and columns."""
    size = (min(2.8 + 3.2 * columns, 11.5), 1.5 + 2.1 * rows)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **shared)
    figure.suptitle(title, fontsize="medium", fontweight="bold")
    return figure, np.atleast_1d(axes)


def curves(
    ax: Axes, across: Any, named: Mapping[str, Any], dashed: bool = False, **settings: Any
) -> None:
    """Labelled lines. `dashed` tells apart those that may lie on one another."""
    for number, (label, values) in enumerate(named.items()):
        pen = {"color": colour(number), "linestyle": _DASHES[number % 4 if dashed else 0]}
        ax.plot(across, values, label=label, linewidth=1.3, **pen)
    finish(ax, **settings)


def ranges(
    ax: Axes, across: Any, cube: xr.Dataset, names: Mapping[str, str], **settings: Any
) -> None:
    """For each quantity, by label, the band between its least and greatest value."""
    for number, (label, name) in enumerate(names.items()):
        low, high = cube[f"{name}_min"], cube[f"{name}_max"]
        ax.fill_between(across, low, high, color=colour(number), alpha=0.25, linewidth=0)
        ax.plot(across, low, color=colour(number), linewidth=1.3, label=label)
        ax.plot(across, high, color=colour(number), linewidth=1.3)
    finish(ax, **settings)


def marks(ax: Axes, places: Mapping[str, Any]) -> None:
    """Named upright lines."""
    for label, place in places.items():
        ax.axvline(float(place), color="0.5", linewidth=0.7, linestyle=":")
        where = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points"}
        ax.annotate(label, (float(place), 1), (0, 2), ha="center", fontsize="small", **where)


def finish(ax: Axes, title: str = "", legend: bool = True, **settings: Any) -> None:
    ax.set(**settings)
    ax.set_title(title, fontsize="medium", loc="left")
    ax.margins(x=0)
    if legend and len(ax.get_legend_handles_labels()[0]) > 1:
        ax.legend(fontsize="small", loc="best", framealpha=0.85)
