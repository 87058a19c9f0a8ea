import json
import math

import numpy as np
import pytest
import scipy.special

import broodsweep as bs
from broodsweep.models.expression import TIME, symbol
from broodsweep.models.model import model_from_definition
from broodsweep.models.numeric import evaluate


def traced(function, kind=bs.Map):
    return kind(function, params={"a": 0.7}, initial={"x": 0.3, "y": -1.2})


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y, a: (1 - a * x**2 + y, 0.3 * x),
        lambda y, x, t: [np.exp(-x) / 2**y, -(x**2) + (-2.0) ** 2 * t],
        lambda x, y: {"y": np.where((x > 0) & ~(y > 0), x % 0.2, np.nan), "x": 1},
        lambda x, y, a: np.array([[1, 2], [3, 4]]) @ np.tanh(np.array([x, y])) * a,
        lambda x, y, a: a * np.array([1.0, 2.0]) + np.sum([x, y]) + np.float64(2) * x,
        lambda x, y: (np.clip(y, -1, 1) + np.maximum(x, y) + abs(y), np.arctan2(y, x) + y // x),
        lambda x, y: (np.hypot(x, y) + np.cbrt(y) + np.log2(x), np.ceil(y) + np.heaviside(y, 0.5)),
        lambda x, y, c=3: (scipy.special.erf(x) * c, scipy.special.expit(y) + np.arcsinh(y)),
    ],
)
def test_a_traced_function_computes_what_the_function_does(function):
    point = {"x": np.float64(0.3), "y": np.float64(-1.2), "a": 0.7, "t": 2.0}
    expected = function(**{k: v for k, v in point.items() if k in function.__code__.co_varnames})
    if isinstance(expected, dict):
        expected = [expected["x"], expected["y"]]
    values = {symbol(name): value for name, value in point.items()} | {TIME: 2.0}
    computed = evaluate(traced(function).form.equations.values(), values)
    np.testing.assert_allclose(computed, expected, rtol=1e-15)


def test_a_traced_delay_is_the_written_one():
    model = traced(lambda x, y, a: (-bs.delay(x, a + 1), bs.delay(x * y, 2)), bs.DDE)
    assert model.form == traced({"x": "-x(t - (a + 1))", "y": "delay(x*y, 2)"}, bs.DDE).form


def test_shared_and_deep_graphs_stay_small_and_exact():
    def iterated(x, y):
        for _ in range(300):
            x, y = 3.9 * x * (1 - x), 1 / (2 + y)
        return x, y

    model = traced(iterated)
    text = json.dumps(model.definition)
    form = model_from_definition(json.loads(text)).form
    assert len(text) < 30_000
    assert not form.derived
    computed = evaluate(form.equations.values(), {symbol("x"): 0.3, symbol("y"): -1.2})
    assert tuple(computed) == iterated(0.3, -1.2)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, y: (x if x > 0 else y, y), r"test_tracing.py, line \d+.*np.where\(condition"),
        (lambda x, y: (max(x, y), y), "np.maximum"),
        (lambda x, y: (math.exp(x), y), "np.exp, not math.exp"),
        (lambda x, y: (x ^ 2, y), r"x\*\*2"),
        (lambda x, y: (scipy.special.j0(x), y), "'j0' is not among"),
        (lambda x, y: (np.sinc(x), y), "np.sinc cannot be traced"),
        (lambda x, y: (x[0], y), "not subscriptable"),
        (lambda x, A: (x, A), "argument 'A'.*Did you mean 'a'"),
        (lambda x: x, r"each state \(x, y\), but returns 1"),
        (lambda x: None, "returns nothing"),
        (lambda x: (x, "y"), "expected a real number"),
        (lambda x: (x, bs.delay(x, 1)), "bs.DDE only"),
    ],
)
def test_mistake(function, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        traced(function)


def test_a_name_that_hides_a_traced_function_is_refused():
    with pytest.raises(bs.BroodsweepError, match="'sign' hides"):
        bs.Map(lambda x, sign: sign * np.sign(x), params={"sign": 1}, initial={"x": 0})


def test_a_function_in_the_style_of_scipy_is_told_what_to_write():
    with pytest.raises(bs.BroodsweepError, match="an argument of its own"):
        bs.ODE(lambda t, y: [-y[0]], initial={"y": 1})
