"""What analyses see inside a step is right, however long the states let that step be."""

import numpy as np

import broodsweep as bs
from tests.ode.systems import assert_same_bits, run, statuses

RATES = {"k": np.array([0.1, 0.5, 1, 2, 3, 5, 8, 13, 20])}


def test_quantities_that_outpace_the_states():
    clock = bs.ODE(
        {"x": "k"},
        params={"k": 1},
        initial={"x": 0},
        derived={"wave": "sin(x)", "bent": "abs(mod(x/pi, 2) - 1)", "on": "wave > 0.5"},
    )
    measure = [
        bs.Summary(["wave", "bent", "on"]),
        bs.Orbit("wave", samples=4),
        bs.FirstPassage("sin(t) < -0.999999 and t > 100"),
    ]
    cube = run(clock, measure, 0, 40 * np.pi, RATES)
    np.testing.assert_allclose(cube.wave_max, 1, atol=1e-6)
    np.testing.assert_allclose(cube.wave_std, np.sqrt(0.5), rtol=1e-6)
    np.testing.assert_allclose(cube.wave_orbit[1:], 1, atol=1e-6)
    np.testing.assert_allclose(cube.bent_mean, 1 / 2, rtol=1e-5)
    np.testing.assert_allclose(cube.on_mean, 1 / 3, rtol=1e-5)
    np.testing.assert_allclose(cube.passage_time, 33.5 * np.pi - np.arccos(0.999999), rtol=1e-9)
    backwards = run(clock, measure, 0, 40 * np.pi, {"k": RATES["k"][::-1]})
    assert_same_bits(cube, backwards.sel(RATES))


def test_states_far_below_atol_stay_there():
    """Steps then outgrow the method's stability, and a fractional power minds a stray sign."""
    chain = bs.ODE({"x": "-k*x", "y": "x^2.5 - y"}, params={"k": 1}, initial={"x": 1, "y": 0})
    cube = run(chain, bs.Summary(), 300, 3000, RATES)
    assert set(statuses(cube)) == {"ok"}
    for name in "x_min", "x_max", "y_min", "y_max":
        np.testing.assert_allclose(cube[name], 0, atol=2e-7, err_msg=name)
