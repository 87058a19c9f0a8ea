"""Equations that jump, and short pulses."""

import numpy as np
import pytest
from scipy.special import i0e

import broodsweep as bs
from tests.ode.systems import run, statuses

# Each has the area `width`, or the given multiple of it, between t = 0 and 100.
PULSES = {
    "where(t > at and t < at + width, 1, 0)": 1,
    "abs(t - at) <= width/2": 1,
    "(sign(t - at) - sign(t - at - width))/2": 1,
    "floor((t - at)/width) == 0": 1,
    "mod(t - at, 10) < width": 10,
    "max(0, 1 - abs(t - at)/width)": 1,
    "where((t - at)*(t - at - width) < 0, 1, 0)": 1,
    "cos(2*pi*(t - at)/10) > cos(pi*width/10)": 10,
    "exp(-((t - at)/width)^2)": np.sqrt(np.pi),
    "exp(-((mod(t - at + 5, 10) - 5)/width)^2)": 10 * np.sqrt(np.pi),
    "where(t > at, (t - at)/width*exp((at - t)/width), 0)": 1,
    "1/cosh((t - at)/width)^2": 2,
    "(tanh((t - at)/width) - tanh((t - at)/width - 1))/2": 1,
}


def doses(pulses, **options):
    equations = {f"x{i}": f"({pulse})/width" for i, pulse in enumerate(pulses)}
    params = {"at": 5, "width": 1}
    return bs.ODE(equations, params=params, initial=dict.fromkeys(equations, 0), **options)


def areas(pulses, model, **settings):
    over = {"at": [3, 17.3, 61.803], "width": [0.1, 1e-4]}
    cube = run(model, bs.Trajectory(), 100, 0, over, **settings)
    assert (bs.labels(cube.status) == "ok").all()
    for i, pulse in enumerate(pulses):
        np.testing.assert_allclose(cube[f"x{i}"], PULSES[pulse], rtol=1e-5, err_msg=pulse)


@pytest.mark.parametrize("pulse", PULSES)
def test_no_pulse_is_stepped_over(pulse):
    areas([pulse], doses([pulse]))


@pytest.mark.parametrize(("stiff", "dt"), [(True, None), (False, 0.7)])
def test_every_method_stops_at_jumps(stiff, dt):
    pulses = list(PULSES)[:6]
    areas(pulses, doses(pulses, stiff=stiff), dt=dt)


def test_a_fixed_step_that_cannot_resolve_a_bell_says_so():
    model = doses(["exp(-((t - at)/width)^2)"])
    cube = run(model, bs.Trajectory(), 10, 0, {"width": [1, 1e-3]}, fixed={"at": 5.03}, dt=0.1)
    assert statuses(cube) == ["ok", "inaccurate"]


def test_a_square_wave_has_its_exact_mean():
    derived = {"on": "mod(t, 1) < 0.3"}
    model = bs.ODE({"x": "on - x"}, initial={"x": 0}, derived=derived)
    cube = run(model, bs.Summary(["x", "on"]), 40, 10, rtol=1e-9)
    assert cube.on_mean == pytest.approx(0.3, abs=1e-12)
    assert cube.x_mean == pytest.approx(0.3, abs=1e-9)
    assert cube.x_max == pytest.approx(np.expm1(-0.3) / np.expm1(-1), abs=1e-9)


def test_jumps_in_the_states_are_met_by_error_control():
    model = bs.ODE({"x": "v", "v": "-sign(x)"}, initial={"x": 0.5, "v": 0})
    for rtol in 1e-4, 1e-6, 1e-9:
        starts = np.linspace(0.3, 0.7, 7)
        cube = run(model, bs.Trajectory(every=0.1), 0, 20, {"x_initial": starts}, rtol=rtol)
        energy = abs(cube.x) + cube.v**2 / 2
        assert abs(energy - cube.x_initial).max() < 100 * rtol


def test_bends_in_the_states_are_met_by_error_control():
    model = bs.ODE({"x": "v", "v": "-x - 3*max(x, 0)"}, initial={"x": 0.5, "v": 0})
    for rtol in 1e-6, 1e-9:
        starts = np.linspace(0.3, 0.7, 7)
        cube = run(model, bs.Trajectory(every=0.1), 0, 20, {"x_initial": starts}, rtol=rtol)
        energy = cube.v**2 + cube.x**2 + 3 * np.maximum(cube.x, 0) ** 2
        assert abs(energy / (4 * cube.x_initial**2) - 1).max() < 10 * rtol


def test_a_fixed_step_owns_up_to_its_error_at_a_jump():
    model = bs.ODE({"x": "where(x > 1, k, 1)"}, params={"k": 2}, initial={"x": 0.03})
    assert statuses(run(model, bs.Trajectory(), 2, 0, {"k": [1, 2]}, dt=0.1)) == [
        "ok",
        "inaccurate",
    ]
    fine = run(model, bs.Trajectory(), 2, 0, dt=7e-4)
    assert statuses(fine) == "ok"
    assert fine.x.item() == pytest.approx(3.06, abs=7e-4 / 3)


def test_no_step_is_kept_because_its_error_estimate_vanishes_by_chance():
    model = bs.ODE({"x": "exp(k*(cos(t) - 1))"}, params={"k": 1}, initial={"x": 0})
    sharpness = np.geomspace(1, 1e6, 512)
    cube = run(model, bs.Trajectory(), 32 * np.pi, 0, {"k": sharpness}, rtol=1e-9)
    np.testing.assert_allclose(cube.x.squeeze(), 32 * np.pi * i0e(sharpness), rtol=1e-7)


@pytest.mark.parametrize("push", ["sign(v)", "where(v > 0, 1, 0) - (v <= 0)"])
def test_exponents_count_the_stretching_at_a_jump(push):
    """A damped oscillator, pushed the way it moves: each half turn shrinks offsets by exp(-t/4)."""
    model = bs.ODE({"x": "v", "v": f"-x - v/2 + {push}"}, initial={"x": 5, "v": 0.1})
    cube = run(model, bs.Lyapunov(), 100, 5000)
    np.testing.assert_allclose(cube.lyapunov, [0, -0.25], atol=1e-3)
