"""Takasu, Kawasaki, Nakamura, Cohen and Shigesada (1993): the spread of egg rejection."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import broodsweep as bs
from broodsweep.plots.figures.drawing import curves, finish, marks, panels, ranges
from broodsweep.plots.style import colour

MODEL = bs.load_model("takasu1993")
_SEARCH = MODEL.params["a"]  # the paper's axis is aK
_COSTS = (0.95, 0.99)
_SHARES = {"parasitism rate": "parasitism_rate", "rejecter pairs": "rejecter_pairs"}
_MEASURED = [*MODEL.states, *_SHARES.values(), "rejecters", "cuckoos_per_host", "W", "A1", "A2"]


def _years(duration: int, over: dict, **fixed: float) -> xr.Dataset:
    measure = bs.Trajectory(_MEASURED)
    return bs.sweep(MODEL, over, measure, fixed=fixed, transient=0, duration=duration)


def _equilibria(over: dict | pd.DataFrame, start: str | None = None) -> xr.Dataset:
    return bs.sweep(MODEL, over, bs.Equilibrium(start, of=_MEASURED))


def fecundities(full: bool) -> Figure:
    cuckoos = np.linspace(0, 0.3, 61)
    start = _years(1, {"x_initial": [0, 1], "P_initial": cuckoos}, y_initial=0).isel(time=0)
    acceptors, rejecters = start.W.values - MODEL.params["s_H"]
    figure, (ax,) = panels("Takasu et al. (1993), Fig. 2: what a pair raises")
    named = {"acceptor pair": acceptors, "rejecter pair": rejecters}
    curves(ax, cuckoos, named, xlabel="cuckoo density P", ylabel="daughters")
    even = _equilibria({}, "mixed").P_eq.item()
    marks(ax, {f"P = {even:.4f}": even})
    return figure


def equilibria(full: bool) -> Figure:
    aK = np.linspace(0.01, 30, 3000 if full else 600)
    cube = _equilibria({"K": aK / _SEARCH})
    figure, (upper, lower) = panels("Takasu et al. (1993), Fig. 3: equilibria", 2, sharex=True)
    pressure = {"P/H": cube.cuckoos_per_host_eq, "parasitism rate": cube.parasitism_rate_eq}
    curves(upper, aK, pressure, ylabel="pressure of cuckoos")
    defence = {"rejecters": cube.rejecters_eq, "rejecter pairs": cube.rejecter_pairs_eq}
    curves(lower, aK, defence, xlabel="aK", ylabel="frequency")
    marks(upper, {"A1  ": cube.A1_eq[-1], "  A2": cube.A2_eq[-1]})
    return figure


def _invasions(title: str, starts: list[float]) -> Figure:
    cube = _years(200, {"y_initial": starts})
    figure, axes = panels(title, 2, 2, sharex=True, sharey="row")
    for (upper, lower), start in zip(axes.T, starts, strict=True):
        run = cube.sel(y_initial=start)
        densities = {"cuckoos P": run.P, "hosts H": run.H}
        curves(upper, run.time, densities, title=f"y(0) = {start}", yscale="log")
        shares = {label: run[name] for label, name in _SHARES.items()}
        curves(lower, run.time, shares, xlabel="year")
    axes[0, 0].set_ylabel("density")
    axes[1, 0].set_ylabel("share")
    return figure


def invasion(full: bool) -> Figure:
    return _invasions("Takasu et al. (1993), Fig. 4: with rejecters, and without", [0.05, 0])


def other_starts(full: bool) -> Figure:
    return _invasions(
        "Takasu et al. (1993), Fig. 5: fewer and more rejecters at first", [0.01, 0.2]
    )


def _half_times(aK: np.ndarray, spreading: bool) -> np.ndarray:
    """Years until rejecter pairs pass half their equilibrium, over (eps, aK); NaN below A2."""
    table = pd.DataFrame(product(_COSTS, aK / _SEARCH), columns=["eps", "K"])
    mixed = _equilibria(table, "mixed")
    exists = (bs.labels(mixed.stability) != "infeasible").values & (mixed.y_eq.values > 0)
    if spreading:
        starts = {"P": 1e-4, "H": table.K, "x": 0, "y": 1e-5}
    else:
        starts = {"P": 0, **{state: mixed[f"{state}_eq"].values for state in "Hxy"}}
    table = table.assign(**{f"{state}_initial": value for state, value in starts.items()})
    passage = bs.FirstPassage(f"rejecter_pairs {'>=' if spreading else '<='} (1 - A2/aK)/2")
    years = np.full(len(table), np.nan)
    years[exists] = bs.sweep(MODEL, table[exists], passage, transient=0, duration=5000).passage_time
    return years.reshape(len(_COSTS), -1)


def _half_time_figure(title: str, full: bool, spreading: bool) -> Figure:
    aK = np.linspace(3.4, 30, 1000 if full else 200)
    figure, (ax,) = panels(title)
    named = dict(zip((f"eps = {eps}" for eps in _COSTS), _half_times(aK, spreading), strict=True))
    curves(ax, aK, named, xlabel="aK", ylabel="years", ylim=(0, 700))
    return figure


def spread(full: bool) -> Figure:
    title = "Takasu et al. (1993), Fig. 6: time to half the final rejection"
    return _half_time_figure(title, full, spreading=True)


def decline(full: bool) -> Figure:
    title = "Takasu et al. (1993), Fig. 7: half-life of rejection without cuckoos"
    return _half_time_figure(title, full, spreading=False)


def _wedge_height(eps: float, f: np.ndarray, full: bool) -> np.ndarray:
    """How far above s_H = 1 - eps*f the mixed equilibrium is unstable for some s_P and K."""
    steps, densities = (600, 24) if full else (200, 8)
    heights = np.linspace(0, 0.8 * (1 - eps), steps + 1)[1:]
    grid = [f, heights, [0, 0.5], np.geomspace(1.0001, 4, densities)]
    table = pd.MultiIndex.from_product(grid).to_frame(False, ["f", "height", "s_P", "excess"])
    table = table.assign(eps=eps, s_H=1 - eps * table.f + table.pop("height"))
    excess = table.pop("excess")
    # K is scanned in multiples of A2, which runs to infinity at the wedge's lower edge.
    threshold = _equilibria(table, "host_only").A2_eq.values
    cube = _equilibria(table.assign(K=excess * threshold / _SEARCH), "mixed")
    unstable = (bs.labels(cube.stability) == "unstable_complex").values
    return (unstable.reshape(len(f), steps, -1).any(axis=2) * heights).max(axis=1)


def wedge(full: bool) -> Figure:
    f = np.linspace(0.4, 1, 61 if full else 41)
    title = "Takasu et al. (1993), Fig. A1: where the mixed equilibrium can be unstable"
    figure, (plane, enlarged) = panels(title, 1, 2)
    for number, eps in enumerate(_COSTS):
        height, edge = _wedge_height(eps, f, full), 1 - eps * f
        look = {"color": colour(number), "linewidth": 0, "label": f"eps = {eps}"}
        plane.plot(f, edge, color=colour(number), linewidth=0.5)
        plane.fill_between(f, edge, edge + height, **look)
        enlarged.fill_between(f, 0, height, **look)
    finish(plane, "above the line s_H = 1 − eps f", xlabel="f", ylabel="s_H", ylim=(0, None))
    finish(
        enlarged,
        "the same, measured from that line",
        xlabel="f",
        ylabel="s_H − (1 − eps f)",
        ylim=(0, None),
    )
    return figure


def oscillation(full: bool) -> Figure:
    aK = np.linspace(20, 70, 512 if full else 101)
    fixed = {"s_H": 0.339}
    times: dict[str, Any] = {"transient": 3_000_000 if full else 300_000, "duration": 5000}
    summary = bs.Summary(list(_SHARES.values()))
    cube = bs.sweep(MODEL, {"K": aK / _SEARCH}, summary, fixed=fixed, **times)
    search = bs.Bifurcations("K", (aK[0] / _SEARCH, aK[-1] / _SEARCH), ["acceptors", "mixed"])
    exact = bs.sweep(MODEL, {}, search, fixed=fixed)
    borders = exact.K_critical[bs.labels(exact.bifurcation) == "neimark_sacker"] * _SEARCH
    figure, axes = panels("Takasu et al. (1993), Fig. A2: ranges at s_H = 0.339", 2, sharex=True)
    for ax, (label, name) in zip(axes, _SHARES.items(), strict=True):
        ranges(ax, aK, cube, {label: name}, ylabel=label)
        marks(ax, {f"Neimark–Sacker, {border:.3f}": border for border in borders.values})
    axes[-1].set_xlabel("aK")
    return figure


FIGURES = {
    "fig2": fecundities,
    "fig3": equilibria,
    "fig4": invasion,
    "fig5": other_starts,
    "fig6": spread,
    "fig7": decline,
    "figA1": wedge,
    "figA2": oscillation,
}
