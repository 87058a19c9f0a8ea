"""Switches at known times, and integrals over a past that varies."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

import broodsweep as bs
from broodsweep.models.crossings import zeros_of
from broodsweep.models.expression import TIME
from broodsweep.models.numeric import evaluate
from tests.dde.systems import linear_solution
from tests.ode.systems import run, statuses

pytestmark = pytest.mark.filterwarnings("ignore::broodsweep.BroodsweepWarning")

PULSED = bs.DDE(
    {"x": "dose - x(t - 1)"},
    derived={"dose": "where(t > start and t <= start + length, 1/length, 0)"},
    params={"start": 2.71, "length": 1.3},
    initial={"x": 0},
)
REMEMBERING = bs.DDE(
    {"x": "-integral(exp(-u)*x(t - u), u, 0, inf)"},
    params={"a": 0, "w": 0, "since": math.inf},
    initial={"x": "where(t < -since, 0, exp(-a*t)*cos(w*t))"},
)


def pulsed_solution(time, start, length):
    """After a unit step, x(t) is 1 less the solution from a history of 1."""
    on, off = (1 - linear_solution(max(time - s, 0), 1) for s in (start, start + length))
    return (on - off) / length


def remembering_solution(time, mean):
    return (expm(time * np.array([[0, -1], [1, -1]])) @ [1, mean])[0]


def test_switches_do_not_cost_the_order():
    cubes = [run(PULSED, bs.Trajectory(every=0.0137), 6, 2, dt=dt) for dt in (0.1, 0.025)]
    exact = [pulsed_solution(time, 2.71, 1.3) for time in cubes[0].time.values]
    errors = [abs(cube.x - exact).max() for cube in cubes]
    assert 3.7 < math.log(errors[0] / errors[1], 4) < 4.3


@pytest.mark.parametrize("start", [0, 1, 500.7])
def test_no_pulse_is_missed(start):
    lengths = [1e-4, 1, 2.3]
    over, fixed = {"length": lengths}, {"start": start}
    cube = run(PULSED, bs.Summary(["x", "dose"]), 0, start + 6, over, fixed=fixed)
    assert statuses(cube) == ["ok"] * 3
    np.testing.assert_allclose(cube.x_final, [pulsed_solution(6, 0, w) for w in lengths], atol=2e-6)
    np.testing.assert_allclose(cube.dose_mean, 1 / (start + 6), rtol=1e-8)


@pytest.mark.parametrize(
    "formula",
    ["3 - abs(2*t - 1)", "t*(4 - t) - 1", "1/(t - 2) + 1", "min(exp(-t), sqrt(t + 3)) - 0.5"],
)
def test_every_change_of_sign_is_found(formula):
    level = bs.ODE({"x": formula}, initial={"x": 0}).form.equations["x"]
    times = np.linspace(-2.9, 6, 4001) + 1e-5
    changes = times[np.flatnonzero(np.diff(np.sign(evaluate([level], {TIME: times})[0])))]
    found = np.array(evaluate(zeros_of(level, TIME), {}))
    assert len(changes) == 2
    assert (np.nanmin(abs(found - changes[:, None]), axis=1) < 3e-3).all()


def test_a_history_may_grow_into_the_past_if_the_weight_falls_faster():
    cube = run(REMEMBERING, bs.Trajectory(), 3, 0, {"a": [0.5, 0.9, 1, 1.5]})
    assert statuses(cube) == ["ok", "ok", "invalid", "invalid"]
    np.testing.assert_allclose(cube.x[:2, 0], [remembering_solution(3, m) for m in (2, 10)], 2e-6)


def test_quadrature_follows_a_growing_history_too():
    model = bs.DDE(
        {"x": "-0.8*x", "y": "integral(exp(-u)*x(t - u)/(1 + u), u, 0, inf)"},
        params={"a": 0.8},
        initial={"x": "exp(-a*t)", "y": 0},
    )
    cube = run(model, bs.Trajectory(), 1, 0, {"a": [0.8, 1.1]})
    assert statuses(cube) == ["ok", "invalid"]
    mass = quad(lambda u: math.exp(-0.2 * u) / (1 + u), 0, math.inf)[0]
    assert cube.y[0].item() == pytest.approx(mass * -math.expm1(-0.8) / 0.8, rel=2e-6)


def test_the_steps_before_time_0_follow_the_history():
    cube = run(REMEMBERING, bs.Trajectory(), 3, 0, {"w": [7, 40]})
    assert statuses(cube) == ["ok"] * 2
    exact = [remembering_solution(3, 1 / (1 + w * w)) for w in (7, 40)]
    np.testing.assert_allclose(cube.x[:, 0], exact, atol=1e-6)
    cut = run(REMEMBERING, bs.Trajectory(), 3, 0, fixed={"since": 0.37}, dt=0.05)
    assert statuses(cut) == "inaccurate"


def test_time_in_an_integrand_has_a_past_though_the_history_is_constant():
    slopes = {"x": "0", "y": "integral(exp(-u)*cos(t - u)*x(t - u), u, 0, inf)"}
    cube = run(bs.DDE(slopes, initial={"x": 1, "y": 0}), bs.Trajectory(), 3, 0)
    assert cube.y.item() == pytest.approx((math.sin(3) - math.cos(3) + 1) / 2, rel=2e-6)
