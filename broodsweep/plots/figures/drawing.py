"""What the papers' figures have in common."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodsweep.plots.draw import figure_of
from broodsweep.plots.style import BLUE, GREEN, ORANGE, PURPLE, SKY, VERMILION, colour

_DASHES = ("-", "--", "-.", ":")
_LEGEND_WIDTH = 14  # characters an inch
_INDIGO, _SAND = "#332288", "#DDCC77"
# What recurs in a paper, or shares a legend with another panel, keeps one colour.
_WEARERS = {
    BLUE: ("rejecter pairs", "egg-rejecters", "adult crows"),
    SKY: ("acceptors", "never destroys", "crow chicks"),
    GREEN: ("rejecters", "chick-rejecters", "accepts", "cats"),
    ORANGE: ("all-rejecters", "farmer", "cuckoo nestlings"),
    VERMILION: ("parasitism rate", "rejects", "adult cuckoos"),
    PURPLE: ("cuckoos P", "P/H", "accepts after any loss"),
    _INDIGO: ("hosts H", "mafia"),
    _SAND: ("accepts after retaliation",),
}


def panels(
    title: str, rows: int = 1, columns: int = 1, row_height: float = 2.0, **shared: Any
) -> tuple[Figure, np.ndarray]:
    """A titled figure and its axes: flat, unless there are several rows and columns."""
    size = (min(4.2 + 2.4 * columns, 10.5), 1.7 + row_height * rows)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", **shared)
    figure.suptitle(title, fontsize="medium", fontweight="bold")
    return figure, np.atleast_1d(axes)


def curves(
    ax: Axes, across: Any, named: Mapping[str, Any], dashed: bool = False, **settings: Any
) -> None:
    """Labelled lines. `dashed` tells apart those that may lie on one another."""
    for number, (label, values) in enumerate(named.items()):
        pen: dict[str, Any] = {
            "color": _colour(label, number),
            "linestyle": _DASHES[number % 4 if dashed else 0],
        }
        ax.plot(across, values, label=label, linewidth=1.5, **pen)
    finish(ax, **settings)


def stack(ax: Axes, across: Any, named: Mapping[str, Any], **settings: Any) -> None:
    """Frequencies that sum to one, each laid on those before it."""
    floor = np.zeros(len(across))
    for number, (label, share) in enumerate(named.items()):
        top = floor + np.asarray(share)
        ax.fill_between(across, floor, top, color=_colour(label, number), linewidth=0, label=label)
        floor = top
    finish(ax, ylim=(0, 1), **settings)


def ranges(
    ax: Axes, across: Any, cube: xr.Dataset, names: Mapping[str, str], **settings: Any
) -> None:
    """For each quantity, by label, the band between its least and greatest value."""
    for number, (label, name) in enumerate(names.items()):
        low, high, ink = cube[f"{name}_min"], cube[f"{name}_max"], _colour(label, number)
        ax.fill_between(across, low, high, color=ink, alpha=0.25, linewidth=0)
        ax.plot(across, low, color=ink, linewidth=1.5, label=label)
        ax.plot(across, high, color=ink, linewidth=1.5)
    finish(ax, **settings)


def marks(ax: Axes, places: Mapping[str, Any]) -> None:
    """Named upright lines."""
    for label, place in places.items():
        ax.axvline(float(place), color="0.3", linewidth=0.8, linestyle=":")
        where: dict[str, Any] = {
            "xycoords": ax.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        ax.annotate(label, (float(place), 1), (0, 2), ha="center", fontsize="small", **where)


def finish(ax: Axes, title: str = "", **settings: Any) -> None:
    """Title and dress a panel, and bring the legend that all panels share up to date."""
    ax.set(**settings)
    ax.set_title(title, fontsize="medium", loc="left")
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
    entries = {
        label: handle
        for panel in ax.figure.axes
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if len(entries) > 1:
        ax.figure.legends.clear()
        fit = (
            sum(len(label) + 6 for label in entries) <= _LEGEND_WIDTH * figure_of(ax).get_figwidth()
        )
        columns = len(entries) if fit else -(-len(entries) // 2)
        look: dict[str, Any] = {
            "loc": "outside lower center",
            "frameon": False,
            "fontsize": "small",
        }
        ax.figure.legend(entries.values(), entries.keys(), ncols=columns, **look)


def _colour(label: str, number: int) -> str:
    return next((ink for ink, labels in _WEARERS.items() if label in labels), colour(number))
