"""Luo, Zhang, Teng and DeAngelis (2018): crows, cuckoos and cats."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import broodsweep as bs
from broodsweep.plots.figures.drawing import curves, panels, ranges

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


def _series(title: str, runs: dict[str, xr.Dataset], **settings: object) -> Figure:
    figure, axes = panels(title, 1, len(runs))
    for ax, (label, run) in zip(axes, runs.items(), strict=True):
        named = {about: run[state] for state, about in _STAGES.items() if state in run}
        curves(ax, run.time, named, dashed=True, title=label, xlabel="month", **settings)
    axes[0].set_ylabel("density")
    return figure


def _late(over: dict, history: Sequence[float], **fixed: float) -> xr.Dataset:
    return bs.sweep(MODEL, over, fixed=_history(history) | fixed, transient=700, duration=100)


def without_cats(full: bool) -> Figure:
    runs = {"(a) crows": _months((5, 5, 0, 0, 0)), "(b) with cuckoos": _months((5, 5, 8, 8, 0))}
    return _series("Luo et al. (2018), Fig. 1: without cats", runs)


def with_cats(full: bool) -> Figure:
    runs = {"(a) crows and cats": _months((5, 5, 0, 0, 8)), "(b) all three": _months(_EVERYONE)}
    return _series("Luo et al. (2018), Fig. 2: with cats", runs)


def _against_delay(number: int, delay: str, full: bool) -> Figure:
    title = f"Luo et al. (2018), Fig. {number}: ranges over months 700 to 800"
    figure, (printed, ours) = panels(title, 1, 2)
    values = np.linspace(1.5, 4, 251 if full else 48)
    cube = _late({delay: values}, _EVERYONE)
    ranges(printed, values, cube, _YOUNG, title="as printed", xlabel=delay, ylabel="density")
    values = np.linspace(0.5, 6, 551 if full else 96)
    cube = _late({delay: values}, _CYCLE_START, **_OSCILLATING)
    ranges(ours, values, cube, _YOUNG, title="u_xa = 0.2, c = 0.2", xlabel=delay)
    return figure


def crow_delay(full: bool) -> Figure:
    return _against_delay(3, "tau_x", full)


def cuckoo_delay(full: bool) -> Figure:
    return _against_delay(4, "tau_y", full)


def both_delays(full: bool) -> Figure:
    delays = np.linspace(0, 12, 193 if full else 41)[1:]
    title = "Luo et al. (2018), Fig. 5: the stable equilibrium, as printed"
    figure, (who, chicks) = panels(title, 1, 2)
    figure.set_figheight(4.6)
    cube = bs.sweep(MODEL, {"tau_x": delays, "tau_y": delays}, bs.Equilibrium())
    bs.plot(cube, "branch", ax=who)
    bs.plot(cube, "Lx_eq", ax=chicks)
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
    runs = {
        "cuckoos win": _months((5.8043, 2.5608, 2, 20, 10), **_BISTABLE),
        "cats win": _months((5.8043, 43.669, 0.1, 5, 120), **_BISTABLE),
    }
    title = "Luo et al. (2018) with c = 0.4, C2 = 0.6: the history decides"
    return _series(title, runs, yscale="log", ylim=(0.01, 500))


def oscillating(full: bool) -> Figure:
    title = "Luo et al. (2018) with u_xa = 0.2, c = 0.2: crows and cuckoos cycle"
    figure, (series, plane) = panels(title, 1, 2)
    figure.set_figheight(4.6)
    run = _months(_CYCLE_START, 300, **_OSCILLATING)
    named = {label: run[state] for label, state in _YOUNG.items()}
    curves(series, run.time, named, xlabel="month", ylabel="density")
    delays = np.linspace(0.5, 6, 160 if full else 40)
    cube = _late({"tau_y": delays, "tau_x": delays}, _CYCLE_START, **_OSCILLATING)
    bs.plot(cube, "Lx_std", ax=plane)
    search = bs.Bifurcations("tau_x", (delays[0], delays[-1]), "crow_cuckoo")
    bs.plot(bs.sweep(MODEL, {"tau_y": delays}, search, fixed=_OSCILLATING), ax=plane)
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
