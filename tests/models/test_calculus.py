import mpmath
import numpy as np
import pytest

import broodsweep as bs
from broodsweep.models.derivatives import derivative, directional, jacobian
from broodsweep.models.expression import ONE, OPERATIONS, ZERO, apply, nodes, symbol
from broodsweep.models.numeric import evaluate
from broodsweep.models.scope import FUNCTIONS

x, y = symbol("x"), symbol("y")
formula = bs.DDE({"x": "0", "y": "0"}, initial={"x": 0, "y": 0}).expression
IN_MPMATH = {
    "abs": abs,
    "exprel": lambda u: mpmath.expm1(u) / u,
    "lgamma": mpmath.loggamma,
    "min": min,
    "max": max,
    "mod": lambda u, v: u % v,
    "div": lambda u, v: u / v,
    "pow": lambda u, v: u**v,
    "where": lambda test, u, v: u if test else v,
}


def orders(root, at, count=3):
    roots = [root]
    for _ in range(count):
        roots += derivative(roots[-1:], x)
    return [float(value) for value in evaluate(roots, at)]


@pytest.mark.parametrize("op", [*FUNCTIONS, "div", "pow"])
def test_values_and_three_derivatives_match_mpmath(op):
    function = IN_MPMATH.get(op) or getattr(mpmath, op)
    point = 1.3 if op == "acosh" else 0.7

    def arguments(u):
        return [u * u, 1 - u * u * u, 2 * u][: OPERATIONS[op]]

    with mpmath.workdps(40):
        expected = [float(d) for d in mpmath.diffs(lambda u: function(*arguments(u)), point, 3)]
    computed = orders(apply(op, *arguments(x)), {x: point})
    np.testing.assert_allclose(computed, expected, rtol=1e-12, atol=1e-25)


@pytest.mark.parametrize(
    ("text", "at", "expected"),
    [
        ("x^2", (0, 0), [0, 0, 2, 0]),
        ("x^y", (0, 1), [0, 1, 0, 0]),
        ("x^y", (0, 0), [1, 0, 0, 0]),
        ("x^y", (-2, 3), [-8, 12, -12, 6]),
        ("y^x", (2, 0), [0, 0, 0, 0]),
        ("1/(1 + exp(-x))", (-800, 0), [0, 0, 0, 0]),
        ("1/(1 + exp(-10*x))", (-70.9, 0), [0, 0, 0, 0]),
        ("1/(1 + exp(-x))", (800, 0), [1, 0, 0, 0]),
        ("1/(1 + exp(-x))", (0, 0), [0.5, 0.25, 0, -0.125]),
        ("x/(1 + exp(x))", (0, 0), [0, 0.5, -0.5, 0]),
        ("exp(680 + x)/exp(680 + 2*x)", (0, 0), [1, -1, 1, -1]),
        ("exprel(x)", (0, 0), [1, 1 / 2, 1 / 3, 1 / 4]),
        ("exprel(x)", (-1e4, 0), [1e-4, 1e-8, 2e-12, 6e-16]),
        ("tanh(x)", (0, 0), [0, 1, 0, -2]),
        ("tanh(x)", (30, 0), [1, *(np.exp(-60) * np.array([4, -8, 16]))]),
        ("where(x > 0, sqrt(x), 2*x)", (-1, 0), [-2, 2, 0, 0]),
    ],
)
def test_derivatives_at_awkward_points(text, at, expected):
    computed = orders(formula(text), dict(zip((x, y), at, strict=True)))
    np.testing.assert_allclose(computed, expected, rtol=1e-13, atol=1e-270)


def test_structure():
    past = formula("x(t - 1)")
    rows = jacobian([formula("x + x*x(t - 1)"), formula("exp(y) + floor(x)")], [x, y, past])
    assert rows == [[1 + past, ZERO, x], [ZERO, formula("exp(y)"), ZERO]]
    assert derivative([formula("x - x + y")], x) == [ZERO]
    assert directional([x * y], {x: y, y: ONE}) == [y * y + x]


def test_a_derivative_grows_in_proportion_to_the_graph():
    root = x
    for _ in range(2000):
        root = root * (1 - root)
    assert len(nodes(derivative([root], x))) < 4 * len(nodes([root]))


@pytest.mark.parametrize("op", [*FUNCTIONS, "pow", "lt", "and"])
def test_a_points_bits_do_not_depend_on_its_company(op):
    root = apply(op, *[x, y, x][: OPERATIONS[op]])
    xs = np.random.default_rng(0).uniform(0, 2, 41)[::-1]
    for second in (2.0, 0.5, -1.0, 1.7):
        (together,) = evaluate([root], {x: xs, y: np.full(41, second)})
        np.testing.assert_array_equal(evaluate([root], {x: xs, y: second})[0], together)
        alone = [evaluate([root], {x: first, y: second})[0] for first in xs]
        np.testing.assert_array_equal(alone, together)


def test_evaluate_broadcasts_copies_and_takes_any_node():
    column = np.array([[1.0], [np.nan]])
    roots = [x, ONE, formula("min(x, 0) + x(t - 1)")]
    same, one, total = evaluate(roots, {x: column, formula("x(t - 1)"): np.arange(3)})
    assert same.shape == one.shape == (2, 3)
    assert not np.shares_memory(same, column)
    np.testing.assert_array_equal(total, [[0, 1, 2], [np.nan] * 3])
