"""Discrete delays, against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import lambertw

import broodsweep as bs
from tests.delay_roots.equations import (
    LINEAR,
    assert_roots,
    at_zero,
    first_crossing,
    in_order,
    lambert_roots,
    roots_of,
)

MACKEY_GLASS = bs.DDE(
    {"x": "beta*x(t - tau)/(1 + x(t - tau)^n) - gamma*x"},
    params={"beta": 0.2, "gamma": 0.1, "n": 10, "tau": 17},
    initial={"x": 1.2},
)
# z = x + iy obeys z' = (a + i w) z + b z(t - tau), and c couples x to y alone.
ROTATING = at_zero(
    {"x": "a*x - w*y + b*x(t - tau) + c*y(t - 2)", "y": "w*x + a*y + b*y(t - tau)"},
    a=-0.1,
    w=1,
    b=0.05,
    c=0,
    tau=1,
)


def test_the_plain_delay():
    first, second = -0.31813150520476 + 1.3372357014307j, -2.0622777295983 + 7.5886311784725j
    expected = [first, first.conjugate(), second, second.conjugate()]
    roots = roots_of(LINEAR)
    assert roots.shape == (8,)
    np.testing.assert_allclose(roots[:4], expected, rtol=1e-12)


@pytest.mark.parametrize("chunk", [1, 3, 4])
def test_a_batch_of_delays(chunk):
    cube = bs.sweep(LINEAR, {"tau": [0.1, 0.3, 1, 2]}, bs.Equilibrium(), chunks={"tau": chunk})
    leading = [-1.118326, -1.631341, -0.318132, 0.086408]
    np.testing.assert_allclose(cube.eigenvalue[:, 0].real, leading, atol=1e-6)
    assert bs.labels(cube.stability).values.tolist() == [*["stable"] * 3, "unstable_complex"]


@pytest.mark.parametrize("count", [1, 8])
def test_random_equations_from_very_short_to_long_delays(count):
    rng = np.random.default_rng(count)
    a, b = rng.normal(size=(2, 200)) * 10 ** rng.uniform([[-1], [-6]], [[0], [2]], (2, 200))
    table = pd.DataFrame({"a": a, "b": b, "tau": 10 ** rng.uniform(-9, 2.2, 200)})
    expected = [lambert_roots(*row, count) for row in table.values]
    assert_roots(roots_of(LINEAR, table, count), expected)


@pytest.mark.parametrize(("a", "b", "tau"), [(0, -1, 1e4), (-0.01, 0.005, 5e4), (-500, 1, 1)])
def test_long_delays_and_fast_decay(a, b, tau):
    assert_roots(roots_of(LINEAR, a=a, b=b, tau=tau), lambert_roots(a, b, tau))


def test_many_roots():
    assert_roots(roots_of(LINEAR, count=300), lambert_roots(0, -1, 1, 300))


@pytest.mark.parametrize(("tau", "b"), [(30, 0.05), (300, -0.2), (2000, 0.11)])
def test_the_rightmost_roots_of_a_long_delay_may_be_fast(tau, b):
    """Up to 600 slower roots lie to their left."""
    upper = lambert_roots(-0.1 + 1j, b, tau, 4)
    assert abs(upper[0].imag - 1) < 0.1
    assert_roots(roots_of(ROTATING, tau=tau, b=b), upper.repeat(2))


def test_equal_equations_give_their_roots_twice():
    for coupling in (0, 1):
        roots = roots_of(ROTATING, w=0, b=-1, c=coupling)
        expected = lambert_roots(-0.1, -1, 1, 4).repeat(2)
        assert_roots(roots, expected)


def test_a_symmetric_network_has_double_roots():
    others = {"x": "y(t - 1) + z(t - 1)", "y": "x(t - 1) + z(t - 1)", "z": "x(t - 1) + y(t - 1)"}
    network = at_zero({name: f"b*({terms}) - {name}" for name, terms in others.items()}, b=2)
    expected = in_order([*lambert_roots(-1, 4, 1), *lambert_roots(-1, -2, 1).repeat(2)])
    assert_roots(roots_of(network), expected[:8])


@pytest.mark.parametrize("excess", [0, 1e-12, -1e-12, 1e-7, -1e-7])
def test_two_real_roots_that_merge(excess):
    b = -math.exp(-1) * (1 + excess)
    roots, split = roots_of(LINEAR, b=b), np.sqrt(-2 * excess + 0j)
    assert_roots(roots[:2], [-1 + split, -1 - split], rtol=3e-7)
    assert_roots(roots[2:], lambertw(b, [1, 2, 3]).repeat(2))


def test_an_equation_with_few_roots_is_padded():
    for fixed in ({"tau": 0}, {"tau": 1e-300}, {"a": -1.5, "b": 0}):
        roots = roots_of(LINEAR, **({"a": -0.5} | fixed))
        assert roots[0] == -1.5
        assert np.isnan(roots[1:]).all()


def test_delays_that_cancel_add_no_roots():
    nilpotent = at_zero({name: f"x(t - 1) - y(t - 1) - k*{name}" for name in "xy"}, k=1)
    roots = roots_of(nilpotent)
    np.testing.assert_allclose(roots[:2], -1, rtol=1e-6)
    assert np.isnan(roots[2:]).all()


def test_a_zero_or_short_delay_has_the_limit_of_the_ode():
    rate = "0.1 + x*(1 - x(t - tau)/5)*(x - 1) + 4*x^2/(5 + x)"
    model = bs.DDE({"x": rate}, params={"tau": 0}, initial={"x": 7})
    plain = bs.ODE({"x": rate.replace("x(t - tau)", "x")}, initial={"x": 7})
    cube = bs.sweep(model, {"tau": [0, 1e-13, 1e-10, 1e-3]}, bs.Equilibrium())
    [slope] = bs.sweep(plain, {}, bs.Equilibrium()).eigenvalue.values
    np.testing.assert_allclose(cube.x_eq, 6.9640128815, atol=1e-10)
    np.testing.assert_allclose(cube.eigenvalue[:3, 0], slope, rtol=1e-8)
    assert (bs.labels(cube.stability) == "stable").all()


def test_a_negative_delay_is_invalid_without_an_orbit():
    over = {"tau": [-1, -1e-9, 0, 1, math.inf]}
    for search in (bs.Equilibrium(), bs.Bifurcations("b", (-2, -1))):
        statuses = bs.labels(bs.sweep(LINEAR, over, search).status).values.tolist()
        assert statuses == ["invalid", "invalid", "ok", "ok", "invalid"]


def test_mackey_glass():
    assert_roots(roots_of(MACKEY_GLASS, tau=4)[0], -0.024874552291251 + 0.43541311694244j)
    hopf = first_crossing(MACKEY_GLASS, "tau", (0, 10))
    assert bs.labels(hopf.bifurcation).item() == "hopf"
    found = [hopf.tau_critical, hopf.frequency, hopf.unstable_below, hopf.unstable_above]
    np.testing.assert_allclose(found, [4.7081962893608, 0.38729833462074, 0, 2], rtol=1e-10)


def test_one_pair_after_another_crosses_along_a_delay():
    cube = bs.sweep(LINEAR, {}, bs.Bifurcations("tau", (0, 25)))
    np.testing.assert_allclose(cube.tau_critical, np.pi / 2 + 2 * np.pi * np.arange(4), rtol=1e-10)
    np.testing.assert_allclose(cube.frequency, 1, rtol=1e-9)
    assert cube.unstable_above.values.tolist() == [2, 4, 6, 8]
    assert bs.labels(cube.crossings_truncated).item() == "complete"


def test_stability_switches_back_and_forth_along_a_delay():
    """On the axis, i(omega - 1) + 0.1 = 0.2 exp(-i omega tau)."""
    cube = bs.sweep(ROTATING, {}, bs.Bifurcations("tau", (0.1, 9)), fixed={"b": 0.2})
    fast, slow = 1 + math.sqrt(0.03), 1 - math.sqrt(0.03)
    expected = [np.pi / 3 / slow, 5 * np.pi / 3 / fast, 7 * np.pi / 3 / slow]
    np.testing.assert_allclose(cube.tau_critical[:3], expected, rtol=1e-10)
    assert cube.unstable_above[:3].values.tolist() == [0, 2, 0]


def test_crossings_beyond_the_roots_that_are_followed_are_not_passed_over_in_silence():
    cube = bs.sweep(LINEAR, {}, bs.Bifurcations("tau", (100, 105)))
    seen = np.isclose(cube.tau_critical[0], 32.5 * np.pi)
    assert seen or bs.labels(cube.crossings_truncated).item() != "complete"


def test_a_fast_root_of_a_short_delay_is_found_beside_a_long_one():
    roots = roots_of(at_zero("-2*x(t - 1) + 0.1*x(t - 1000)"), count=4)
    assert_roots(roots[:2], lambert_roots(0, -2, 1, 2))
    np.testing.assert_allclose(
        roots + 2 * np.exp(-roots), 0.1 * np.exp(-1000 * roots), rtol=0, atol=1e-11
    )
