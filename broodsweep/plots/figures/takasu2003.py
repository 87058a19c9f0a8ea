"""Takasu (2003): parasites' eggs chase their hosts' through the space of appearances."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from scipy.ndimage import maximum_filter1d

import broodsweep as bs
from broodsweep.plots.figures.drawing import curves, finish, panels
from broodsweep.plots.style import BLUE, VERMILION

_SPECIES = {"P": "parasites", "H": "hosts"}
_QUICK_NODES = 101
_INK = LinearSegmentedColormap.from_list("density", ["white", BLUE, "#06264D"])


def _densities(
    start: int, years: int, model: str = "takasu2003", nodes: int | None = None, **fixed: float
) -> xr.Dataset:
    measure = bs.Trajectory(list(_SPECIES), every=max(1, years // 500))
    loaded = bs.load_model(model, nodes=nodes)
    return bs.sweep(loaded, {}, measure, fixed=fixed, transient=start, duration=years)


def _shade(ax: Axes, across: Any, density: xr.DataArray, **settings: Any) -> None:
    """Each column relative to its highest node, and widened, since a morph can be one node."""
    relative = (density / density.max("x")).transpose("x", ...)
    widened = maximum_filter1d(relative, 1 + 2 * (len(density.x) // 200), axis=0)
    ax.pcolormesh(across, density.x, widened, cmap=_INK, norm=PowerNorm(0.4, 0, 1), rasterized=True)
    finish(ax, ylim=(-0.03, 1.03), **settings)  # room to see the morphs at the very ends


def _histories(title: str, runs: dict[str, xr.Dataset]) -> Figure:
    figure, axes = panels(title, 2, len(runs), sharex="col", sharey=True)
    axes = axes.reshape(2, -1)
    for column, (label, run) in zip(axes.T, runs.items(), strict=True):
        for ax, name in zip(column, _SPECIES, strict=True):
            _shade(ax, run.time / 1000, run[name], title=label if name == "P" else "")
        column[-1].set_xlabel("thousands of years")
        column[-1].locator_params("x", nbins=5 if len(runs) < 3 else 3)
    for ax, species in zip(axes[:, 0], _SPECIES.values(), strict=True):
        ax.set_ylabel(f"eggs of {species}, x")
    return figure


def chase(full: bool) -> Figure:
    return _histories("Takasu (2003), Fig. 1: the chase", {"": _densities(0, 5000)})


def moments(full: bool) -> Figure:
    kinds = {"total": "{}_total", "mean": "m_{}", "variance": "var_{}"}
    measure = bs.Trajectory([form.format(s) for form in kinds.values() for s in _SPECIES], every=5)
    exact, normal = (
        bs.sweep(bs.load_model(model), {}, measure, transient=0, duration=3000)
        for model in ("takasu2003", "takasu2003_normal")
    )
    title = "Takasu (2003), Fig. 2: the full model and its normal approximation"
    figure, axes = panels(title, 2, 3, sharex=True)
    for row, (letter, species) in zip(axes, _SPECIES.items(), strict=True):
        for ax, (kind, form) in zip(row, kinds.items(), strict=True):
            both = {"full": exact[form.format(letter)], "normal": normal[form.format(letter)]}
            curves(ax, exact.time, both, dashed=True, title=f"{species}: {kind}")
    for ax in axes[-1]:
        ax.set_xlabel("year")
    return figure


def jumps(full: bool) -> Figure:
    late = 960_000 if full else 160_000
    runs = {"the first jumps": _densities(5000, 40_000), "much later": _densities(late, 40_000)}
    return _histories("Takasu (2003), Fig. 3: hosts jump between the ends", runs)


def morphs(full: bool) -> Figure:
    nodes = None if full else _QUICK_NODES
    runs = {
        "as in the paper": _densities(10_000, 10_000, gamma=9),
        "after a million years": _densities(1_000_000, 10_000, nodes=nodes, gamma=9),
        "from wide bells": _densities(10_000, 10_000, gamma=9, sd_P0=0.2, sd_H0=0.2),
        "with mutation": _densities(10_000, 10_000, "takasu2003_mutation", gamma=9, mu=0.001),
    }
    return _histories("Takasu (2003), Fig. 4: morphs at gamma = 9", runs)


def _against_discrimination(title: str, full: bool, **fixed: float) -> Figure:
    roots = np.linspace(0.2, 15, 75) if full else np.linspace(1, 15, 15)
    model = bs.load_model("takasu2003", nodes=None if full else _QUICK_NODES)
    years = 1_000_000 if full else 100_000
    measure = [bs.Summary(list(_SPECIES)), bs.Peaks(list(_SPECIES))]
    over = {"gamma": roots**2}
    cube = bs.sweep(model, over, measure, fixed=fixed, transient=years, duration=10_000)
    layout: dict[str, Any] = {"sharex": True, "sharey": "row", "height_ratios": (3, 1)}
    figure, axes = panels(f"{title}, after {years:,} years", 2, 2, **layout)
    for (upper, lower), (name, species) in zip(axes.T, _SPECIES.items(), strict=True):
        _shade(upper, roots, cube[f"{name}_mean"], title=species)
        lower.plot(roots, cube[f"{name}_peaks"], "o", markersize=3, color=VERMILION)
        finish(lower, xlabel="square root of gamma")
        lower.locator_params("y", integer=True)
    axes[0, 0].set_ylabel("egg appearance x")
    axes[1, 0].set(ylabel="morphs", ylim=(0, None))
    return figure


def discrimination(full: bool) -> Figure:
    return _against_discrimination("Takasu (2003), Fig. 5: morphs multiply", full)


def optimum(full: bool) -> Figure:
    title = "Takasu (2003), Fig. 6: with a best appearance for hosts"
    return _against_discrimination(title, full, k_sd=0.2)


FIGURES = {
    "fig1": chase,
    "fig2": moments,
    "fig3": jumps,
    "fig4": morphs,
    "fig5": discrimination,
    "fig6": optimum,
}
