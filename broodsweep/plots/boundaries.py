"""The crossings that `Bifurcations` found, as curves in the plane of two parameters."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from broodsweep.io.cube.provenance import Provenance
from broodsweep.plots import style
from broodsweep.plots.curves import Crossings, join
from broodsweep.plots.lines import abscissa, shade_failures
from broodsweep.plots.view import View, sibling

_KIND_NAMES = {"neimark_sacker": "Neimark–Sacker", "hopf": "Hopf", "branch_point": "branch point"}
_DASHES = {"supercritical": "-", "subcritical": "--", "": "-."}
_PAPER = {"facecolor": "white", "edgecolor": "none", "pad": 1}


class Look(NamedTuple):
    kind: str
    criticality: str
    bounds_stability: bool  # False where the equilibrium is unstable on both sides

    @property
    def label(self) -> str:
        aside = "" if self.bounds_stability else "already unstable"
        return ", ".join(
            filter(None, [_KIND_NAMES.get(self.kind, self.kind), self.criticality, aside])
        )


def draw_boundaries(ax: Axes, view: View) -> None:
    """`view` holds the critical values over (an axis, crossing)."""
    axis, along = abscissa(view), _along(view)
    overlay = ax.has_data()
    upright = along.name != style.shown_on(ax.xaxis).split(":")[0]
    upright = upright and axis.name != style.shown_on(ax.yaxis).split(":")[0]
    axis_side, along_side = (ax.xaxis, ax.yaxis) if upright else (ax.yaxis, ax.xaxis)
    if not overlay:
        style.dress_axis(axis_side, axis)
        style.dress_axis(along_side, along)
        corners = np.column_stack([[axis.min(), axis.max()], along.values[[0, -1]]])
        ax.update_datalim(corners if upright else corners[:, ::-1])
        ax.margins(0)
        shade_failures(ax, view, axis, upright)
        ax.autoscale_view()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # a curve must not stretch the map below it

    order = np.argsort(axis.values)
    critical = view.data.values[order]
    low, high = along_side.get_transform().transform(along.values[[0, -1]])
    height = (along_side.get_transform().transform(critical.ravel()) - low) / (high - low)
    crossings, looks = _crossings(view, order, height.reshape(critical.shape)), _looks(view, order)
    legend = {}
    for curve in join(crossings):
        points = np.array([(axis.values[order[node[0]]], critical[node]) for node in curve])
        for look, stretch in _stretches(points, [looks[node] for node in curve]):
            legend[look.label] = _draw(ax, stretch if upright else stretch[:, ::-1], look, overlay)
    _explain(ax, legend, overlay)


def draw_crossings(ax: Axes, view: View) -> None:
    """The crossings of one cell, as upright lines along the followed parameter."""
    along, overlay = _along(view), ax.has_data()
    if not overlay:
        style.dress_axis(ax.xaxis, along)
        ax.set(xlim=along.values[[0, -1]], ylim=(0, 1), yticks=[])
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    branch = sibling(view, "crossing_branch")
    names = branch.attrs["flag_meanings"].split()
    legend = {}
    for (place,), look in _looks(view, slice(None)).items():
        value = view.data.values[place]
        legend[look.label] = _draw(ax, np.column_stack([[value] * 2, ax.get_ylim()]), look, overlay)
        text = style.plain(f"{value:.6g} on {names[branch.values[place]]}")
        height = 0.97 - 0.9 * place / view.data.size  # staggered, as crossings may lie close
        where: dict[str, Any] = {
            "xycoords": ax.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        ax.annotate(text, (value, height), (5, 0), va="top", size="small", bbox=_PAPER, **where)
    _explain(ax, legend, overlay)


def _explain(ax: Axes, legend: dict[str, Line2D], overlay: bool) -> None:
    if not legend and not overlay:
        ax.text(0.5, 0.5, "no crossing", ha="center", color="0.4", transform=ax.transAxes)
    style.add_to_legend(ax, dict(sorted(legend.items())))


def _along(view: View) -> xr.DataArray:
    """The followed parameter as if it were an axis, so that it gets a label and a scale."""
    name = view.data.attrs["quantity"]
    provenance = Provenance.of(view.cube)
    low, high = next(
        sorted(analysis["between"])
        for analysis in provenance.analyses
        if analysis.get("along") == name
        and str(view.data.name) == "_".join(filter(None, [analysis.get("name"), name, "critical"]))
    )
    space = np.geomspace if low > 0 and high >= 20 * low else np.linspace
    entry = provenance.model["params"][name]
    about = entry.get("about", "") if isinstance(entry, dict) else ""
    return xr.DataArray(space(low, high, 9), name=name, attrs={"long_name": about})


def _crossings(view: View, order: np.ndarray, height: np.ndarray) -> Crossings:
    roles = ("bifurcation", "crossing_branch", "unstable_below", "unstable_above")
    kind, branch, below, above = (sibling(view, role).values[order] for role in roles)
    searched = ~np.isin(view.status.values[order], ["pending", "invalid"])
    return Crossings(height, kind, branch, np.sign(above - below), searched)


def _looks(view: View, order: np.ndarray | slice) -> dict[tuple[int, ...], Look]:
    roles = ("bifurcation", "unstable_below", "unstable_above", "normal_form")
    kind, below, above, normal_form = (sibling(view, role).values[order] for role in roles)
    words = sibling(view, "bifurcation").attrs["flag_meanings"].split()
    criticality = np.select([normal_form < 0, normal_form > 0], list(_DASHES)[:2], "")
    return {
        node: Look(words[kind[node]], str(criticality[node]), min(below[node], above[node]) == 0)
        for node in map(tuple, np.argwhere(np.isfinite(view.data.values[order])).tolist())
    }


def _stretches(points: np.ndarray, looks: list[Look]) -> Iterator[tuple[Look, np.ndarray]]:
    """Cut a curve where its look changes, halfway between two points, so that no gap opens."""
    runs = [(look, len(list(same))) for look, same in groupby(looks)]
    bounds = np.cumsum([0, *(length for _, length in runs)])
    middles = (points[1:] + points[:-1]) / 2
    for (look, _), (start, stop) in zip(runs, pairwise(bounds), strict=True):
        before = middles[max(start - 1, 0) : start]
        yield look, np.vstack([before, points[start:stop], middles[stop - 1 : stop]])


def _draw(ax: Axes, points: np.ndarray, look: Look, overlay: bool) -> Line2D:
    width = 1.9 if look.bounds_stability else 0.8
    halo = [withStroke(linewidth=width + 1, foreground="white", alpha=0.7)] if overlay else []
    pen: dict[str, Any] = {
        "color": style.FLAG_COLOURS[look.kind],
        "linestyle": _DASHES[look.criticality],
        "linewidth": width,
    }
    marker = "." if len(points) == 1 else ""
    ax.plot(*points.T, marker=marker, path_effects=halo, label=look.label, **pen)
    return Line2D([], [], **pen)
