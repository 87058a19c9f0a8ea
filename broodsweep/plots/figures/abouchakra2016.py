"""Abou Chakra, Hilbe and Traulsen (2016): mafia, farmers, and hosts that accept."""

import xarray as xr
from matplotlib.figure import Figure

import broodsweep as bs
from broodsweep.plots.figures.drawing import curves, panels, stack

_PARASITES = {"x_M": "mafia", "x_F": "farmer", "x_N": "never destroys"}
_HOSTS = {
    "y_A": "accepts",
    "y_CM": "accepts after retaliation",
    "y_CD": "accepts after any loss",
    "y_R": "rejects",
}


def _run(model: str, full: bool, **fixed: float) -> xr.Dataset:
    every = 0.02 if full else 0.1
    return bs.simulate(bs.load_model(model), 150, fixed=fixed, every=every, rtol=1e-9)


def _frequencies(title: str, runs: dict[str, xr.Dataset]) -> Figure:
    figure, axes = panels(title, len(runs), 2, 1.5, sharex=True, sharey=True)
    for row, (label, run) in zip(axes, runs.items(), strict=True):
        for ax, types in zip(row, (_PARASITES, _HOSTS), strict=True):
            named = {about: run[name] for name, about in types.items() if name in run}
            heading = f"{label}: {'parasites' if types is _PARASITES else 'hosts'}"
            stack(ax, run.time, named, title=heading)
        row[0].set_ylabel("frequency")
    for ax in axes[-1]:
        ax.set_xlabel("time")
    return figure


def cycles(full: bool) -> Figure:
    runs = {
        "(a) all types": _run("abouchakra2016", full),
        "(b) beta_F = 19": _run("abouchakra2016", full, beta_F=19),
        "(c) two types each": _run("abouchakra2016_reduced", full),
    }
    return _frequencies("Abou Chakra et al. (2016), Fig. 2: acceptance keeps returning", runs)


def costly_rejection(full: bool) -> Figure:
    runs = {
        "(a) c_n = 2, c_r = 1": _run("abouchakra2016_reduced", full, c_n=2, c_r=1),
        "(b) c_n = 1, c_r = 2": _run("abouchakra2016_reduced", full, c_r=2),
    }
    return _frequencies("Abou Chakra et al. (2016), Fig. 3: when rejecting has a cost", runs)


def spiral(full: bool) -> Figure:
    measure = bs.Trajectory(["u", "v", "E"], every=0.05)
    model = bs.load_model("abouchakra2016_reduced")
    run = bs.sweep(model, {}, measure, transient=0, duration=600 if full else 300, rtol=1e-9)
    title = "Abou Chakra et al. (2016), Fig. 2c continued: no limit cycle"
    figure, (plane, climb) = panels(title, 1, 2)
    curves(plane, run.u, {"orbit": run.v}, xlabel="ln(x_M/x_F)", ylabel="ln(y_A/y_CM)")
    plane.lines[0].set_linewidth(0.6)
    plane.margins(0.04)
    curves(climb, run.time, {"orbit": run.E}, xlabel="time", ylabel="E, which never decreases")
    return figure


FIGURES = {"fig2": cycles, "fig3": costly_rejection, "spiral": spiral}
