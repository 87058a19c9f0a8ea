"""The Lyapunov spectrum of the Hénon map over its (a, b) plane, and what Regime adds to it."""

import math
from functools import partial

import numba
import numpy as np

import broodsweep as bs

HENON = bs.Map(
    {"x": "1 - a*x^2 + y", "y": "b*x"}, params={"a": 1.4, "b": 0.3}, initial={"x": 0.1, "y": 0.1}
)
# The map takes 5, its Jacobian 1, the vector 4 and the area 1.
STEP_FLOPS, TANGENT_FLOPS = 5, 6


def plane(side):
    """No orbit diverges here, so nobody can stop early."""
    return {"a": np.linspace(0.2, 1.3, side), "b": np.linspace(0.05, 0.3, side)}


def sweep(over, measure, transient, duration):
    times = {"transient": transient, "duration": duration}
    return bs.sweep(HENON, over, measure, **times, workers=1, progress=False)


@numba.njit(fastmath=True, error_model="numpy")
def scalar_numba(a_values, b_values, transient, duration):
    """With our savings: one vector, the determinant, and a logarithm only every 32 steps."""
    spectra = np.empty((len(a_values), 2))
    for i in range(len(a_values)):
        a, b, x, y = a_values[i], b_values[i], 0.1, 0.1
        for _ in range(transient):
            x, y = 1 - a * x * x + y, b * x
        u, v, growth = 0.6, 0.8, 0.0
        for t in range(duration):
            u, v = v - 2 * a * x * u, b * u
            x, y = 1 - a * x * x + y, b * x
            if t % 32 == 31 or t == duration - 1:
                length = math.sqrt(u * u + v * v)
                u, v, growth = u / length, v / length, growth + math.log(length)
        spectra[i] = growth / duration, math.log(b) - growth / duration
    return spectra


def with_pynamicalsys(module, transient, duration):
    system = module.DiscreteDynamicalSystem(model="henon map")
    options = {"transient_time": transient}
    return lambda a_values, b_values: np.array(
        [
            system.lyapunov([0.1, 0.1], transient + duration, parameters=[a, b], **options)
            for a, b in zip(a_values, b_values, strict=True)
        ]
    )


def test_henon_spectrum(case):
    """The Hénon map's spectrum: 65,536 points, transient 1000, duration 10,000."""
    side, transient, duration = case.size((256, 1000, 10_000), (16, 200, 2000))
    over, steps = plane(side), transient + duration
    cube = case.ours(
        lambda: sweep(over, bs.Lyapunov(), transient, duration),
        side * side * steps,
        "point and step",
    )
    case.share_of_peak(STEP_FLOPS + TANGENT_FLOPS * (duration + transient / 2) / steps)
    axes = [axis.ravel() for axis in np.meshgrid(*over.values(), indexing="ij")]
    ours = cube.lyapunov.values.reshape(-1, 2)

    def race(name, scan, stride, **targets):
        a, b = (axis[::stride].copy() for axis in axes)
        # Chaotic orbits part through rounding, so they agree only as far as their averages do.
        case.peer(
            name,
            lambda: scan(a, b),
            len(a) * steps,
            error=lambda spectra: np.abs(spectra - ours[::stride]).mean(),
            tolerance=10 / duration,
            **targets,
        )

    race("a scalar Numba loop", lambda a, b: scalar_numba(a, b, transient, duration), 17, target=4)
    if module := case.module("pynamicalsys"):
        scan = with_pynamicalsys(module, transient, duration)
        race("pynamicalsys", scan, case.size(1021, 61), target=200, toward=500)


def test_henon_regime(case):
    """Hénon's Regime and largest exponent: 65,536 points, transient 1000, duration 10,000."""
    side, transient, duration = case.size((256, 1000, 10_000), (16, 200, 2000))
    over, work = plane(side), side * side * (transient + duration)
    both = [bs.Lyapunov(count=1), bs.Regime()]
    cube = case.ours(lambda: sweep(over, both, transient, duration), work, "point and step")
    regime, exponent = bs.labels(cube.regime).values, cube.lyapunov.values[..., 0]
    # A few orbits fall into their cycle within the window, so its exponent shows only afterwards.
    later = sweep(over, both[0], transient + duration, duration).lyapunov.values[..., 0]
    assert (exponent[regime == "chaotic"] > 0).all() and (later[regime == "periodic"] < 0).all()
    case.figure("undecided", 100 * (regime == "undecided").mean(), "%")
    for steps in [duration, duration // 10] if case.with_peers else []:
        runs = (partial(sweep, over, measure, transient, steps) for measure in (both[0], both))
        alone, together = case.best_in_turns(*runs)
        what = f"more than Lyapunov(count=1) alone, at duration {steps:,}"
        case.figure(what, 100 * (together / alone - 1), "%", at_most=50)
