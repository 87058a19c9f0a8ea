"""Rotation numbers, and the angles of maps."""

import math

import numpy as np
import pytest

import broodsweep as bs
from tests.attractors.systems import CIRCLE, DELAYED_LOGISTIC, PLANAR, SPIRAL, regimes, run

ON_CIRCLE = (bs.Rotation("th"), bs.Regime())
GOLDEN = (math.sqrt(5) - 1) / 2
IRRATIONAL = np.array([GOLDEN, 1 - GOLDEN, math.sqrt(2) - 1, math.e - 2, math.sqrt(3) - 1])


def test_a_smooth_circle_gives_ten_digits_from_ten_thousand_steps():
    # A rigid rotation, seen through the diffeomorphism th = phi + 0.1*sin(2*pi*phi).
    warped = bs.Map(
        {"phi": "phi + w", "th": "th + w + 0.1*(sin(2*pi*(phi + w)) - sin(2*pi*phi))"},
        derived={"u": "cos(2*pi*th) + 0.2*sin(4*pi*th)", "v": "3 + 0.01*sin(2*pi*th)"},
        params={"w": 0.1},
        initial={"phi": 0, "th": 0},
        angles={"phi": 1, "th": 1},
    )
    measure = [bs.Rotation("th"), bs.Rotation(["u", "v"], name="pair")]
    cube = run(warped, {"w": IRRATIONAL}, measure, 0, 10_000)
    np.testing.assert_allclose(cube.rotation_number, IRRATIONAL, rtol=0, atol=1e-10)
    wrapped = IRRATIONAL - IRRATIONAL.round()
    np.testing.assert_allclose(cube.pair_rotation_number, wrapped, rtol=0, atol=1e-10)


def test_rotation_numbers_of_the_circle_map():
    cube = run(CIRCLE, {"K": [1, 0.5], "Omega": [0.6066611, 0.3]}, ON_CIRCLE, duration=100_000)
    np.testing.assert_allclose(np.diag(cube.rotation_number), [GOLDEN, 0.2927398], atol=2e-5)
    short = run(CIRCLE, {}, ON_CIRCLE, duration=10_000)
    assert abs(short.rotation_number - cube.rotation_number[1, 1]) < 1e-10
    assert regimes(short) == "quasiperiodic"


@pytest.mark.parametrize(
    ("K", "turns", "period", "edges"),
    [
        (1, 0, 1, [-1 / math.tau, 1 / math.tau]),
        (0.5, 0.5, 2, [0.49025070917637, 0.50974929082363]),
        (1, 0.5, 2, [0.46301722338219, 0.53698277661781]),
    ],
)
def test_tongues_are_sharp(K, turns, period, edges):
    omega = np.add.outer(edges, [-1e-5, 1e-5]).ravel()
    cube = run(CIRCLE, {"Omega": omega}, ON_CIRCLE, 10_000, 10_000, fixed={"K": K})
    assert (abs(cube.rotation_number[1:3] - turns) < 1e-12).all()
    assert cube.rotation_number[0] < turns - 1e-4 and cube.rotation_number[3] > turns + 1e-4
    np.testing.assert_array_equal(cube.period, [np.nan, period, period, np.nan])


def test_whole_turns_count():
    omega = [-2.25, -0.7, 0.7, 1, 3.5]
    cube = run(CIRCLE, {"Omega": omega}, ON_CIRCLE, fixed={"K": 0})
    np.testing.assert_allclose(cube.rotation_number, omega, atol=1e-13)
    assert cube.period.values.tolist() == [4, 10, 10, 1, 2]


@pytest.mark.parametrize(
    ("equation", "turns"),
    [
        ("mod(th + w, 2*pi)", 0.7),
        ("mod(th + w + pi, 2*pi) - pi", 0.7),
        ("atan2(sin(th + w), cos(th + w))", -0.3),  # no lift: the shorter way round
    ],
)
def test_an_equation_may_wrap_its_own_angle(equation, turns):
    model = bs.Map(
        {"th": equation}, params={"w": 0.7 * math.tau}, initial={"th": 0}, angles={"th": "2*pi"}
    )
    cube = run(model, {}, [bs.Rotation("th")])
    assert cube.rotation_number == pytest.approx(turns, abs=1e-13)


def test_the_invariant_circle_of_the_delayed_logistic_map():
    cube = run(DELAYED_LOGISTIC, {"r": [1.9, 2.001, 2.1, 2.19]}, PLANAR, 100_000, 100_000)
    assert regimes(cube).tolist() == ["fixed_point", "quasiperiodic", "quasiperiodic", "periodic"]
    assert float(cube.x_max[1] - cube.x_min[1]) / 2 == pytest.approx(0.031612, abs=1e-4)
    assert cube.rotation_number[0].isnull()
    assert float(cube.rotation_number[2]) == pytest.approx(0.15611, abs=1e-4)
    assert float(cube.rotation_number[3]) == pytest.approx(1 / 7, abs=1e-12)
    assert cube.period[3] == 7


def test_a_pair_turns_either_way_around_any_centre():
    turns = np.r_[np.random.default_rng(2).uniform(-0.49, 0.49, 40), 0.25, -1 / 3, 0.5]
    cube = run(SPIRAL, {"angle": math.tau * turns, "cx": [0, 1e3]}, PLANAR, 0, 10_000)
    np.testing.assert_allclose(cube.rotation_number, np.c_[turns, turns], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("model", "of"), [(SPIRAL, "x"), (SPIRAL, ["x", "x"]), (SPIRAL, "z")])
def test_what_cannot_turn_is_refused(model, of):
    with pytest.raises(bs.BroodsweepError, match="Rotation"):
        run(model, {}, [bs.Rotation(of)])
