"""The elementary functions against mpmath, and against C at the special values."""

import functools
import itertools
import math
import os

import mpmath
import numpy as np
import pytest
import scipy.special

from broodsweep.models.expression import apply, symbol
from tests.lanes import in_kernel

X, Y = symbol("x"), symbol("y")
SAMPLES = int(os.environ.get("BROODSWEEP_MATH_SAMPLES", 500))
UNARY = ["exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tanh"]
EDGES = [0.0, 5e-324, 1e-310, 2.2250738585072014e-308, 1e-200, 0.5, 1.0, 2.0, 3.0, 64.0, 65.0]
EDGES += [709.78, 709.79, 745.1, 745.2, 1e22, 1e300, 1.7976931348623157e308, math.inf, math.nan]
SPECIAL = np.array([*EDGES, *np.negative(EDGES)])


@functools.cache
def kernel():
    names = [*UNARY, "pow", "atan2", "mod"]
    run = in_kernel([apply(name, *([X] if name in UNARY else [X, Y])) for name in names], [X, Y])
    return lambda name, x, y=1.0: run(x, y)[names.index(name)]


def worst_ulps(got, exact_function, *arguments):
    worst = 0.0
    with mpmath.workprec(130):
        for value, *point in zip(got, *arguments, strict=True):
            exact = exact_function(*map(mpmath.mpf, point))
            if abs(exact) >= 2**1024:
                assert value == math.copysign(math.inf, exact), point
            else:
                assert math.isfinite(value), point
                worst = max(worst, float(abs(mpmath.mpf(value) - exact) / math.ulp(float(exact))))
    return worst


def arguments_for(name):
    random = np.random.default_rng(1)
    uniform = functools.partial(random.uniform, size=SAMPLES)
    signs = random.choice([-1.0, 1.0], SAMPLES)
    any_size, small = 2.0 ** uniform(-1074, 1024), signs * 2.0 ** uniform(-60, 0)
    if name in ("log", "sqrt"):
        return np.r_[any_size, uniform(0.5, 2), uniform(0, 10), 1 + small]
    if name == "log1p":
        return np.r_[any_size, uniform(-1, 1), uniform(0, 10), small, abs(small) * 0.9 - 1 + 2e-16]
    if name in ("sin", "cos"):
        near_zeros = np.round(2.0 ** uniform(0, 21)) * (np.pi / 2)
        return np.r_[signs * any_size, uniform(-10, 10), uniform(-2e6, 2e6), near_zeros, small]
    tiny = signs * 2.0 ** uniform(-1074, 0)
    return np.r_[uniform(-750, 712), uniform(-40, 40), uniform(-1.1, 1.1), uniform(0.3, 0.7), tiny]


@pytest.mark.parametrize("name", UNARY)
def test_within_two_ulp(name):
    x = arguments_for(name)
    assert worst_ulps(kernel()(name, x), getattr(mpmath, name), x) <= 2


def test_pow_within_four_ulp():
    uniform = functools.partial(np.random.default_rng(2).uniform, size=SAMPLES)
    x = np.r_[2.0 ** uniform(-1074, 1024), uniform(0.6, 1.5), 1 + uniform(-1e-9, 1e-9)]
    y = np.r_[uniform(-746, 711), uniform(-746, 711), uniform(-746, 711)] / np.log(x)
    x = np.r_[x, uniform(0, 10), uniform(-3, 3), 10 ** uniform(-20, 20)]
    y = np.r_[y, uniform(-5, 5), np.round(uniform(-70, 70)), np.round(uniform(1, 20))]
    assert worst_ulps(kernel()("pow", x, y), mpmath.power, x, y) <= 4


@pytest.mark.parametrize("exponent", [-2, -1, 0.5, 1, 2, 3, 4, 10, 63])
def test_literal_powers(exponent):
    run = in_kernel([X**exponent], [X])
    x = 2.0 ** np.random.default_rng(3).uniform(-600, 600, SAMPLES)
    x[::2] **= 1 / max(1, exponent)  # so that high powers stay finite
    assert worst_ulps(run(x)[0], lambda base: base ** mpmath.mpf(exponent), x) <= 4
    with np.errstate(all="ignore"):
        assert_like_c(run(SPECIAL)[0], np.power(SPECIAL, np.full_like(SPECIAL, exponent)))


def assert_like_c(got, expected):
    np.testing.assert_allclose(got, expected, rtol=1e-15, atol=5e-324, equal_nan=True)
    numbers = ~np.isnan(expected)
    np.testing.assert_array_equal(np.signbit(got[numbers]), np.signbit(expected[numbers]))


@pytest.mark.parametrize("name", UNARY)
def test_special_values(name):
    with np.errstate(all="ignore"):
        assert_like_c(kernel()(name, SPECIAL), getattr(np, name)(SPECIAL))


@pytest.mark.parametrize(
    ("name", "peer"), [("pow", np.power), ("atan2", np.arctan2), ("mod", np.mod)]
)
def test_functions_of_two(name, peer):
    pairs = np.array(list(itertools.product(SPECIAL, repeat=2))).T
    x, y = np.c_[pairs, np.random.default_rng(4).normal(size=(2, 2000)) * [[10], [1]]]
    with np.errstate(all="ignore"):
        assert_like_c(kernel()(name, x, y), peer(x, y))


def test_a_lane_ignores_its_neighbours():
    random = np.random.default_rng(5)
    x = random.choice([*SPECIAL, *random.normal(size=40), 1e7], 64)
    y = random.choice([2.0, 10.0, 7.0, 2.5, -3.0], 64)
    for name in ("pow", "sin", "mod"):
        alone = [kernel()(name, [a], [b])[0] for a, b in zip(x, y, strict=True)]
        np.testing.assert_array_equal(kernel()(name, x, y), alone)


def test_rarer_functions():
    x = np.linspace(0.01, 0.99, 50)
    peers = {name: getattr(np, name) for name in ["log10", "tan", "sinh", "cosh"]}
    peers |= {name: getattr(math, name) for name in ["erf", "erfc", "asin", "acos", "atan"]}
    peers |= {"asinh": np.arcsinh, "atanh": np.arctanh, "lgamma": scipy.special.gammaln}
    got = in_kernel([apply(name, X) for name in peers] + [apply("acosh", X + 1)], [X])(x)
    expected = [np.vectorize(peer)(x) for peer in peers.values()] + [np.arccosh(x + 1)]
    np.testing.assert_allclose(got, expected, rtol=1e-13)


def test_derivatives_of_exprel_and_lgamma():
    x = np.array([-30.3, -2.1, -1.9, -1e-9, 1e-5, 0.4, 0.6, 1.9, 2.1, 40.0])
    formulas = [apply("exprel", X), *(apply("exprel_derivative", n, X) for n in (1, 2, 3))]
    formulas += [apply("polygamma", n, X) for n in range(3)]
    with mpmath.workdps(40):
        expected = [[mpmath.hyp1f1(n + 1, n + 2, v) / (n + 1) for v in x] for n in range(4)]
        expected += [[mpmath.psi(n, v) for v in x] for n in range(3)]
    np.testing.assert_allclose(in_kernel(formulas, [X])(x), np.array(expected, float), rtol=1e-13)
