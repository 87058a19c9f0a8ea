"""Following branches: folds, branch points, crossings that are close or many, and mistakes."""

import numpy as np
import pytest

import broodsweep as bs
from tests.equilibria.systems import (
    CUSP,
    ENRICHMENT,
    LORENZ,
    PARASITOID,
    SPIRAL,
    TAKASU,
    crossings,
    sweep,
    words,
)

ORIGIN = {"x": 0, "y": 0}


def test_both_folds_of_an_s_however_narrow():
    q = np.geomspace(1e-5, 1, 30)
    cube = sweep(CUSP, {"q": q}, bs.Bifurcations("p", (-1, 1)))
    assert words(cube.bifurcation) == [["fold", "fold", "none", "none"]] * len(q)
    np.testing.assert_allclose(cube.p_critical[:, :2], np.outer((q / 3) ** 1.5, [-2, 2]), 1e-10)
    np.testing.assert_allclose(cube.x_critical[:, :2], np.outer((q / 3) ** 0.5, [1, -1]), 1e-8)
    assert not crossings(CUSP, "p", (-1, 1), {"q": -1e-3}).sizes["crossing"]


def test_a_closed_branch_is_followed_once():
    isola = bs.ODE(
        {"x": "1 - (x - 3)^2 - (p - 5)^2/r^2"}, params={"p": 5, "r": 1}, initial={"x": 4}
    )
    r = np.array([0.01, 0.3, 4])
    cube = sweep(isola, {"r": r}, bs.Bifurcations("p", (0, 10), max_crossings=2))
    np.testing.assert_allclose(cube.p_critical, 5 + np.outer(r, [-1, 1]), rtol=1e-10)
    assert set(words(cube.crossings_truncated)) == {"complete"}


def test_a_branch_closes_after_a_full_turn_of_an_angle():
    circle = bs.Map(
        {"th": "th + Omega - K/(2*pi)*sin(2*pi*th)"},
        params={"Omega": 0.1, "K": 1},
        initial={"th": 0},
        angles={"th": 1},
    )
    found = crossings(circle, "Omega", (-0.5, 0.5))
    np.testing.assert_allclose(found.Omega_critical, np.array([-0.5, 0.5]) / np.pi, rtol=1e-10)
    np.testing.assert_allclose(found.th_critical, [0.75, 0.25], rtol=1e-7)
    cube = sweep(circle, {"Omega": [-0.1, 0, 0.1]}, bs.Equilibrium({"th": 0.01}))
    locked = np.arcsin(0.2 * np.pi) / (2 * np.pi)
    np.testing.assert_allclose(cube.th_eq, [1 - locked, 0, locked], atol=1e-14)


@pytest.mark.parametrize("start", [ORIGIN | {"z": 0}, {"x": 8, "y": 8, "z": 27}])
def test_a_pitchfork_from_either_branch(start):
    cube = sweep(LORENZ, {"beta": np.linspace(1, 4, 20)}, bs.Bifurcations("rho", (0.3, 9), start))
    assert words(cube.bifurcation) == [["branch_point", "none", "none", "none"]] * 20
    np.testing.assert_allclose(cube.rho_critical[:, 0], 1, rtol=1e-10)


def test_a_pitchfork_away_from_zero_is_one_branch_point():
    """The toggle switch loses its symmetry where u^n = 1/(n - 1)."""
    toggle = bs.ODE(
        {"u": "a/(1 + v^n) - u", "v": "a/(1 + u^n) - v"},
        params={"a": 5, "n": 2},
        initial={"u": 5, "v": 0.1},
    )
    n = np.linspace(1.5, 6, 500)
    cube = sweep(toggle, {"n": n}, bs.Bifurcations("a", (0.1, 10)))
    assert words(cube.bifurcation) == [["branch_point", "none", "none", "none"]] * len(n)
    np.testing.assert_allclose(cube.a_critical[:, 0], n * (n - 1) ** (-1 - 1 / n), rtol=1e-10)
    assert (cube.crossings_truncated == 0).all()


@pytest.mark.parametrize("between", [(1, 100), (2.5, 12), (4.9, 5.6), (4.99, 5.01)])
def test_an_invasion_is_exact_although_the_equations_cancel_there(between):
    over = {"r": np.linspace(0.1, 1.9, 25), "a": 1 / np.linspace(*between, 22)[1:-1]}
    cube = sweep(PARASITOID, over, bs.Bifurcations("K", between)).isel(crossing=0)
    assert (bs.labels(cube.bifurcation) == "branch_point").all()
    assert (cube.crossings_truncated == 0).all()
    np.testing.assert_allclose(cube.K_critical * cube.a, 1, rtol=1e-10)
    np.testing.assert_allclose(cube.P_critical, 0, atol=1e-9)


def test_two_curved_branches_that_cross_away_from_zero():
    """x = exp(p) meets x = c/p where p is Lambert's W(c). The product is multiplied out."""
    model = bs.ODE(
        {"x": "x*exp(p) + x*c/p - x^2 - c*exp(p)/p"}, params={"p": 0.2, "c": 1}, initial={"x": 1}
    )
    cube = sweep(model, {"c": np.linspace(0.5, 9, 500)}, bs.Bifurcations("p", (0.1, 3)))
    assert words(cube.bifurcation) == [["branch_point", "none", "none", "none"]] * 500
    p = cube.p_critical[:, 0]
    np.testing.assert_allclose(p * np.exp(p), cube.c, rtol=1e-10)
    assert (cube.crossings_truncated == 0).all()


def test_two_close_crossings_are_both_found():
    height = np.geomspace(1e-9, 1e-2, 50)
    search = bs.Bifurcations("p", (-1, 2), ORIGIN, max_crossings=2)
    cube = sweep(SPIRAL, {"beta": height}, search, fixed={"dip": 0.3})
    assert words(cube.bifurcation) == [["neimark_sacker"] * 2] * 50
    expected = 0.3137 + np.outer(np.sqrt(height / 0.3), [-1, 1])
    np.testing.assert_allclose(cube.p_critical, expected, rtol=1e-10)
    assert (cube.unstable_below == [0, 2]).all() and (cube.unstable_above == [2, 0]).all()
    missed = sweep(SPIRAL, {"beta": -height}, search, fixed={"dip": 0.3})
    assert missed.p_critical.isnull().all()


def test_crossings_that_do_not_fit_are_flagged_and_the_lowest_are_kept(capsys):
    search = bs.Bifurcations("p", (1, 40), ORIGIN, max_crossings=5)
    cube = sweep(SPIRAL, {"wave": [0.01]}, search, progress=None)
    assert words(cube.crossings_truncated) == ["truncated"]
    np.testing.assert_allclose(cube.p_critical[0], np.pi * np.arange(1, 6), rtol=1e-10)
    assert "more than 5 crossings" in capsys.readouterr().err
    found = crossings(SPIRAL, "p", (1, 40), {"wave": 0.01}, start=ORIGIN, max_crossings=12)
    np.testing.assert_allclose(found.p_critical, np.pi * np.arange(1, 13), rtol=1e-10)


@pytest.mark.parametrize("between", [(1, 1e9), (1e-30, 1e30), (1e9, 0)])
def test_an_interval_of_many_decades(between):
    found = crossings(ENRICHMENT, "K", between)
    assert words(found.bifurcation) == ["branch_point", "hopf"]
    np.testing.assert_allclose(found.K_critical, [2e5 / 3, 7e5 / 3], rtol=1e-10)


def test_the_ends_of_the_interval_belong_to_it():
    for between, expected in [((1, 3), [1]), ((0.3, 1), [1]), ((1 + 1e-9, 3), [])]:
        found = crossings(LORENZ, "rho", between, start=ORIGIN | {"z": 0})
        assert found.rho_critical.values.tolist() == expected
    for between, expected in [((-1, 0), [0]), ((0, 1), [0]), ((-1, -1e-9), [])]:
        found = crossings(SPIRAL, "beta", between, start=ORIGIN)
        assert found.beta_critical.values.tolist() == expected


def test_a_slow_eigenvalue_crosses_only_if_it_changes_its_sign():
    """The origin's eigenvalues are -1 and e (p - c)^n."""
    model = bs.ODE(
        {"x": "e*(p - c)^n*x", "y": "-y"}, params={"p": 1, "c": 0, "n": 1, "e": 1}, initial=ORIGIN
    )
    c, search = np.linspace(-0.9, 0.9, 50), bs.Bifurcations("p", (-1, 1))
    cube = sweep(model, {"n": [1, 2, 3, 4], "c": c}, search)
    assert (cube.p_critical.count("crossing").T == [1, 0, 1, 0]).all()
    np.testing.assert_allclose(cube.p_critical.sel(n=3, crossing=0), c, atol=1e-5)
    slow = sweep(model, {"e": np.geomspace(1e-10, 1e-4, 7)}, search, fixed={"c": 0.3})
    np.testing.assert_allclose(slow.p_critical[:, 0], 0.3, rtol=1e-10)
    for between in [(1, 1e20), (0, 1)]:  # it fades away, or has a pole at an end
        assert not crossings(model, "p", between, {"n": -1}).sizes["crossing"]


def test_a_branch_that_ends_is_flagged():
    model = bs.ODE({"x": "sqrt(1 - p) - x"}, params={"p": 0}, initial={"x": 1})
    cube = sweep(model, {}, bs.Bifurcations("p", (0, 2)))
    assert words(cube.crossings_truncated) == "lost" and cube.p_critical.isnull().all()


@pytest.mark.parametrize(
    ("model", "axis", "values", "search"),
    [
        (TAKASU, "s_H", np.linspace(0.29, 0.4, 23), bs.Bifurcations("K", (1, 500))),
        (PARASITOID, "r", np.linspace(0.1, 4, 19), bs.Bifurcations("K", (1, 100))),
    ],
)
def test_bits_do_not_depend_on_chunks_or_neighbours(model, axis, values, search):
    whole = sweep(model, {axis: values}, search)
    pieces = sweep(model, {axis: values[::-1]}, search, chunks={axis: 6}, workers=2)
    assert pieces.sortby(axis).equals(whole)
    assert sweep(model, {axis: values[9:10]}, search).equals(whole.isel({axis: [9]}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"along": "k_"}, "must be a parameter"),
        ({"along": "P"}, "must be a parameter"),
        ({"along": "s_H"}, "cannot be in `over` too"),
        ({"between": (5, 5)}, "two different finite numbers"),
        ({"between": (1, np.inf)}, "two different finite numbers"),
        ({"between": "1:5"}, "two different finite numbers"),
        ({"between": (-1, 5)}, "K must lie from 0"),
        ({"max_crossings": 0}, "max_crossings"),
        ({"start": "mixd"}, "mixed"),
    ],
)
def test_mistakes_are_named(options, message):
    search = bs.Bifurcations(**{"along": "K", "between": (1, 9)} | options)
    with pytest.raises(bs.BroodsweepError, match=message):
        sweep(TAKASU, {"s_H": [0.5]}, search)
