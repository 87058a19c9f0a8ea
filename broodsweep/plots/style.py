"""Colours, labels, scales and legends that all pictures share."""

import textwrap
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from matplotlib.transforms import offset_copy

# Okabe and Ito's colours, then some of Paul Tol's: both sets suit colour-blind readers.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, YELLOW, "#332288", "#882255", "#999933")

# Greys are kept for cells that hold no answer, so that none is taken for a result.
NO_VALUE = "#FFFFFF"
STATUS_COLOURS = {
    "pending": "#E4E4E4",
    "invalid": "#B0B0B0",
    "inaccurate": "#6E6E6E",
    "diverged": "#1A1A1A",
}
FLAG_COLOURS = {
    **STATUS_COLOURS,
    "ok": SKY,
    "fixed_point": SKY,
    "periodic": BLUE,
    "quasiperiodic": YELLOW,
    "chaotic": VERMILION,
    "undecided": PURPLE,
    # Tol's light colours for regions and his dark ones for curves, which are laid over them.
    "stable": "#99DDFF",
    "unstable_real": "#FFAABB",
    "unstable_flip": "#44BB99",
    "unstable_complex": "#EEDD88",
    "neutral": BLUE,
    "infeasible": "#AA4499",
    "not_found": "#663333",
    "none": "#F6F1E3",
    "neimark_sacker": VERMILION,
    "hopf": VERMILION,
    "flip": "#225522",
    "fold": "#332288",
    "branch_point": "#882255",
}


def colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def plain(text: object) -> str:
    """Text that matplotlib shows as it is: between dollar signs it would be read as a formula."""
    return str(text).replace("$", r"\$")


def describe(name: Hashable, attrs: Mapping) -> str:
    """A label made of a name and its description."""
    about = textwrap.shorten(str(attrs.get("long_name", "")), 110, placeholder=" …")
    about, words = "" if about == name else about, str(name).lower().split("_")
    repeats = about.lower().split(",")[0].split()[: len(words)] == words
    text = about if repeats and len(str(name)) > 2 else ": ".join(filter(None, [str(name), about]))
    return plain(textwrap.fill(text, 58))


def is_logarithmic(values: np.ndarray) -> bool:
    """Whether the values are spread far more evenly in their logarithm than as they are."""
    if values.dtype.kind not in "fiu":
        return False
    distinct = np.unique(values[np.isfinite(values)]).astype(float)
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 3 * distinct[0]:
        return False
    return _unevenness(np.log(distinct)) < 0.4 * _unevenness(distinct)


def _unevenness(ascending: np.ndarray) -> float:
    ramp = (ascending - ascending[0]) / (ascending[-1] - ascending[0])
    return float(np.abs(ramp - np.linspace(0, 1, len(ramp))).max())


def dress_axis(axis: Axis, coord: xr.DataArray) -> None:
    """Label and scale an axis for a coordinate, unless it already shows that one."""
    if axis.get_gid() == str(coord.name):
        return
    label_axis(axis, coord)
    values = coord.values
    if is_logarithmic(values):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
        if np.nanmax(values) < 300 * np.nanmin(values):  # too few decades to read by
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    elif values.dtype.kind in "iu":
        count_along(axis)


def count_along(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def label_axis(axis: Axis, array: xr.DataArray) -> None:
    axis.set_label_text(describe(array.name, array.attrs))
    axis.set_gid(str(array.name))  # so that a picture laid over this one finds its bearings


def shown_on(axis: Axis) -> str:
    """The name of what an axis shows, also where xarray or the user has labelled it."""
    return axis.get_gid() or axis.get_label_text()


def add_to_legend(ax: Axes, entries: Mapping[str, Artist]) -> None:
    """Keep one legend below the picture, for everything that has been drawn on it."""
    if not entries:
        return
    merged: dict[str, Any] = {}
    if (old := ax.get_legend()) is not None:
        labels = [text.get_text() for text in old.get_texts()]
        merged.update(zip(labels, old.legend_handles, strict=True))
    merged.update((plain(label), handle) for label, handle in entries.items())
    width = 72 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    below = 36 + 12 * ax.get_xlabel().count("\n")
    anchor = offset_copy(ax.transAxes, ax.figure.figure, y=-below, units="points")
    ax.legend(
        merged.values(),
        merged.keys(),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=anchor,
        ncols=_columns(list(merged), 1.2 * width),
        frameon=False,
        fontsize="small",
        handlelength=2.4,
        columnspacing=1.2,
    )


def _columns(labels: list[str], width: float) -> int:
    """As few rows as fit into a width in points, and those evenly filled."""
    needs = np.array([32 + 4.4 * len(label) for label in labels])
    for rows in range(1, len(labels)):
        columns = -(-len(labels) // rows)
        if sum(column.max() for column in np.array_split(needs, columns)) <= width:
            return columns
    return 1
