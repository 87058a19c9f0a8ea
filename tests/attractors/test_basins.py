"""Basins, hysteresis, reseeding, and states that sink below the range of doubles."""

import math

import numpy as np
import pytest
import xarray as xr

import broodsweep as bs
from tests.attractors.systems import BOTH, SUBCRITICAL, regimes, run

MEASURE = (*BOTH, bs.Rotation(["x", "y"]), bs.Summary("radius"))
INNER, OUTER = math.sqrt(0.2), math.sqrt(0.8)
# The population falls by the factor exp(-fall) until the time `turn`, and then recovers.
SINKING = bs.Map(
    {"n": "n*exp(where(t < turn, -fall, rise*(1 - n)))"},
    derived={"depth": "log(n)"},
    params={"turn": 1000, "fall": 5, "rise": 0.5},
    initial={"n": 1},
    positive=["n"],
)
SUNK = (bs.Summary(["n", "depth"]), *BOTH)


def test_the_two_attractors_of_the_subcritical_map():
    cube = run(SUBCRITICAL, {"x_initial": [0.44, 0.46]}, MEASURE, duration=10_000)
    np.testing.assert_allclose(cube.radius_final, [0, OUTER], atol=1e-9)
    assert regimes(cube).tolist() == ["fixed_point", "quasiperiodic"]
    assert float(cube.rotation_number[1]) == pytest.approx(1 / math.tau, abs=1e-10)
    np.testing.assert_allclose(cube.lyapunov[1], [0, -0.65392646740666], atol=1e-9)
    np.testing.assert_allclose(cube.kaplan_yorke, [0, 1], atol=1e-9)


def test_initial_values_as_axes_give_basins():
    side = np.linspace(-0.7, 0.7, 24)
    cube = run(SUBCRITICAL, {"x_initial": side, "y_initial": side}, MEASURE)
    inside = np.hypot.outer(side, side) < INNER
    assert (regimes(cube) == np.where(inside, "fixed_point", "quasiperiodic")).all()


def test_carry_finds_the_bistable_range():
    beta = np.linspace(-0.1975, 0.0475, 50)  # cells end at -0.125 and at 0
    options = {"measure": MEASURE, "transient": 10_000, "carry": "beta", "reseed": 1e-6}
    up = run(SUBCRITICAL, {"beta": beta}, **options)
    down = run(SUBCRITICAL, {"beta": beta[::-1]}, **options).sortby("beta")
    for cube, edge in ((up, 0), (down, -0.125)):
        expected = np.where(beta > edge, "quasiperiodic", "fixed_point")
        assert regimes(cube).tolist() == expected.tolist()


@pytest.mark.parametrize("chunks", [{"beta": 7, "x_initial": 3}, {"beta": 1}, {"x_initial": 1}])
def test_carry_gives_the_same_bits_for_any_chunks(chunks, tmp_path):
    over = {"beta": np.linspace(-0.11, -0.14, 16), "x_initial": np.linspace(0.1, 1, 10)}
    options = {"measure": MEASURE, "transient": 20, "duration": 30, "carry": "beta"}
    whole = run(SUBCRITICAL, over, **options)
    cut = run(SUBCRITICAL, over, **options, chunks=chunks, workers=2, store=tmp_path / "cut.zarr")
    xr.testing.assert_equal(cut.compute(), whole)
    radius = over["x_initial"]
    for beta in np.repeat(over["beta"], 50):
        radius = radius * (1 + beta + radius**2 / 2 - radius**4 / 2)
    np.testing.assert_allclose(whole.radius_final[-1], radius, rtol=1e-9)


def test_a_positive_state_comes_back_from_any_depth():
    fall = np.array([0.1, 1, 5, 200])
    cube = run(SINKING, {"fall": fall}, SUNK, 0, 420_000)
    np.testing.assert_allclose(cube.depth_min, -1000 * fall, rtol=1e-12)
    np.testing.assert_allclose(cube.n_final, 1, rtol=1e-12)


def test_a_state_on_its_way_back_is_not_at_rest():
    cube = run(SINKING, {"rise": [-0.5, 0.01, 0.5]}, SUNK, 2000, 1000)
    assert regimes(cube).tolist() == ["fixed_point", "undecided", "undecided"]
    np.testing.assert_allclose(cube.lyapunov[:, 0], cube.rise, rtol=1e-12)


def test_subnormal_numbers_last_for_the_first_steps_and_in_parameters():
    model = bs.Map(
        {"x": "0.9*x", "y": "log(tiny)"}, params={"tiny": 5e-324}, initial={"x": 1e-310, "y": 0}
    )
    orbit = bs.simulate(model, 300)
    expected = np.cumprod([1e-310, *[0.9] * 255])
    np.testing.assert_array_equal(orbit.x[:256], expected)
    assert (orbit.x[257:] == 0).all()
    np.testing.assert_allclose(orbit.y[1:], math.log(5e-324), rtol=1e-15)


def test_zero_stays_zero():
    cube = run(SINKING, {}, SUNK, fixed={"n_initial": 0, "turn": 0})
    assert cube.n_max == 0 and regimes(cube) == "fixed_point"


def test_carry_keeps_the_depth_and_reseed_lifts_it():
    over, options = {"fall": [5, -1e-3]}, {"transient": 0, "duration": 1000, "carry": "fall"}
    np.testing.assert_allclose(run(SINKING, over, SUNK, **options).depth_final, [-5000, -4999])
    lifted = run(SINKING, over, SUNK, **options, reseed=1e-6)
    np.testing.assert_allclose(lifted.depth_final, [-5000, math.log(1e-6) + 1])


def test_the_exponent_of_a_cycle_that_dives_below_doubles():
    ricker = bs.Map({"n": "n*exp(r*(1 - n))"}, params={"r": 2}, initial={"n": 0.5}, positive=["n"])
    in_logs = bs.Map({"u": "u + r*(1 - exp(u))"}, params={"r": 2}, initial={"u": math.log(0.5)})
    # At r = 9.2 or more, a crash from the peak leaves less than exp(-3000).
    over, times = {"r": [1.5, 2.6, 9.2, 10]}, (1000, 1_000_000)
    ours, plain = (run(model, over, [bs.Lyapunov()], *times) for model in (ricker, in_logs))
    np.testing.assert_allclose(ours.lyapunov, plain.lyapunov, atol=4e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"positive": ["x"]}, "times a factor"), ({"simplex": [["x", "y"]]}, "sum at 1")],
)
def test_a_false_promise_is_refused(options, cause):
    with pytest.raises(bs.BroodsweepError, match=cause):
        run(bs.Map({"x": "x/2 + y", "y": "y"}, initial={"x": 0.5, "y": 0.5}, **options), {})
