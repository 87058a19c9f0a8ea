"""Spectra against closed forms, and against a QR decomposition at every step."""

import math

import numpy as np
import pandas as pd
import pytest

import broodsweep as bs
from tests.attractors.systems import BYSTANDER, HENON, LOGISTIC, PLANAR, SPIRAL, regimes, run

LN2 = math.log(2)
ENTRIES = [row + column for row in "xyz" for column in "xyz"]
LINEAR = bs.Map(
    {row: " + ".join(f"{row}{column}*{column}" for column in "xyz") for row in "xyz"},
    params=dict.fromkeys(ENTRIES, 0),
    initial=dict.fromkeys("xyz", 0),
)


def spectra(matrices, count=None, transient=400):
    table = pd.DataFrame(np.reshape(matrices, (-1, 9)).astype(float), columns=ENTRIES)
    return run(LINEAR, table, [bs.Lyapunov(count)], transient, 1000)


def test_the_logistic_map():
    cube = run(LOGISTIC, {"r": [2.8, 3.2, 4]}, transient=20_000, duration=100_000)
    np.testing.assert_allclose(cube.lyapunov[:2, 0], np.log([0.8, 0.4]), atol=1e-12)
    assert float(cube.lyapunov[2, 0]) == pytest.approx(LN2, abs=1e-3)
    assert cube.kaplan_yorke.values.tolist() == [0, 0, 1]


def test_a_critical_point_in_the_transient_is_forgotten():
    cube = run(LOGISTIC, {"x_initial": [0.5]})
    assert cube.lyapunov.item() == pytest.approx(2 * LN2, abs=1e-9)
    assert (regimes(cube).item(), cube.period.item()) == ("fixed_point", 1)


def test_superstable_orbits():
    cube = run(LOGISTIC, {"r": [2, 1 + math.sqrt(5), 2 + 2.0**-30, 0]}, fixed={"x_initial": 0.5})
    at_rest, cycle, nearly, constant = cube.lyapunov.values[:, 0]
    assert at_rest == constant == -math.inf
    assert cycle < -16  # the multiplier of the 2-cycle is rounding error, or 0
    assert nearly == pytest.approx(-30 * LN2, rel=1e-7)
    assert cube.period.values.tolist() == [1, 2, 1, 1]
    assert (cube.kaplan_yorke == 0).all()


def test_the_henon_map():
    cube = run(HENON, {}, duration=1_000_000)
    np.testing.assert_allclose(cube.lyapunov, [0.4192, -1.6232], atol=2e-3)
    assert float(cube.lyapunov.sum()) == pytest.approx(math.log(0.3), abs=1e-9)
    assert float(cube.kaplan_yorke) == pytest.approx(1 + 0.4192 / 1.6232, abs=2e-3)
    assert regimes(cube) == "chaotic" and cube.period.isnull()


def test_a_singular_jacobian_leaves_the_other_exponent():
    cube = run(HENON, {"a": [2, 0.5, 0], "b": [0]}, fixed={"x_initial": 0.3}, duration=100_000)
    expected = [[LN2, -math.inf], [math.log(math.sqrt(3) - 1), -math.inf], [-math.inf, -math.inf]]
    np.testing.assert_allclose(cube.lyapunov[:, 0], expected, atol=1e-3)
    assert cube.kaplan_yorke.values.ravel().tolist() == [1, 0, 0]


@pytest.mark.parametrize("duration", [1, 2, 7, 1003])
@pytest.mark.parametrize("transient", [0, 1, 50])
def test_a_small_exponent_is_not_lost_between_renormalisations(transient, duration):
    growing = bs.Map({"x": "1.0001*x"}, initial={"x": 1})
    cube = run(growing, {}, [bs.Lyapunov()], transient, duration)
    assert cube.lyapunov.item() == pytest.approx(math.log(1.0001), rel=1e-10)


def test_states_that_decay_to_zero():
    decay = np.geomspace(1e-6, 300, 40)
    cube = run(SPIRAL, {"decay": decay}, PLANAR, 3000, 3000)
    np.testing.assert_allclose(cube.lyapunov, -np.c_[decay, decay], rtol=1e-9)


def test_a_dying_state_beside_chaos():
    q = np.geomspace(1e-200, 0.9, 12)
    cube = run(BYSTANDER, {"q": q}, fixed={"r": 4, "angle": 1}, duration=20_000)
    np.testing.assert_allclose(cube.lyapunov[:, 0], LN2, atol=1e-3)
    np.testing.assert_allclose(cube.lyapunov[:, 1:], np.log([q, q]).T, rtol=1e-9)


def test_random_matrices_give_the_moduli_of_their_eigenvalues():
    generator = np.random.default_rng(4)
    rates = generator.uniform(-30, 30, (200, 1)) - generator.uniform(0.2, 4, (200, 3)).cumsum(1)
    bases = np.linalg.qr(generator.normal(size=(200, 3, 3)))[0] + 0.2 * np.eye(3)
    matrices = bases * np.exp(rates)[:, None] @ np.linalg.inv(bases)
    np.testing.assert_allclose(spectra(matrices).lyapunov, rates, atol=1e-8)
    partial = spectra(matrices, count=2)
    np.testing.assert_allclose(partial.lyapunov, rates[:, :2], atol=1e-8)
    assert (partial.kaplan_yorke.isnull() == (rates[:, :2].sum(axis=1) > 0)).all()


def test_matrices_that_trap_a_frame_on_the_axes():
    diagonals = [(0.1, 0.5, 2), (1e-150, 1, 1e150), (0, 2, 0.5), (0, 0, 3), (0, 0, 0)]
    diagonals += [(1, 1, 1), (-2, 2, 1e-300), (1e-20, 1e-40, 1e-60)]
    matrices = [*map(np.diag, diagonals), np.eye(3, k=1)]
    with np.errstate(divide="ignore"):
        expected = -np.sort(-np.log(np.abs([*diagonals, (0, 0, 0)])))
    np.testing.assert_allclose(spectra(matrices).lyapunov, expected, atol=1e-9)
    np.testing.assert_allclose(spectra(matrices, count=2).lyapunov, expected[:, :2], atol=1e-9)


def test_a_chaotic_spectrum_equals_that_of_qr_along_the_same_orbit():
    towel = bs.Map(
        {"x": "a - y^2 - b*z", "y": "x", "z": "y"},
        params={"a": 1.76, "b": 0.1},
        initial={"x": 0.1, "y": 0.2, "z": 0.3},
    )
    cube = run(towel, {}, [bs.Lyapunov(), bs.Trajectory("y")], 2000, 2003)
    orbit = run(towel, {}, [bs.Lyapunov(), bs.Trajectory("y")], 0, 4003).y.values
    frame, logs = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0], []
    for y in orbit[:-1]:
        frame, triangle = np.linalg.qr([[0, -2 * y, -0.1], [1, 0, 0], [0, 1, 0]] @ frame)
        logs.append(np.log(abs(triangle.diagonal())))
    np.testing.assert_allclose(cube.lyapunov, np.mean(logs[2000:], axis=0), atol=1e-10)


@pytest.mark.parametrize(("count", "cause"), [(3, "only 2"), (0, "count"), (1.5, "count")])
def test_a_bad_count_is_refused(count, cause):
    with pytest.raises(bs.BroodsweepError, match=cause):
        run(HENON, {}, [bs.Lyapunov(count)])
