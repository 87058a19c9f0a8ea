import ast
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import broodsweep as bs
from broodsweep.models.expression import OPERATIONS, TIME, apply, number, symbol
from broodsweep.models.numeric import evaluate
from broodsweep.models.printing import compact_texts
from broodsweep.models.scope import FUNCTIONS

PARAMS = {"a": 2.0, "b": 3.0, "μ": 0.5, "lambda": 4.0, "E": 7.0, "x1": 5.0}
MODEL = bs.Map({"x": "x"}, params=PARAMS, initial={"x": 1})
VALUES = {symbol(name): value for name, value in PARAMS.items()} | {symbol("x"): 1.5}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2**-1*3", 1.5),
        ("a - b - 1", -2),
        ("12/a/b", 2),
        ("2*-b", -6),
        ("1 < a < b", 1),
        ("1 < b < a", 0),
        ("not a > b and 0 or 0", 0),
        ("not a > b", 1),
        ("max(1, b, a) + min(a, b)", 5),
        ("mod(-1, b)", 2),
        ("where(a - 2, 1/0, 5)", 5),
        ("lambda*E", 28),
        ("1.e1 + .5 + 2E-1", 10.7),
        ("a\n + b", 5),
        ("−a × b · x ÷ 2", -4.5),
        ("-x² + a⁻¹ + bᵃ", 7.25),
        ("2×10⁻¹ + 1e−1", 0.2 + 0.1),
        ("\u00b5 + 𝑥 + x₁", 7),
        ("(a ≤ b) + (a ≥ b) + (a ≠ b)\u00a0+ π", 2 + math.pi),
    ],
)
def test_value(text, expected):
    assert evaluate([MODEL.expression(text)], VALUES)[0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 + 2x", r"column 6.*'2\*x'"),
        ("a x", r"'a\*x'"),
        ("ax", r"'a\*x'"),
        ("μaxb", r"'μ\*a\*x\*b'"),
        ("πx", r"'π\*x'"),
        ("1 + 10⁻³x", r"'10⁻³\*x'"),
        ("2(1 - x)", r"'2\*\(…\)'"),
        ("(1 - x)a", r"'\(…\)\*a'"),
        ("sin x", r"sin\(x\)"),
        ("cos²(x)", r"cos\(x\)\^2"),
        ("\u0445", "cyrillic small letter"),
        (r"\frac{a}{b}", "not LaTeX"),
        ("a(1 - x)", r"a\*\(…\)"),
        ("1 + lamda", "column 5: unknown name 'lamda'. Did you mean 'lambda'"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("ln(x)", "Write log"),
        ("exp", "is a function"),
        ("exp(1, 2)", "takes 1 argument, not 2"),
        ("a*(1 + x", "column 3: this bracket is never closed"),
        ("x)", "never opened"),
        ("0,5*x", "decimals with a point"),
        ("x +", "at the end"),
        (" ", "empty"),
        ("x if a else b", r"where\("),
        ("np.exp(x)", "no prefix"),
        ("__import__('os')", "no meaning"),
        ("x(t - 1)", "bs.DDE"),
        ("1e999", "too large"),
        ("(" * 10_000 + "x" + ")" * 10_000, "nested more than 100"),
        ("-" * 10_000 + "x", "nested more than 100"),
        ("(" * 90 + "x" + "^2*a+b<x and a or b)" * 90, "nested more than 100"),
        ("x+" * 60_000 + "x", "100,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_mistake(text, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        MODEL.expression(text)


SIGNS = st.sampled_from(["+", "-", "*", "/", "**", "*-", "**-", "- -"])
PYTHON = st.recursive(
    st.sampled_from(["a", "b", "x", "1.25", "5e-1"]),
    lambda inner: st.tuples(inner, SIGNS, inner).map("".join) | inner.map("({})".format),
    max_leaves=6,
)
PASTED = str.maketrans("-*/", "−×÷")


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(PYTHON)
def test_arithmetic_groups_as_in_python(text):
    tree = ast.parse(text, mode="eval").body
    assert MODEL.expression(text) is graph_of(tree)
    assert MODEL.expression(text.replace("**", "^").translate(PASTED)) is graph_of(tree)


def graph_of(tree):
    match tree:
        case ast.Name(name):
            return symbol(name)
        case ast.Constant(value):
            return number(value)
        case ast.UnaryOp(ast.USub(), operand):
            return node("neg", [graph_of(operand)])
    op = type(tree.op).__name__.lower().replace("mult", "mul")
    return apply(op, graph_of(tree.left), graph_of(tree.right))


def test_nothing_is_simplified():
    roots = [MODEL.expression(text) for text in ("x/x", "exp(x - 800.0)", "9^9^9^9")]
    ratio, power, tower = evaluate(roots, {symbol("x"): np.array([0.0, 800.0])})
    assert math.isnan(ratio[0])
    assert power[1] == 1
    assert tower[0] == math.inf


def test_a_long_sum_needs_no_stack():
    assert evaluate([MODEL.expression("+".join(["a"] * 5000))], VALUES)[0] == 10_000


PIECES = [*"xabt12.e+-*/^(),<=²⁻ ", "exp", "where", "not", "and", "integral", "delay", "x(t-"]
DELAYED = bs.DDE({"x": "x"}, params=PARAMS, initial={"x": 1})


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.text(max_size=12) | st.lists(st.sampled_from(PIECES), max_size=14).map("".join))
def test_any_text_is_a_formula_or_a_clear_mistake(text):
    try:
        root = DELAYED.expression(text)
    except bs.BroodsweepError as error:
        assert "column" in str(error) or "empty" in str(error) or "delay" in str(error)
    else:
        assert DELAYED.expression(f"( {text} )") is root


def node(op, args):
    args = args[: OPERATIONS[op]]
    return number(-args[0].value) if op == "neg" and args[0].op == "number" else apply(op, *args)


OPS = [
    *FUNCTIONS[:3],
    "where",
    "min",
    *["add", "sub", "mul", "div", "pow", "neg", "not", "and", "or", "lt", "eq"] * 2,
]
GRAPHS = st.recursive(
    st.sampled_from([symbol("x"), symbol("a"), TIME]) | st.floats(allow_nan=False).map(number),
    lambda inner: st.builds(node, st.sampled_from(OPS), st.tuples(inner, inner, inner)),
    max_leaves=40,
)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(GRAPHS)
def test_printed_graphs_parse_back(root):
    (text,), parts = compact_texts([root], ["x", "a"])
    model = bs.Map({"x": text}, functions=parts, params={"a": 1}, initial={"x": 0})
    assert model.form.equations["x"] is root
