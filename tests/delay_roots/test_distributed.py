"""Distributed delays, against closed forms, polynomials and mpmath."""

import math

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Polynomial

import broodsweep as bs
from tests.delay_roots.equations import (
    assert_roots,
    at_zero,
    first_crossing,
    in_order,
    lambert_roots,
    roots_of,
)

UNIFORM = at_zero("-a/(t2 - t1)*integral(x(t - s), s, t1, t2)", a=4, t1=0, t2=1)
GAMMA = bs.DDE(
    {"x": "r*x*(1 - integral(g(s)*x(t - s), s, 0, inf))"},
    functions={"g(s)": "(p/T)^p*s^(p - 1)*exp(-p/T*s - lgamma(p))"},
    params={"r": 2, "p": 2, "T": 1},
    initial={"x": 0.5},
    equilibria={"full": {"x": 1}},
)


def assert_solved(roots, characteristic, tolerance=1e-9):
    """Each is within the tolerance of a root of its own."""
    assert len(roots) == len(set(roots)) > 0
    for root in roots:
        exact = mpmath.findroot(characteristic, (root, root + 1e-6), verify=False, maxsteps=6)
        assert abs(exact - root) < tolerance * abs(root)


def test_a_uniform_weight_has_no_root_at_zero():
    roots = roots_of(UNIFORM)
    assert_roots(roots[0], -0.16183500843274 + 2.9379766705158j)
    assert_solved(roots, lambda z: z + 4 * (1 - mpmath.exp(-z)) / z)


@pytest.mark.parametrize(("t1", "t2", "a"), [(0, 1, 4.9348022005447), (0.5, 1.5, 1.7447160499097)])
def test_the_boundary_of_a_uniform_weight(t1, t2, a):
    hopf = first_crossing(UNIFORM, "a", (1, 6), t1=t1, t2=t2)
    np.testing.assert_allclose(
        [hopf.a_critical, hopf.frequency], [a, np.pi / (t1 + t2)], rtol=1e-10
    )


def test_a_window_that_shrinks_to_nothing_is_a_discrete_delay():
    for roots in roots_of(UNIFORM, {"t2": [1, 1 + 1e-15, 1 + 1e-12, 1 - 1e-12]}, t1=1):
        assert_roots(roots, lambert_roots(0, -4, 1))
    assert_roots(roots_of(UNIFORM, {"t2": [0, 1e-20, 1e-12]})[:, 0], -4)
    assert_roots(roots_of(GAMMA, {"T": [0, 1e-12], "p": [2, 2.5]})[..., 0], -2)
    for limits in ("tau - w/2, tau + w/2", "tau, tau + w"):
        mean = at_zero(f"-integral(x(t - s), s, {limits})/w", tau=0.7, w=0)
        for roots in roots_of(mean, {"w": [0, 1e-20, 1e-13]}):
            assert_roots(roots, lambert_roots(0, -1, 0.7))


def test_a_hopf_point_along_a_window_that_opens():
    hopf = first_crossing(UNIFORM, "t2", (0, 2))
    assert float(hopf.t2_critical) == pytest.approx(np.pi**2 / 8, rel=1e-10)


@pytest.mark.parametrize("p", [1, 2, 3, 5])
def test_a_whole_gamma_weight_has_the_roots_of_its_polynomial(p):
    expected = in_order((Polynomial([0, 1]) * Polynomial([p, 1]) ** p + 2 * p**p).roots())
    roots = roots_of(GAMMA, p=p)
    assert_roots(roots[: p + 1], expected)
    assert np.isnan(roots[p + 1 :]).all()


def test_the_hopf_points_of_gamma_weights():
    hopf = first_crossing(GAMMA, "r", (0.5, 10), {"p": [1, 2, 2.5, 3, 4]})
    expected = [math.nan, 4.0, 3.0853677656013, 2.6666666666667, 2.2741699796952]
    np.testing.assert_allclose(hopf.r_critical, expected, rtol=1e-10)
    assert (bs.labels(hopf.crossings_truncated) == "complete").all()


@pytest.mark.parametrize("p", [1.5, 2.5, 20, 40.5])
def test_other_gamma_weights(p):
    roots = roots_of(GAMMA, p=p)
    assert_solved(roots[np.isfinite(roots)], lambda z: z + 2 * (p / (p + z)) ** p)


def test_with_no_root_in_sight_the_tail_of_the_weight_sets_the_decay():
    cube = bs.sweep(GAMMA, {}, bs.Equilibrium(), fixed={"p": 0.5})
    assert bs.labels(cube.stability).item() == "stable"
    assert complex(cube.eigenvalue[0]) == pytest.approx(-0.5, rel=0.021)


def test_auxiliary_states_never_show():
    """Two chains serve what one could, and a third state has the same rate as they."""
    mean = "integral(u*exp(-u)*(x(t - u) + y(t - u)), u, 0, inf)"
    equations = {"x": f"-x - k*{mean} + b*x(t - 1)", "y": "x - 3*y", "z": "x - z"}
    model, z = at_zero(equations, k=2, b=0), Polynomial([0, 1])
    expected = in_order([*((z + 1) ** 3 * (z + 3) + 2 * (z + 4)).roots(), -1])
    roots = roots_of(model)
    assert_roots(roots[:5], expected)
    assert np.isnan(roots[5:]).all()
    roots = roots_of(model, b=0.1)
    assert (abs(roots + 1) < 0.01).sum() == 1
    assert_solved(
        roots[roots != -1],
        lambda z: (z + 1 - 0.1 * mpmath.exp(-z)) * (z + 3) + 2 * (z + 4) / (z + 1) ** 2,
    )


def test_a_limit_may_be_endless_at_some_points():
    model = at_zero("-integral(exp(-k*u)*x(t - u), u, 0, top)", k=1, top=1)
    roots = roots_of(model, {"top": [2, math.inf]})
    assert_solved(roots[0], lambda z: z + (1 - mpmath.exp(-2 * (z + 1))) / (z + 1))
    assert_roots(roots[1, :2], np.roots([1, 1, 1]))
    cube = bs.sweep(model, {"k": [0, -1], "top": [-1, 2, math.inf]}, bs.Equilibrium())
    assert bs.labels(cube.status).values.tolist() == [["invalid", "ok", "invalid"]] * 2
    backward = at_zero("-integral(exp(u)*x(t + u), u, -inf, 0)")
    assert bs.labels(bs.sweep(backward, {}, bs.Equilibrium()).status).item() == "invalid"


@pytest.mark.parametrize(
    ("integral", "transform"),
    [
        (
            "integral(u^3*exp(-2*u)*x(t - u - 0.5), u, 1, 2)",
            lambda z: mpmath.exp(-z / 2) * mpmath.gammainc(4, z + 2, 2 * z + 4) / (z + 2) ** 4,
        ),
        (
            "integral(max(0, 1 - abs(u - 1))*x(t - u), u, 0, 3)",
            lambda z: ((1 - mpmath.exp(-z)) / z) ** 2,
        ),
        ("integral(x(t + u), u, -1, 0)", lambda z: (1 - mpmath.exp(-z)) / z),
        ("integral(x(t - u)/sqrt(u), u, 0, 1)", lambda z: 2 * mpmath.hyp1f1(0.5, 1.5, -z)),
        (
            "integral(exp(-(u - 2)^2)*x(t - u), u, 0, inf)",
            lambda z: (
                mpmath.sqrt(mpmath.pi) / 2 * mpmath.exp(z * z / 4 - 2 * z) * mpmath.erfc(z / 2 - 2)
            ),
        ),
        (
            "integral(integral(x(t - u - v), v, 0, u), u, 0, 1)",
            lambda z: (1 - mpmath.exp(-z)) ** 2 / (2 * z * z),
        ),
        (
            "integral(max(0, 1 - (u - 1)^2)*x(t - u), u, 0, inf)",
            lambda z: 2 * (z - 1 + (z + 1) * mpmath.exp(-2 * z)) / z**3,
        ),
        (
            "integral(abs(sin(pi*u))*x(t - u), u, 0, 2)",
            lambda z: mpmath.pi * (1 + mpmath.exp(-z)) ** 2 / (z * z + mpmath.pi**2),
        ),
    ],
    ids=["gamma", "triangle", "forward", "singular", "gaussian", "nested", "parabola", "arches"],
)
def test_any_weight(integral, transform):
    model = bs.DDE({"x": f"1 - x - 3*{integral}"}, initial={"x": 0.5})
    cube = bs.sweep(model, {}, bs.Equilibrium(count=4))
    with mpmath.workdps(120):
        mass = float(transform(mpmath.mpf(1e-15)))
    assert float(cube.x_eq) == pytest.approx(1 / (1 + 3 * mass), rel=1e-10)
    assert_solved(cube.eigenvalue.values, lambda z: z + 1 + 3 * transform(z))


def test_a_weight_that_rings_for_ever():
    weight = "exp(-u)*(cos(w*u) + u*sin(w*u))"
    model = bs.DDE(
        {"x": f"1 - 0.2*x - integral({weight}*x(t - u), u, 0, inf)"},
        params={"w": 3},
        initial={"x": 1},
    )
    cube, z = bs.sweep(model, {"w": [0, 3, 20]}, bs.Equilibrium(count=1)), Polynomial([0, 1])
    for w, x, root in zip(cube.w.values, cube.x_eq, cube.eigenvalue[:, 0].values, strict=True):
        below = (z + 1) ** 2 + w * w
        above, below = (z + 1) * (below + 2 * w), below**2
        assert float(x) == pytest.approx(1 / (0.2 + above(0) / below(0)), rel=1e-12)
        assert_roots(root, in_order(((z + 0.2) * below + above).roots())[0], rtol=1e-8)


def test_a_quadrature_over_a_vanishing_window_has_its_limit():
    mean = "integral(x(t - u)/(1 + u), u, 0.7, 0.7 + w)/w"
    model = bs.DDE({"x": f"1 - x - {mean}"}, params={"w": 0}, initial={"x": 1})
    measure = [bs.Summary(), bs.Equilibrium(count=1)]
    cube = bs.sweep(model, {"w": [0, 1e-20, 1e-15, 1e-13]}, measure, transient=30, duration=1)
    np.testing.assert_allclose([cube.x_eq, cube.x_final], 1.7 / 2.7, rtol=1e-12)
    assert_roots(cube.eigenvalue[:, 0], lambert_roots(-1, -1 / 1.7, 0.7, 1)[0])


def test_a_root_on_the_pole_of_a_weight_is_kept():
    model = at_zero("-x + b*integral(exp(-u)*x(t - u), u, 0, inf)", b=0)
    assert_roots(roots_of(model, {"b": [0, 1e-30, -1e-30]})[:, 0], -1)


def test_bits_depend_on_no_neighbour():
    summed = at_zero("-integral(x(t - u)/(1 + u), u, 0, T)", T=1)
    for model, over in [(summed, {"T": [0, 0.3, 2, 30]}), (GAMMA, {"p": [1, 1.5, 2, 2.5, 30]})]:
        alone = bs.sweep(model, over, bs.Equilibrium(count=3), chunks=dict.fromkeys(over, 1))
        assert np.isfinite(alone.eigenvalue[:, 0]).all()
        np.testing.assert_array_equal(alone.eigenvalue, roots_of(model, over, 3))


@pytest.mark.parametrize("top", [30, 200, 1000])
def test_a_window_that_is_far_longer_than_its_weight(top):
    model = at_zero("-x - 2*integral(exp(-u)*x(t - u), u, 0, top)", top=1)
    roots = roots_of(model, top=top)
    assert_solved(roots, lambda z: (z + 1) ** 2 + 2 - 2 * mpmath.exp(-top * (z + 1)))
    assert abs(roots[0] - (-1 + 2**0.5 * 1j)) < 2 * np.pi / top


def test_a_weight_that_the_quadrature_cannot_resolve_gives_no_number():
    model = bs.DDE({"x": "1 - integral(abs(sin(50*u))*x(t - u), u, 0, 1)"}, initial={"x": 1})
    assert bs.labels(bs.sweep(model, {}, bs.Equilibrium()).stability).item() == "not_found"


def test_quadrature_within_quadrature_is_refused():
    inner = "integral(exp(-v^2)*x(t - u - v), v, 0, u)"
    with pytest.raises(bs.BroodsweepError, match="integral around it"):
        roots_of(at_zero(f"-integral({inner}, u, 0, 1)"))


def test_a_faint_short_window_repeats_no_root():
    """The equation is linear far and wide, so that all estimates leap to its one slow root."""
    model = at_zero("-x/40 + integral(u^2*exp(-u/2)*x(t - u), u, 1e-3, top)/80", top=1)
    roots = roots_of(model, {"top": np.linspace(1.1e-3, 2e-3, 30)})
    np.testing.assert_allclose(roots[:, 0], -1 / 40, rtol=1e-8)
    assert (roots[:, 1:].real < -1e4).all()
