"""Each method's order, its dense output's, and errors that follow the tolerance."""

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.kernels.ode import stepper, tableaus
from tests.ode.systems import run, statuses

METHODS = {
    # The tableau, its order, its dense output's, and a step at which those show.
    "rk4": (lambda: tableaus.classical(forced=True), 4, 3, 0.05),
    "dp5": (tableaus.dormand_prince_5, 5, 4, 0.05),
    "dp8": (tableaus.dormand_prince_8, 8, 7, 0.25),
    "rodas": (tableaus.rodas_4, 4, 3, 0.025),
}


def spiral(**options):
    """Nonlinear, coupled and forced, with a closed form."""
    growth, turning = "(1 - x^2 - y^2)", "(1 + cos(t))"
    equations = {"x": f"x*{growth} - y*{turning}", "y": f"y*{growth} + x*{turning}"}
    return bs.ODE(equations, initial={"x": 0.5, "y": 0}, **options)


def errors(orbit):
    t = orbit.time.values
    exact = np.exp(1j * (t + np.sin(t))) / np.sqrt(1 + 3 * np.exp(-2 * t))
    return np.abs(orbit.x.values + 1j * orbit.y.values - exact)


@pytest.mark.parametrize("name", METHODS)
def test_orders_of_steps_and_of_dense_output(name, monkeypatch):
    make, order, dense_order, step = METHODS[name]
    monkeypatch.setattr(stepper, "_tableau_for", lambda form, schedule: make())

    def error(duration, every, dt):
        return errors(run(spiral(), bs.Trajectory(every=every), 0, duration, dt=dt)).max()

    at_steps = [error(2, 0.5, dt) for dt in (step, step / 2)]
    assert np.log2(at_steps[0] / at_steps[1]) == pytest.approx(order, abs=0.35)
    within_one_step = [error(dt, dt / 7, dt) for dt in (step / 2, step / 4)]
    assert np.log2(within_one_step[0] / within_one_step[1]) > dense_order + 1 - 0.35


def test_rk4_is_the_classical_method():
    model = bs.ODE({"x": "-x"}, initial={"x": 1})
    factor = 1 - 0.1 + 0.1**2 / 2 - 0.1**3 / 6 + 0.1**4 / 24
    orbit = bs.simulate(model, 2, dt=0.1, every=0.1)
    np.testing.assert_allclose(orbit.x, factor ** np.arange(21), rtol=1e-14)


@pytest.mark.parametrize("stiff", [False, True])
def test_errors_follow_rtol_between_steps_too(stiff):
    for rtol in 10.0 ** -np.arange(3, 13):
        orbit = run(spiral(stiff=stiff), bs.Trajectory(every=0.0137), 0, 10, rtol=rtol)
        assert statuses(orbit) == "ok"
        assert rtol / 100 < errors(orbit).max() < 10 * rtol, rtol


def test_stiff_steps_are_short_enough_for_their_dense_output():
    """Prothero and Robinson's equation: a step of any length would end on the curve."""
    model = bs.ODE({"x": "cos(t) - k*(x - sin(t))"}, params={"k": 1}, initial={"x": 0}, stiff=True)
    cube = run(model, bs.Trajectory(), 0, 20, {"k": np.geomspace(1, 1e10, 6)})
    assert abs(cube.x - np.sin(cube.time)).max() < 3e-6


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-12])
def test_means_extremes_and_passages_follow_rtol(rtol):
    model = bs.ODE({"x": "y", "y": "-w^2*x"}, params={"w": 1}, initial={"x": 1, "y": 0})
    w = np.linspace(1, 3, 16)
    cube = run(model, [bs.Summary("y"), bs.FirstPassage("y > w/2")], 0, 7, {"w": w}, rtol=rtol)
    np.testing.assert_allclose(cube.y_max, w, rtol=rtol)
    np.testing.assert_allclose(cube.y_mean, (np.cos(7 * w) - 1) / 7, rtol=0, atol=rtol)
    np.testing.assert_allclose(cube.passage_time, 7 * np.pi / 6 / w, rtol=rtol)


def test_a_window_may_begin_inside_a_step_or_be_empty():
    whole = run(spiral(), bs.Trajectory(every=0.25), 0, 5)
    late = run(spiral(), bs.Trajectory(every=0.25), 3.25, 1.75)
    np.testing.assert_allclose(late.x, whole.x.sel(time=late.time), rtol=0, atol=1e-14)
    assert run(spiral(), bs.Trajectory(), 5, 0).x.item() == whole.x[-1]
    assert run(spiral(), bs.Trajectory(), 0, 0).x.item() == 0.5


def test_atol_of_zero_keeps_the_digits_of_a_decaying_state():
    model = bs.ODE({"x": "-x", "rest": "0*rest"}, initial={"x": 1, "rest": 0})
    orbit = bs.simulate(model, 200, atol=0, rtol=1e-9)
    np.testing.assert_allclose(orbit.x, np.exp(-orbit.time), rtol=1e-6)


def test_an_angle_keeps_its_accuracy_after_many_turns():
    model = bs.ODE({"phase": "2 - sin(phase)"}, initial={"phase": 0}, angles={"phase": "2*pi"})
    orbit = bs.simulate(model, 1000 * 2 * np.pi / np.sqrt(3))
    assert orbit.phase[-1] == pytest.approx(2000 * np.pi, abs=5e-3)


def test_a_steadily_turning_angle_is_sampled_often_enough():
    options = {"angles": {"phase": "2*pi"}, "derived": {"height": "sin(phase)"}}
    model = bs.ODE({"phase": "3"}, initial={"phase": 0}, **options)
    cube = run(model, bs.Summary("height"), 0, 100)
    assert cube.height_mean == pytest.approx((1 - np.cos(300)) / 300, abs=1e-6)
    assert cube.height_max == pytest.approx(1, abs=1e-6)
