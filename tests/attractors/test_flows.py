"""Regime, Lyapunov and Rotation in continuous time."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ellipk

import broodsweep as bs
from tests.attractors.systems import BOTH, assert_only, regimes, run

# Duffing's oscillator.
FORCED = bs.ODE(
    {"x": "v", "v": "-c*v + a*x - x^3 + g*cos(1.2*t)"},
    params={"c": 0.3, "a": 1, "g": 0.2},
    initial={"x": 1, "v": 0},
)
# With mu > 0 a cycle of period 2*pi about (1, 0), beside a pair that rings at its own pace.
HOPF = bs.ODE(
    {
        "x": "growth*(x - 1) - y",
        "y": "growth*y + (x - 1)",
        "u": "swell*u - w*v",
        "v": "swell*v + w*u",
    },
    derived={"growth": "mu - k*((x - 1)^2 + y^2)", "swell": "nu - u^2 - v^2"},
    params={"mu": 1, "k": 1, "nu": -1, "w": math.sqrt(2)},
    initial={"x": 1.5, "y": 0, "u": 0.1, "v": 0},
)
TURNING = (bs.Regime(), bs.Lyapunov(count=2), bs.Rotation(["x", "y"]))


def test_a_forced_cycle_has_no_zero_exponent():
    cube = run(FORCED, {"g": [0, 0.2, 0.28, 0.29, 0.37, 0.5, 0.65]}, duration=2000)
    assert regimes(cube).tolist() == ["fixed_point", *["periodic"] * 4, "chaotic", "periodic"]
    np.testing.assert_allclose(cube.period * 1.2 / math.tau, [np.nan, 1, 2, 4, 5, np.nan, 2], 1e-6)
    assert (cube.lyapunov[regimes(cube) == "periodic", 0] < -0.01).all()
    np.testing.assert_allclose(cube.lyapunov.sum("exponent"), -0.3, atol=1e-5)


def test_a_lull_between_pulses_is_no_rest():
    pulsed = bs.ODE({"x": "1 - x + where(mod(t, n) < 1, 1, 0)"}, params={"n": 2}, initial={"x": 1})
    cube = run(pulsed, {"n": [2, 5, 365, 440]}, [bs.Regime()])
    np.testing.assert_allclose(cube.period[:2], [2, 5], rtol=1e-5)
    assert_only(cube.isel(n=[2, 3]), "undecided")


@pytest.mark.parametrize("duration", [100, 1000, 6000])
def test_a_slow_spiral_is_a_fixed_point_or_undecided(duration):
    over = {"mu": -np.geomspace(2e-5, 1, 32)}
    cube = run(HOPF, over, TURNING, duration, duration, fixed={"k": 0})
    assert_only(cube, "fixed_point", "undecided")
    assert_only(cube.sel(mu=slice(-20 / duration, None)), "fixed_point")


def test_a_second_oscillator_dying_locked_and_free():
    over = {"nu": [-1, -0.01, 0.5], "w": [0, 1.5, math.sqrt(2), math.e]}
    cube = run(HOPF, over, TURNING, duration=2000)
    expected = [[1, 1, 1, 1], [1, 1, 1, 1], [1, 2, np.nan, np.nan]]
    np.testing.assert_allclose(cube.period / math.tau, expected, rtol=1e-5)
    assert_only(cube[{"nu": 2, "w": [2, 3]}], "quasiperiodic")
    np.testing.assert_allclose(cube.rotation_number, 1 / math.tau, rtol=1e-5)
    np.testing.assert_allclose(cube.lyapunov[1], [[0, -0.01]] * 4, atol=1e-4)


def test_a_hidden_invader_leaves_the_verdict_open():
    over = {"mu": [-1, 1], "nu": [0.02, 0.05, 0.1], "w": [0, 1.3]}
    assert_only(run(HOPF, over, TURNING, fixed={"u_initial": 1e-150}), "undecided")


def test_the_cycles_of_a_pendulum_without_friction():
    pendulum = bs.ODE({"q": "v", "v": "-sin(q)"}, initial={"q": 0, "v": 1}, angles={"q": "2*pi"})
    speed = np.array([0.1, 1, 1.9, 2.1, 4])
    cube = run(pendulum, {"v_initial": speed}, [*BOTH, bs.Rotation("q")], 0, 2000, rtol=1e-9)
    m = speed**2 / 4
    period = np.where(m < 1, 4 * ellipk(m), 4 / speed * ellipk(1 / m))
    np.testing.assert_allclose(cube.period, period, rtol=1e-5)
    np.testing.assert_allclose(cube.rotation_number, (m > 1) / period, atol=1e-6)
    np.testing.assert_allclose(cube.lyapunov, 0, atol=1e-2)


def test_a_delayed_angle_is_compared_on_the_circle():
    locked = bs.DDE({"p": "1 + 0.5*sin(p(t - 2) - p)"}, initial={"p": "t"}, angles={"p": "2*pi"})
    cube = run(locked, {}, [bs.Regime(), bs.Rotation("p")], 100, 200)
    speed = brentq(lambda w: 1 - 0.5 * math.sin(2 * w) - w, 0, 1)
    np.testing.assert_allclose([cube.period, 1 / cube.rotation_number], math.tau / speed, 1e-5)


def test_a_stay_at_a_saddle_is_no_rest():
    rivals = bs.ODE(
        {"x": "x*(1 - x - a*y - b*z)", "y": "y*(1 - y - a*z - b*x)", "z": "z*(1 - z - a*x - b*y)"},
        params={"a": 0.8, "b": 1.3},
        initial={"x": 0.6, "y": 0.3, "z": 0.1},
    )
    cube = run(rivals, {"b": np.r_[1.1, np.linspace(1.21, 1.5, 30)]}, [bs.Regime()], 100, 1000)
    assert regimes(cube).tolist() == ["fixed_point", *["undecided"] * 30]
