"""Luo, Zhang, Teng and DeAngelis (2018): crows, cuckoos and cats."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import broodsweep as bs
from broodsweep.plots.figures.drawing import curves, finish, marks, panels, ranges
from broodsweep.plots.style import GREEN, ORANGE, VERMILION, add_to_legend

MODEL = bs.load_model("luo2018")
_STAGES = {
    "Lx": "crow chicks",
    "Ax": "adult crows",
    "Ly": "cuckoo nestlings",
    "Ay": "adult cuckoos",
    "Az": "cats",
}
_YOUNG = {"crow chicks": "Lx", "cuckoo nestlings": "Ly", "cats": "Az"}
_EVERYONE = (5, 5, 8, 8, 7)
# Settings of our own, in which the model does what the paper says of its published ones.
_BISTABLE = {"c": 0.4, "C2": 0.6}
_OSCILLATING = {"u_xa": 0.2, "c": 0.2}
_CYCLE_START = (5.8043, 1.3250, 1, 10, 5)


def _history(values: Sequence[float]) -> dict[str, float]:
    return {f"{state}_initial": value for state, value in zip(_STAGES, values, strict=True)}


def _months(history: Sequence[float], duration: float = 500, **fixed: float) -> xr.Dataset:
    return bs.simulate(MODEL, duration, fixed=_history(history) | fixed, every=0.25)


def _draw_series(ax: Axes, run: xr.Dataset, label: str, **settings: Any) -> None:
    named = {about: run[state] for state, about in _STAGES.items() if state in run}
    present = {about: values for about, values in named.items() if values.any()}
    curves(ax, run.time, present, title=label, xlabel="month", **settings)


def _series(title: str, runs: dict[str, xr.Dataset]) -> Figure:
    figure, axes = panels(title, 1, len(runs), sharey=True)
    for ax, (label, run) in zip(axes, runs.items(), strict=True):
        _draw_series(ax, run, label)
    axes[0].set_ylabel("density")
    return figure


def _late(over: dict, history: Sequence[float], start: float = 700, **fixed: float) -> xr.Dataset:
    given = {name: one for name, one in (_history(history) | fixed).items() if name not in over}
    return bs.sweep(MODEL, over, fixed=given, transient=start, duration=100)


def without_cats(full: bool) -> Figure:
    runs = {"(a) crows": _months((5, 5, 0, 0, 0)), "(b) with cuckoos": _months((5, 5, 8, 8, 0))}
    return _series("Luo et al. (2018), Fig. 1: without cats", runs)


def with_cats(full: bool) -> Figure:
    runs = {"(a) crows and cats": _months((5, 5, 0, 0, 8)), "(b) all three": _months(_EVERYONE)}
    return _series("Luo et al. (2018), Fig. 2: with cats", runs)


def _against_delay(number: int, delay: str, full: bool) -> Figure:
    title = f"Luo et al. (2018), Fig. {number}: late ranges against {delay}"
    figure, (printed, ours) = panels(title, 1, 2, 2.3)
    values = np.linspace(1.5, 4, 251 if full else 32)
    cube = _late({delay: values}, _EVERYONE)
    ranges(printed, values, cube, _YOUNG, title="as published", xlabel=delay, ylabel="density")
    values = np.linspace(1, 6, 501 if full else 64)
    cube = _late({delay: values}, _CYCLE_START, 10_000 if full else 1000, **_OSCILLATING)
    ranges(ours, values, cube, _YOUNG, xlabel=f"{delay}, with u_xa = 0.2 and c = 0.2")
    search = bs.Bifurcations(delay, (values[0], values[-1]), "crow_cuckoo")
    exact = bs.sweep(MODEL, {}, search, fixed=_OSCILLATING)
    borders = exact[f"{delay}_critical"][bs.labels(exact.bifurcation) == "hopf"]
    marks(ours, {f"Hopf, {border:.4f}": border for border in borders.values})
    return figure


def crow_delay(full: bool) -> Figure:
    return _against_delay(3, "tau_x", full)


def cuckoo_delay(full: bool) -> Figure:
    return _against_delay(4, "tau_y", full)


def both_delays(full: bool) -> Figure:
    delays = np.linspace(0, 12, 193 if full else 25)[1:]
    title = "Luo et al. (2018), Fig. 5: with the published values, no delay makes a cycle"
    figure, (crows, cuckoos) = panels(title, 1, 2, 2.8)
    measure = bs.Equilibrium("crow", of=["D0"], count=1)
    cube = bs.sweep(MODEL, {"tau_x": delays, "tau_y": delays}, measure)
    bs.plot(cube, "stability", ax=crows)
    cube["D0"] = cube.D0_eq.where(bs.labels(cube.stability) != "infeasible")
    cube["D0"].attrs = {"long_name": "growth of rare cuckoos"}
    bs.plot(cube, "D0", ax=cuckoos)
    crows.set_title("crows alone", fontsize="medium")
    cuckoos.set_title("cuckoos would need D0 > 1", fontsize="medium")
    return figure


def no_births(full: bool) -> Figure:
    model = bs.load_model("luo2018_reduced")
    start = {"Lx_initial": 2.9988, "Ly_initial": 1.6352, "Az_initial": 18.6139}
    runs = {
        f"tau_y = {delay}": bs.simulate(model, 100, fixed=start | {"tau_y": delay}, every=0.1)
        for delay in (0, 2.5)
    }
    return _series("Luo et al. (2018), Fig. 6: the system without births", runs)


def bistable(full: bool) -> Figure:
    title = "Luo et al. (2018) with c = 0.4, C2 = 0.6: the history decides"
    figure, (few, many, basins) = panels(title, 1, 3, 2.4)
    nestlings, cats = np.geomspace([0.01, 1], [10, 300], 160 if full else 16).T
    look = {"yscale": "log", "ylim": (0.01, 500)}
    for ax, label, start in ((few, "(a)", (2, 10)), (many, "(b)", (0.05, 120))):
        run = _months((5.8, 20, start[0], 10, start[1]), **_BISTABLE)
        _draw_series(
            ax, run, f"{label} {'cuckoos' if run.Ly[-1] > run.Az[-1] else 'cats'} win", **look
        )
        basins.annotate(label, start, ha="center", va="center", weight="bold")
    few.set_ylabel("density")
    cube = _late({"Az_initial": cats, "Ly_initial": nestlings}, (5.8, 20, 0, 10, 0), **_BISTABLE)
    colours = ListedColormap([ORANGE, GREEN])
    cats_win = (cube.Az_mean > cube.Ly_mean).where(cube.Az_mean.notnull())
    basins.pcolormesh(nestlings, cats, cats_win, cmap=colours, rasterized=True)
    labels = {"xlabel": "nestlings at first", "ylabel": "cats at first"}
    finish(basins, "who wins", xscale="log", yscale="log", **labels)
    return figure


def oscillating(full: bool) -> Figure:
    title = "Luo et al. (2018) with u_xa = 0.2, c = 0.2: crows and cuckoos cycle"
    figure, (series, plane) = panels(title, 1, 2, 3.2)
    run = _months(_CYCLE_START, 200, **_OSCILLATING)
    _draw_series(series, run[[*_YOUNG.values()]], "", ylabel="density")
    delays = np.linspace(1.25, 6, 128 if full else 24)
    over = {"tau_y": delays, "tau_x": np.linspace(0.5, 6, len(delays))}
    bs.plot(_late(over, _CYCLE_START, 3000 if full else 700, **_OSCILLATING), "Lx_std", ax=plane)
    roots = bs.sweep(MODEL, over, bs.Equilibrium("crow_cuckoo", count=1), fixed=_OSCILLATING)
    leading = roots.eigenvalue.isel(mode=0).where(bs.labels(roots.stability) != "infeasible")
    # A real root can turn unstable too, where cats invade. That makes no cycle.
    growth = leading.real.where((leading.imag != 0) | (leading.real < 0))
    plane.contour(*over.values(), growth.T, [0], colors=VERMILION, linewidths=1.9)
    add_to_legend(plane, {"Hopf boundary, from the roots": Line2D([], [], color=VERMILION)})
    plane.set_title("")
    return figure


FIGURES = {
    "fig1": without_cats,
    "fig2": with_cats,
    "fig3": crow_delay,
    "fig4": cuckoo_delay,
    "fig5": both_delays,
    "fig6": no_births,
    "bistable": bistable,
    "oscillating": oscillating,
}
