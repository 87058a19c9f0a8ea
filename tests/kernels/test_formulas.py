"""Generated arithmetic computes what was written."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import broodsweep as bs
from broodsweep.kernels.formulas import ModelCode
from broodsweep.models.expression import apply, symbol
from broodsweep.models.numeric import evaluate
from tests.lanes import in_kernel

X, Y, A = symbol("x"), symbol("y"), symbol("a")
EXACT = ["add", "sub", "div", "min", "max", "mod", "lt", "ge", "eq", "ne", "and", "or"]


def grown(smaller):
    return st.one_of(
        st.builds(apply, st.sampled_from(["neg", "abs", "sign", "floor", "not", "sqrt"]), smaller),
        st.builds(apply, st.sampled_from(EXACT), smaller, smaller),
        st.builds(apply, st.just("where"), smaller, smaller, smaller),
    )


@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(
    st.lists(
        st.recursive(st.sampled_from([X, Y, X + 0.3]), grown, max_leaves=8),
        min_size=25,
        max_size=25,
    )
)
def test_exact_operations_agree_with_numpy_to_the_bit(formulas):
    x, y = np.random.default_rng(0).choice([0.0, 1.0, -2.5, 0.1, 7.0, np.inf, np.nan], (2, 200))
    np.testing.assert_array_equal(
        in_kernel(formulas, [X, Y])(x, y), evaluate(formulas, {X: x, Y: y})
    )


def test_equal_products_cancel():
    x = np.random.default_rng(1).random(100)
    assert not in_kernel([0.3 * X - 0.3 * Y], [X, Y])(x, x).any()


def test_nothing_is_rewritten():
    model = bs.Map(
        {"x": "exp(x - 800.0)", "y": "(1e16 + y) - 1e16", "z": "where(z/z == 1, 1, 2)"},
        initial={"x": 800, "y": 1, "z": 0},
    )
    run = bs.simulate(model, 1)
    assert [float(run[name][1]) for name in "xyz"] == [1, 0, 2]


def test_terms_in_parameters_alone_are_hoisted_and_shared():
    code, term = ModelCode([A]), apply("exp", -A)
    code.formula([term * X, X + term], [X])
    code.formula([term / X], [X])
    assert [node for node in code._hoisted if node.op != "number"] == [term]
