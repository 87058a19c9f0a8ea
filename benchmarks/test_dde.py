"""Delay equations against jitcdde, whose tolerance is tuned until it is as accurate as we are."""

import contextlib
import functools
import tempfile
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import broodsweep as bs
from benchmarks.test_ode import typical_error

ERRORS = ["error near 1e-5", "error near 1e-6"]
CHECKED = 32  # points on which errors are measured, and that the peer runs
# Two reads of the past (12), the delayed term at each (16), four slopes (8), the rule (12), the
# cubic (8) and the estimate of the error (12).
GLASS_STEP_FLOPS = 68
GLASS = bs.DDE(
    {"x": "0.2*x(t - tau)/(1 + x(t - tau)^10) - 0.1*x"}, params={"tau": 17}, initial={"x": 1.2}
)
OSCILLATING = {"u_xa": 0.2, "c": 0.2}
LUO_START = {"Lx": 5.8, "Ax": 1.325, "Ly": 1.0, "Ay": 10.0, "Az": 5.0}


def final_states(model, over, end, **settings):
    options = {"transient": end, "duration": 0, "workers": 1, "progress": False}
    cube = bs.sweep(model, over, bs.Trajectory(), **options, **settings)
    return np.array([cube[name].values.ravel() for name in model.states])


def compiled_once(jitcdde, rates, delays, longest, past, end):
    """`solve(points, rtol)`. `past(*point)` gives the anchors of a point's history."""
    solver = jitcdde.jitcdde(rates, control_pars=delays, max_delay=longest, verbose=False)
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):  # it reads pyproject.toml
        solver.compile_C(simplify=False)

    def one(point, rtol):
        solver.purge_past()
        solver.add_past_points(past(*point))
        solver.set_integration_parameters(rtol=rtol, atol=rtol / 1000, first_step=0.01)
        solver.set_parameters(*point)
        solver.adjust_diff(1e-8)
        return solver.integrate(end)

    def solve(points, rtol):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.array([one(point, rtol) for point in points.T.tolist()]).T

    return solve


@functools.cache
def glass_with_jitcdde(jitcdde, symengine, end):
    tau = symengine.Symbol("tau")
    then = jitcdde.y(0, jitcdde.t - tau)
    rates = [0.2 * then / (1 + then**10) - 0.1 * jitcdde.y(0)]
    return compiled_once(
        jitcdde, rates, [tau], 30, lambda _: [(time, [1.2], [0]) for time in (-1, 0)], end
    )


@functools.cache
def luo_with_jitcdde(jitcdde, symengine, end):
    """It has no integrals: Q sums the chicks' mortality, and W is a state."""
    y, t, exp = jitcdde.y, jitcdde.t, symengine.exp
    tau_x, tau_y = symengine.symbols("tau_x tau_y")

    def encounters(Lx, Ly):
        return 0.43 * Ly / (1 + 0.28 * 0.43 * Lx), 0.016 / (1 + 0.18 * 0.016 * Lx + 0.5 * Ly)

    def births(adults):
        return 6 * adults / (1 + 0.2 * adults)

    Lx, Ax, Ly, Ay, Az, Q, W = map(y, range(7))
    parasitism, predation = encounters(Lx, Ly)
    mortality, survival = 0.6 + parasitism + predation * Az, exp(-0.34 * tau_y)
    maturing = births(y(1, t - tau_x)) * exp(y(5, t - tau_x) - Q)
    fledging = survival * y(6, t - tau_y)
    laid_then = encounters(y(0, t - tau_y), y(2, t - tau_y))[0] * y(0, t - tau_y)
    rates = [
        births(Ax) - maturing - mortality * Lx,
        maturing - 0.2 * Ax,
        0.6 / tau_y * (W - fledging) - 0.34 * Ly,
        0.6 / tau_y * fledging - 0.01 * Ay,
        (0.32 * predation * Lx - 0.04) * Az,
        mortality,
        parasitism * Lx - survival * laid_then - 0.34 * W,
    ]

    def past(_, tau_y):
        start = list(LUO_START.values())
        parasitism, predation = encounters(start[0], start[2])
        mortality = 0.6 + parasitism + predation * start[4]
        W = parasitism * start[0] * -np.expm1(-0.34 * tau_y) / 0.34
        slope = [0, 0, 0, 0, 0, mortality, 0]
        return [(time, [*start, mortality * time, W], slope) for time in (-5, 0)]

    solve = compiled_once(jitcdde, rates, [tau_x, tau_y], 4, past, end)
    return lambda points, rtol: solve(points, rtol)[:5]


def race(case, model, over, end, rtol, peer, fixed=None, **targets):
    points = np.array([axis.ravel() for axis in np.meshgrid(*over.values(), indexing="ij")])
    checked = np.random.default_rng(0).choice(points.shape[1], case.size(CHECKED, 9), replace=False)
    some = points[:, checked]

    def ours(over, rtol):
        return final_states(model, over, end, fixed=fixed, rtol=rtol)

    # The reference is ours, but the peer must come as close to it as we do.
    exact = ours(pd.DataFrame(some.T, columns=list(over)), 1e-11)
    found = case.ours(lambda: ours(over, rtol), points.shape[1], "point", rounds=3)
    achieved = typical_error(found[:, checked], exact)
    assert achieved < 1e-4
    case.figure("our error", achieved, "", note=f"rtol {rtol:.0e}")

    if (jitcdde := case.module("jitcdde")) and (symengine := case.module("symengine")):
        solve, tolerance = peer(jitcdde, symengine, end), 1e-7
        for _ in range(3):  # its error is in proportion to its tolerance
            tolerance *= 1.2 * achieved / typical_error(solve(some, tolerance), exact)
        case.peer(
            "jitcdde",
            lambda: solve(some, tolerance),
            len(checked),
            error=lambda finals: typical_error(finals, exact),
            tolerance=2 * achieved,
            **targets,
        )


@pytest.mark.parametrize("rtol", [1e-6, 1e-7], ids=ERRORS)
def test_mackey_glass(case, rtol):
    """Mackey-Glass at time 1000, for 16,384 delays."""
    over = {"tau": np.linspace(5, 30, case.size(16_384, 16))}
    race(case, GLASS, over, case.size(1000, 100), rtol, glass_with_jitcdde, target=300, toward=1000)


@pytest.mark.parametrize("rtol", [2e-7, 2e-8], ids=ERRORS)
def test_luo(case, rtol):
    """The cycle of luo2018 at time 500, on a grid of 4096 pairs of delays."""
    over = dict.fromkeys(["tau_x", "tau_y"], np.linspace(1.5, 4, case.size(64, 4)))
    fixed = OSCILLATING | {f"{name}_initial": value for name, value in LUO_START.items()}
    model, end = bs.load_model("luo2018"), case.size(500, 20)
    race(case, model, over, end, rtol, luo_with_jitcdde, fixed, target=30, toward=100)


def test_a_longer_run(case):
    """Mackey-Glass with a fixed step, and then for ten times as long."""
    over, end, dt = {"tau": np.linspace(5, 30, case.size(1024, 16))}, case.size(4000, 100), 0.25

    def run(end):
        return final_states(GLASS, over, end, dt=dt)

    def memory(end):
        tracemalloc.start()
        try:
            run(end)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    steps = len(over["tau"]) * end / dt
    case.ours(lambda: run(end), steps, "step of a point")
    case.share_of_peak(GLASS_STEP_FLOPS)
    longer = case.best_time(lambda: run(10 * end)) / (case.seconds_each * steps)
    case.figure("time of the longer run", longer, "×", at_most=11)
    case.figure("memory of the longer run", memory(10 * end) / memory(end), "×", at_most=1.05)
