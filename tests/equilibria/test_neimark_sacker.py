"""Neimark-Sacker points and flips of textbook maps, and what their coefficients predict."""

import numpy as np
import pytest

import broodsweep as bs
from tests.equilibria.systems import PREDATOR_PREY, SPIRAL, TAKASU, crossings, sweep, words

DELAYED = bs.Map({"x": "r*x*(1 - y)", "y": "x"}, params={"r": 2}, initial={"x": 0.45, "y": 0.5})


def test_the_delayed_logistic_map():
    found = crossings(DELAYED, "r", (1.5, 2.5))
    assert words(found.bifurcation) == ["neimark_sacker"] and found.resonance == 0
    names = ["r_critical", "x_critical", "y_critical", "frequency", "normal_form"]
    expected = [2, 0.5, 0.5, np.pi / 3, -1]
    np.testing.assert_allclose([found[name][0] for name in names], expected, rtol=1e-10)


def test_the_whole_predator_prey_curve_and_its_other_edges():
    b = np.linspace(0.1, 0.5, 201)
    cube = sweep(PREDATOR_PREY, {"b": b}, bs.Bifurcations("a", (1, 12)))
    assert set(words(cube.crossings_truncated)) == {"complete"}
    with np.errstate(divide="ignore"):
        edges = {
            "branch_point": 1 / (1 - b),
            # Beyond b = 4/9 the determinant is 1 at a neutral saddle.
            "neimark_sacker": np.where(b < 4 / 9, 1 / (1 - 2 * b), np.nan),
            "flip": np.where(3 * b - 1 > 3 / 12, 3 / (3 * b - 1), np.nan),
        }
    kinds = bs.labels(cube.bifurcation)
    for kind, a in edges.items():
        np.testing.assert_allclose(cube.a_critical.where(kinds == kind).min("crossing"), a, 1e-10)
    assert ((kinds != "none").sum("crossing") == np.isfinite([*edges.values()]).sum(axis=0)).all()
    angle = cube.frequency.where(kinds == "neimark_sacker").min("crossing")
    np.testing.assert_allclose(np.cos(angle), 1 - edges["neimark_sacker"] * b / 2, atol=1e-10)
    assert (cube.normal_form.notnull() == (kinds == "neimark_sacker")).all()


def test_the_coefficients_of_the_predator_prey_map():
    cube = sweep(PREDATOR_PREY, {"b": [0.2, 0.25, 0.3, 0.35]}, bs.Bifurcations("a", (1.6, 4)))
    expected = [-0.74404761904762, -0.88888888888889, -1.1160714285714, -1.5082956259427]
    np.testing.assert_allclose(cube.normal_form[:, 0], expected, rtol=1e-10)
    assert (cube.resonance == 0).all()


@pytest.mark.parametrize("between", [(2, 9.7), (3, 12), (4, 100)])
def test_strong_resonances_are_marked(between):
    cube = sweep(PREDATOR_PREY, {"b": [0.4, 3 / 7, 4 / 9]}, bs.Bifurcations("a", between))
    first = cube.isel(crossing=0)
    assert words(first.bifurcation) == ["neimark_sacker"] * 3
    assert first.resonance.values.tolist() == [4, 3, 2]
    np.testing.assert_allclose(first.a_critical, [5, 7, 9], rtol=1e-10)
    # The formula divides by zero at 1:3, and needs two eigenvectors at 1:2.
    assert first.normal_form.isnull().values.tolist() == [False, True, True]


def test_the_subcritical_maps():
    found = crossings(SPIRAL, "beta", (-0.3, 0.2), start={"x": 0, "y": 0})
    expected = [[0], [1], [1]]
    np.testing.assert_allclose(
        [found.beta_critical, found.frequency, found.normal_form], expected, atol=1e-12
    )
    quadratic = bs.Map(
        {"x": "y", "y": "y - b*x + x*y - 2*y^2"}, params={"b": 0.9}, initial={"x": 0, "y": 0}
    )
    found = crossings(quadratic, "b", (0.5, 1.5))
    np.testing.assert_allclose([found.b_critical, found.normal_form], [[1], [0.25]], rtol=1e-10)


def test_the_fold_and_the_flip_of_the_henon_map():
    henon = bs.Map(
        {"x": "1 - a*x^2 + y", "y": "b*x"}, params={"a": 1.4, "b": 0.3}, initial={"x": 0, "y": 0}
    )
    b = np.array([-0.3, 0.1, 0.3, 0.6])
    cube = sweep(henon, {"b": b}, bs.Bifurcations("a", (-0.5, 1.4)))
    assert words(cube.bifurcation) == [["fold", "flip", "none", "none"]] * 4
    np.testing.assert_allclose(cube.a_critical[:, :2], np.outer((1 - b) ** 2, [-0.25, 0.75]), 1e-10)
    assert (cube.frequency[:, :2] == [0, np.pi]).all() and cube.normal_form.isnull().all()


@pytest.mark.parametrize(
    ("model", "along", "between", "start", "fixed", "inside"),
    [
        (DELAYED, "r", (1.5, 2.5), None, {}, 1 + 1e-4),
        (TAKASU, "K", (30, 47), "acceptors", {"s_H": 0.339, "y_initial": 0}, 1 + 1e-4),
        (TAKASU, "K", (60, 100), "mixed", {"s_H": 0.339}, 1 - 1e-4),
    ],
)
def test_the_simulated_amplitude_is_the_predicted_one(model, along, between, start, fixed, inside):
    """The circle has |z|^2 = (1 - |mu|)/d, and the states swing by z q + conj(z q).

    Their variances therefore sum to 2 |z|^2, as |q| = 1. The orbit starts far from that size.
    """
    found = crossings(model, along, between, fixed, start=start)
    fixed = fixed | {along: inside * found[f"{along}_critical"].item()}
    rest = sweep(model, {}, bs.Equilibrium(start), fixed=fixed)
    growth = abs(rest.eigenvalue[0].item()) - 1
    fixed |= {f"{x}_initial": 1.1 * rest[f"{x}_eq"].item() for x in model.form.states}
    times = {"transient": round(3 / growth), "duration": 200_000}
    orbit = sweep(model, {}, bs.Summary(), fixed=fixed, **times)
    variance = sum(orbit[f"{x}_std"].item() ** 2 for x in model.form.states)
    assert variance == pytest.approx(-2 * growth / found.normal_form.item(), rel=0.01)
