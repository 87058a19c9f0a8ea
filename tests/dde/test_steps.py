"""Discrete delays against exact solutions and scipy: order, tolerances, and awkward delays."""

import numpy as np
import pytest
from scipy.special import lambertw

import broodsweep as bs
from tests.dde.systems import (
    LINEAR,
    MACKEY_GLASS,
    TWO_DELAYS,
    linear_solution,
    states_of,
    two_delays_solution,
)
from tests.ode.systems import run, statuses

TIMES = np.linspace(0, 6, 61)


def two_delays_error(fixed, **settings):
    cube = run(TWO_DELAYS, bs.Trajectory(every=0.1), 0, 6, fixed=fixed, **settings)
    return abs(states_of(cube, TWO_DELAYS) - two_delays_solution(TIMES, **fixed)).max()


def test_the_linear_equation_has_its_exact_fractions():
    orbit = bs.simulate(LINEAR, 10, every=0.5, dt=0.01)
    exact = {1: 0, 2: -1 / 2, 2.5: -19 / 48, 3: -1 / 6, 4: 5 / 24, 5: 19 / 120, 10: 10493 / 518400}
    np.testing.assert_allclose(orbit.x.sel(time=list(exact)), list(exact.values()), atol=1e-8)
    orbit = bs.simulate(LINEAR, 2, fixed={"tau": 0.37}, dt=0.02)
    assert float(orbit.x[-1]) == pytest.approx(0.020879779543646, abs=1e-8)


def test_mackey_glass_at_time_100():
    assert float(bs.simulate(MACKEY_GLASS, 100).x[-1]) == pytest.approx(1.013724017, abs=1e-6)


@pytest.mark.parametrize(
    "fixed",
    [
        pytest.param({"p": 1, "q": 0.5}, id="the step divides the delays"),
        pytest.param({"p": 1.0371, "q": 0.61803}, id="it divides neither"),
        pytest.param({"p": 1.0371, "q": 0.61803, "leap": 0.7}, id="the history jumps"),
    ],
)
def test_the_order_is_four(fixed):
    steps = 0.05 / 2.0 ** np.arange(4)
    errors = [two_delays_error(fixed, dt=step, rtol=1e-3) for step in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-8, 1e-10])
def test_the_error_follows_rtol(rtol):
    assert rtol / 100 < two_delays_error({"p": 1.0371, "q": 0.61803}, rtol=rtol) < 5 * rtol


def test_each_point_has_its_own_delay():
    delays = np.random.default_rng(1).uniform(0.05, 9, 8)
    for settings in ({"rtol": 1e-9}, {"dt": 0.01}):
        cube = run(LINEAR, bs.Trajectory(every=0.7), 0, 7, {"tau": delays}, **settings)
        exact = [[linear_solution(time, tau) for time in cube.time.values] for tau in delays]
        np.testing.assert_allclose(cube.x, exact, atol=1e-8)


@pytest.mark.parametrize("share", [0, 1e-9, 0.01, 0.3, 0.5, 0.99, 1, 1.01])
def test_a_delay_below_the_step_keeps_the_order(share):
    errors = []
    for step in (0.025, 0.0125):
        tau = share * step
        found = float(bs.simulate(LINEAR, 1, fixed={"tau": tau}, dt=step).x[-1])
        # After so many delays only the rightmost root is left, with its residue.
        root = lambertw(-tau).real / tau if tau else -1
        errors.append(abs(found + np.exp(root) / (root * (1 + root * tau))))
    assert errors[0] < 0.025**4
    assert np.log2(errors[0] / errors[1]) > 3.8


def test_steps_do_not_jump_over_whole_periods():
    model = bs.DDE(
        {"x": "a*sin(2*pi*t)", "y": "y(t - 8)"},
        params={"a": 1, "b": 0},
        initial={"x": 0, "y": "b*sin(2*pi*t)"},
    )
    for name, fixed in ("x", {"a": 1, "b": 0}), ("y", {"a": 0, "b": 1}):
        orbit = bs.simulate(model, 128, fixed=fixed).sel(time=slice(0, 8))
        exact = (1 - np.cos(2 * np.pi * orbit.time)) / (2 * np.pi)
        np.testing.assert_allclose(orbit[name], exact, atol=1e-5)
    with pytest.warns(bs.BroodsweepWarning, match="inaccurate"):
        bs.simulate(model, 128, dt=2)


def test_a_vanishing_delay_gives_the_limit_of_the_ode():
    model = bs.DDE(
        {"x": "0.1 + x*(1 - x(t - tau)/5)*(x - 1) + 4*x^2/(5 + x)"},
        params={"tau": 0},
        initial={"x": 5},
    )
    for dt in (0.01, None):
        cube = run(model, bs.Trajectory(), 50, 0, {"tau": [0, 0.001]}, dt=dt)
        assert statuses(cube) == ["ok", "ok"]
        np.testing.assert_allclose(cube.x, 6.9640128815, atol=1e-9)


def test_a_delay_may_outlast_the_run():
    cube = run(LINEAR, bs.Trajectory(), 5, 0, {"tau": [5, 6, 1e9]})
    assert statuses(cube) == ["ok"] * 3
    np.testing.assert_allclose(cube.x, -4, rtol=1e-13)


def test_a_traced_function_is_the_same_model():
    def glass(x, beta, gamma, n, tau):
        past = bs.delay(x, tau)
        return beta * past / (1 + past**n) - gamma * x

    params = {"beta": 0.2, "gamma": 0.1, "n": 10, "tau": 17}
    traced = bs.DDE(glass, params=params, initial={"x": 1.2})
    np.testing.assert_array_equal(bs.simulate(traced, 100).x, bs.simulate(MACKEY_GLASS, 100).x)


def test_a_positive_state_is_followed_into_its_troughs():
    """Hutchinson's cycle sinks to 1e-170 here, and lasts (e^r + 1)/r up to terms in e^-r."""
    model = bs.DDE({"x": "6*x*(1 - x(t - 1))"}, initial={"x": {"default": 0.5, "min": 0}})
    orbit = bs.simulate(model, 250, every=0.002, rtol=1e-5, atol=0)
    rises = orbit.time.values[1:][np.diff(np.sign(orbit.x.values - 1)) > 0]
    assert rises[-1] - rises[-2] == pytest.approx((np.exp(6) + 1) / 6, abs=0.02)
