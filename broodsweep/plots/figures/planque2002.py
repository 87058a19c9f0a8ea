"""Planqué, Britton, Franks and Peletier (2002): why hosts reject eggs but not chicks."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import broodsweep as bs
from broodsweep.plots.figures.drawing import curves, marks, panels, ranges, stack

MODEL = bs.load_model("planque2002")
_TYPES = {
    "acceptors": "h_a",
    "egg-rejecters": "h_e",
    "chick-rejecters": "h_c",
    "all-rejecters": "h_ec",
}


def _years(transient: int, duration: int, **fixed: float) -> xr.Dataset:
    return bs.sweep(MODEL, {}, bs.Trajectory(), fixed=fixed, transient=transient, duration=duration)


def _long_run(over: dict, transient: int, **fixed: float) -> xr.Dataset:
    return bs.sweep(MODEL, over, bs.Summary(), fixed=fixed, transient=transient, duration=20_000)


def _frequencies(cube: xr.Dataset, ending: str = "") -> dict[str, xr.DataArray]:
    return {label: cube[name + ending] for label, name in _TYPES.items()}


def fecundities(full: bool) -> Figure:
    cuckoos = np.linspace(0, 1.2, 121)
    raised = {label: name.replace("h_", "f_") for label, name in _TYPES.items()}
    ties = ["P_e", "P_c", "P_ec"]
    measure = bs.Trajectory([*raised.values(), *ties])
    start = bs.sweep(MODEL, {"P_initial": cuckoos}, measure, transient=0, duration=1).isel(time=0)
    figure, (ax,) = panels("Planqué et al. (2002), Fig. 1: what each type raises")
    named = {label: start[name] for label, name in raised.items()}
    curves(ax, cuckoos, named, xlabel="cuckoo density P", ylabel="fecundity")
    marks(ax, {name: start[name][0] for name in ties})
    return figure


def invasion(full: bool) -> Figure:
    run = _years(0, 1500)
    figure, (upper, lower) = panels(
        "Planqué et al. (2002), Fig. 2: egg-rejecters win", 2, sharex=True
    )
    curves(upper, run.time, {"cuckoos P": run.P, "hosts H": run.H}, yscale="log", ylabel="density")
    curves(lower, run.time, _frequencies(run), dashed=True, xlabel="year", ylabel="frequency")
    return figure


def equilibrium(full: bool) -> Figure:
    k = np.linspace(1, 150, 2000 if full else 400)
    thresholds = ["kP", "k0_e", "k1_e"]
    cube = bs.sweep(MODEL, {"k": k}, bs.Equilibrium(of=["h_e", *thresholds]))
    figure, (ax,) = panels("Planqué et al. (2002), Fig. 3: the stable equilibrium")
    curves(ax, k, {"h_e": cube.h_e_eq}, xlabel="k", ylabel="egg-rejecters")
    marks(ax, {name: cube[f"{name}_eq"][-1] for name in thresholds})
    return figure


def long_run(full: bool) -> Figure:
    points, transient = (192, 2_000_000) if full else (32, 200_000)
    title = "Planqué et al. (2002), Fig. 4: long-run range of egg-rejecters"
    figure, axes = panels(title, 2, 4, 1.7, sharey=True)
    # The paper's five values of s_H, then three at which its picture does appear.
    survivals = (0.5, 0.375, 0.37, 0.3768, 0.365, 0.39, 0.395, 0.405)
    for number, (ax, s_H) in enumerate(zip(axes.flat, survivals, strict=True)):
        log_k = np.linspace(*((3.8, 8.6) if s_H == 0.5 else (3.5, 18.5)), points)
        cube = _long_run({"k": np.exp(log_k)}, transient, s_H=s_H)
        label = f"s_H = {s_H}{'' if number < 5 else ' (added)'}"
        ranges(ax, log_k, cube, {"h_e": "h_e"}, title=label, xlabel="ln k", ylim=(-0.05, 1.05))
        if cube.h_e_max.max() < 1e-6:
            ax.text(0.5, 0.5, "they die out", ha="center", color="0.4", transform=ax.transAxes)
    for ax in axes[:, 0]:
        ax.set_ylabel("h_e")
    return figure


def cycles(full: bool) -> Figure:
    settings = {
        "as printed: s_H = 0.378": {"s_H": 0.378},
        "s_H = 0.4": {"s_H": 0.4},
        "s_H = 0.378, e2 = 0.4, k2 = 0.475": {"s_H": 0.378, "e2": 0.4, "k2": 0.475},
    }
    title = "Planqué et al. (2002), Fig. 5: cycles at k = 3000"
    figure, axes = panels(title, 2, 3, sharex=True, sharey="row")
    for (upper, lower), (label, fixed) in zip(axes.T, settings.items(), strict=True):
        run = _years(200_000, 300, k=3000, **fixed)
        years = run.time - run.time[0]
        curves(upper, years, {"cuckoos P": run.P, "hosts H": run.H}, title=label, yscale="log")
        two = {"acceptors": run.h_a, "egg-rejecters": run.h_e}
        curves(lower, years, two, xlabel="years after the first 200,000")
    axes[0, 0].set_ylabel("density")
    axes[1, 0].set_ylabel("frequency")
    return figure


def succession(full: bool) -> Figure:
    k = np.geomspace(100, 10_000, 512 if full else 128)
    fixed = {"f": 0.71212, "e1": 0.882, "c1": 0.934}
    cube = _long_run({"k": k}, 2_000_000 if full else 400_000, **fixed)
    search = bs.Bifurcations("k", (k[0], k[-1]), ["S_e", "S_e_ec"], max_crossings=8)
    exact = bs.sweep(MODEL, {}, search, fixed=fixed)
    borders = exact.k_critical[np.fmin(exact.unstable_below, exact.unstable_above) == 0]
    figure, (ax,) = panels("Planqué et al. (2002), Fig. 6: long-run frequencies")
    named = _frequencies(cube, "_mean")
    stack(ax, k, named, xscale="log", xlabel="k, with the exact branch points", ylabel="frequency")
    marks(ax, {f"{border:.1f}": border for border in borders.values})
    return figure


FIGURES = {
    "fig1": fecundities,
    "fig2": invasion,
    "fig3": equilibrium,
    "fig4": long_run,
    "fig5": cycles,
    "fig6": succession,
}
