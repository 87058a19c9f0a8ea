"""The regimes of maps: what must be found, and what must never be said."""

import math

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.cli import main
from tests.attractors.systems import (
    BYSTANDER,
    DELAYED_LOGISTIC,
    HENON,
    LOGISTIC,
    PLANAR,
    SPIRAL,
    assert_only,
    regimes,
    run,
)

PERIODS = {2.8: 1, 3.2: 2, 3.5: 4, 3.55: 8, 3.566: 16, 3.63: 6, 3.74: 5, 3.83: 3, 3.845: 6}
FLIPS = {3.0: 1, 3.4494897427832: 2, 3.5440903595519: 4, 3.8414990075435: 3}  # the period below
RUNS = [(0, 40), (100, 300), (1000, 1000), (20_000, 2000)]


def test_the_periods_of_the_logistic_map():
    cube = run(LOGISTIC, {"r": [*PERIODS, 3.9, 4.1]}, transient=20_000)
    np.testing.assert_array_equal(cube.period, [*PERIODS.values(), np.nan, np.nan])
    assert regimes(cube).tolist() == ["fixed_point", *["periodic"] * 8, "chaotic", "diverged"]


def test_an_orbit_diagram_has_every_branch_and_no_transient():
    cube = run(LOGISTIC, {}, [bs.Orbit()], fixed={"r": 3.5, "x_initial": 0.5})
    assert np.unique(cube.x_orbit.round(6)).tolist() == [0.382820, 0.500884, 0.826941, 0.874997]


@pytest.mark.parametrize(("flip", "period"), FLIPS.items())
def test_flips_are_located(flip, period):
    cube = run(LOGISTIC, {"r": [flip - 1e-3, flip + 1e-3]}, transient=20_000)
    assert cube.period.values.tolist() == [period, 2 * period]


def test_the_birth_of_period_three_and_the_first_flip_of_henon():
    birth = 1 + math.sqrt(8)
    cube = run(LOGISTIC, {"r": [birth - 1e-4, birth + 1e-4]}, transient=20_000, duration=5000)
    assert regimes(cube).tolist() == ["chaotic", "periodic"] and cube.period[1] == 3
    cube = run(HENON, {"a": [0.3674, 0.3676]}, transient=200_000)
    assert cube.period.values.tolist() == [1, 2]


@pytest.mark.parametrize(("transient", "duration"), RUNS)
@pytest.mark.parametrize(("flip", "period"), FLIPS.items())
def test_slow_alternating_decay_is_never_the_doubled_period(flip, period, transient, duration):
    over = {"r": flip - np.geomspace(1e-10, 1e-2, 500), "x_initial": [0.5, 0.52]}
    cube = run(LOGISTIC, over, transient=transient, duration=duration)
    assert_only(cube, "fixed_point", "periodic", "undecided")
    assert ((cube.period == period) | cube.period.isnull()).all()


@pytest.mark.parametrize(("transient", "duration"), RUNS)
@pytest.mark.parametrize("centre", [(0, 0), (1, 0), (1, 2), (1e4, -3)])
def test_a_slow_spiral_is_a_fixed_point_or_undecided(centre, transient, duration):
    turns = [1 / 2, 1 / 3, 1 / 4, 2 / 5, 1 / 7, *np.random.default_rng(1).uniform(0, 0.5, 60)]
    over = {"decay": np.geomspace(1e-8, 1, 80), "angle": math.tau * np.array(turns)}
    fixed = dict(zip(["cx", "cy"], centre, strict=True))
    cube = run(SPIRAL, over, PLANAR, transient, duration, fixed=fixed)
    assert_only(cube, "fixed_point", "undecided")
    assert_only(cube.sel(decay=slice(100 / (transient + duration), None)), "fixed_point")


def test_a_spiral_outward_is_not_chaos():
    over = {"decay": -np.geomspace(1e-6, 0.3, 60), "angle": [0, 1, math.pi]}
    assert_only(run(SPIRAL, over, PLANAR), "undecided", "diverged")


@pytest.mark.parametrize(("transient", "duration"), RUNS)
def test_both_sides_of_a_neimark_sacker_point(transient, duration):
    below = {"r": 2 - np.r_[0, np.geomspace(1e-9, 0.1, 200)]}
    cube = run(DELAYED_LOGISTIC, below, PLANAR, transient, duration)
    assert_only(cube, "fixed_point", "undecided")
    cube = run(
        DELAYED_LOGISTIC, {"r": 2 + np.geomspace(1e-6, 0.1, 200)}, PLANAR, transient, duration
    )
    assert_only(cube, "quasiperiodic", "undecided")


def test_a_cascade_of_flips_has_no_torus():
    cube = run(LOGISTIC, {"r": np.linspace(3.5695, 3.5705, 2000)}, transient=5000, duration=5000)
    assert_only(cube, "periodic", "chaotic", "undecided")
    cube = run(HENON, {"a": np.linspace(1.0575, 1.0585, 2000)}, transient=5000, duration=5000)
    assert_only(cube, "periodic", "chaotic", "undecided")


@pytest.mark.parametrize("angle", [0, 1, math.pi])
def test_a_dying_state_does_not_hide_the_period(angle):
    over = {"r": list(PERIODS), "q": [0, 0.5, 0.9, 0.99, 0.999]}
    cube = run(BYSTANDER, over, fixed={"angle": angle}, duration=10_000)
    np.testing.assert_array_equal(cube.period.T, [list(PERIODS.values())] * 5)


def test_a_small_state_counts_as_much_as_a_large_one():
    over = {"u_initial": np.geomspace(1e-12, 1e200, 21)}
    cube = run(BYSTANDER, over, fixed={"r": 3.83, "q": -1})
    assert (cube.period == 6).all()


def test_a_state_that_stays_zero_does_not_make_chaos():
    over = {"r": [2.5, 3.5, 3.9], "q": [0.5, 1.01, 3]}
    cube = run(BYSTANDER, over, fixed={"u_initial": 0})
    assert (regimes(cube).T == ["fixed_point", "periodic", "chaotic"]).all()


def test_max_period_bounds_the_search():
    over = {"r": [3.5, 3.55, 3.56991]}
    cube = run(LOGISTIC, over, [bs.Regime(max_period=4), bs.Lyapunov()], 20_000)
    assert regimes(cube).tolist() == ["periodic", "undecided", "undecided"]
    cube = run(LOGISTIC, over, [bs.Regime(max_period=200), bs.Lyapunov()], 20_000)
    assert cube.period.values.tolist() == [4, 8, 128]


@pytest.mark.parametrize("duration", range(1, 16))
def test_a_window_of_a_few_steps_says_nothing_wrong(duration):
    cube = run(LOGISTIC, {"r": list(PERIODS)}, transient=20_000, duration=duration)
    assert ((cube.period == list(PERIODS.values())) | (regimes(cube) == "undecided")).all()


def test_a_forced_map_repeats_only_when_its_forcing_does():
    seasons = bs.Map(
        {"x": "0.1*x + where(mod(t, n) == 0, 2, 1)"}, params={"n": 2}, initial={"x": 1}
    )
    lengths = [1, 2, 7, 40, 64]
    assert run(seasons, {"n": lengths}, [bs.Regime()]).period.values.tolist() == lengths
    assert_only(run(seasons, {"n": [65, 100, 150, 200, 333]}, [bs.Regime()]), "undecided")


def test_a_run_and_info_say_how_many_are_undecided(tmp_path, capsys):
    store = tmp_path / "cube.zarr"
    bs.sweep(
        LOGISTIC, {"r": [2.5, 2.9999, 3]}, [bs.Regime(), bs.Lyapunov()], store=store, progress=True
    )
    at_the_end = capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["info", str(store)])
    for text in (at_the_end, capsys.readouterr().out):
        assert "2 of 3 points are undecided. Lengthen transient" in " ".join(text.split())


@pytest.mark.parametrize("max_period", [0, -1, 2.5, "8", 10**6])
def test_a_bad_max_period_is_refused(max_period):
    with pytest.raises(bs.BroodsweepError, match="max_period"):
        run(LOGISTIC, {}, [bs.Regime(max_period)])
