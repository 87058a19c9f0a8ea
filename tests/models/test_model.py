import json
import math
import pickle

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.models.expression import SPACE, TIME, ZERO, apply, local, nodes, number, symbol
from broodsweep.models.model import model_from_definition

x, y, a = map(symbol, "xya")


def plane(kind=bs.Map, **changes):
    arguments = {"params": {"a": 2}, "initial": {"x": 0.5, "y": 0.5}} | changes
    return kind(arguments.pop("equations", {"x": "a*y", "y": "x"}), **arguments)


def delayed(text, **changes):
    return plane(bs.DDE, equations={"x": text, "y": "0"}, **changes).form.equations["x"]


def test_a_model_survives_json_and_pickle_and_cannot_change():
    model = plane(
        bs.ODE,
        params={"a": {"default": "8/3", "min": 0, "max": math.inf}, "b": math.inf},
        initial={"x": np.float32(0.5), "y": "1 - x"},
        simplex=["x", "y"],
        positive="x",
        angles={"y": "2*pi"},
        stiff=True,
    )
    rebuilt = model_from_definition(json.loads(json.dumps(model.definition, allow_nan=False)))
    assert rebuilt == model == pickle.loads(pickle.dumps(model))
    assert rebuilt.form == model.form
    assert dict(model.params) == {"a": 8 / 3, "b": math.inf}
    assert (model.form.simplex, model.form.positive) == ((("x", "y"),), ("x",))
    assert "dx/dt = a*y" in repr(model)
    model.definition["equations"]["x"] = "0"
    assert model == rebuilt
    with pytest.raises(AttributeError, match="immutable"):
        model.form = None


def test_derived_names_and_functions_come_in_any_order_and_arguments_hide_names():
    model = plane(
        equations={"y": "x", "x": "f(u, x)"},
        derived={"u": "g(v)", "v": "a + y"},
        functions={"f(x, y)": "x/g(y)", "g(u)": "u*a"},
    )
    assert model.states == tuple(model.form.equations) == ("x", "y")
    assert model.form.equations["x"] is ((a + y) * a) / (x * a)


def test_a_declared_name_hides_a_built_in():
    model = bs.Map({"t": "pi*exp + t"}, params={"pi": 1, "exp": 2}, initial={"t": 0})
    assert model.form.equations["t"] is symbol("pi") * symbol("exp") + symbol("t")


def test_equilibria_are_written_out_to_parameters():
    form = plane(
        derived={"u": "2*y"}, equilibria={"inner": {"x": "u", "y": "1/a"}, "edge": {"y": 1}}
    ).form
    assert form.equilibria == {
        "inner": {"x": 2 * (1 / a), "y": 1 / a},
        "edge": {"x": ZERO, "y": number(1)},
    }


@pytest.mark.parametrize(
    ("text", "lag"),
    [("x(t - a)", a), ("delay(x, a)", a), ("x(t - a - 1)", a + 1), ("x(-a + t + 1)", a - 1)],
)
def test_lags(text, lag):
    assert delayed(text) is apply("delay", x, lag)


def test_nested_integrals_keep_their_variables_apart():
    expected = delayed("integral(v*integral(w*x(t - w), w, 0, a), v, 0, a)")
    derived = {"inner": "integral(u*x(t - u), u, 0, a)"}
    functions = {"f(k)": "integral(u*k, u, 0, a)"}
    assert delayed("integral(u*inner, u, 0, a)", derived=derived) is expected
    assert delayed("f(inner)", derived=derived, functions=functions) is expected
    assert len({node for node in nodes([expected]) if node.op == "local"}) == 2
    passed_in = delayed("integral(f(u), u, 0, 1)", functions=functions)
    assert passed_in.args[0].args[0] is local("u1") * local("u2")


def test_fields():
    form = bs.IntegroDifference(
        {"H": "H(x)*N + integral(k(x - y)*G(y), y)", "N": "total"},
        initial={"H": "x", "N": "integral(H(y), y)"},
        derived={"G": "x*N", "total": "integral(H(s), s)"},
        functions={"k(d)": "d"},
        scalars=["N"],
    ).form
    H, N, u = symbol("H"), symbol("N"), local("u1")
    spread = apply("field_integral", (SPACE - u) * apply("at", SPACE * N, u), u)
    assert form.equations["H"] is H * N + spread
    assert (form.fields, form.domain, form.nodes) == ({"H", "G"}, (0, 1), 201)


def test_only_a_history_keeps_time():
    assert plane(bs.DDE, initial={"x": "t", "y": 0}).form.initial["x"].default is TIME
    assert plane(initial={"x": "t", "y": 0}).form.initial["x"].default is ZERO


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"equations": {"x": "y"}}, "'y' has no equation"),
        ({"equations": {"x": "y", "Y": "x"}}, "'Y' has an equation, but no.*Did you mean 'y'"),
        ({"initial": None}, "initial value"),
        ({"derived": {"u": "v", "v": "u + 1"}}, "u -> v -> u"),
        ({"functions": {"f(u)": "f(u)"}}, "f -> f"),
        ({"initial": {"x": "y", "y": "x"}}, "x -> y -> x"),
        ({"derived": {"u": "aa + q"}}, "derived.u, column 1"),
        ({"derived": {"a": "1"}}, "'a' is already a parameter"),
        ({"params": {"a": 1, "x_initial": 1}}, "already the initial value of 'x'"),
        ({"params": {"a": 1, "a b": 1}}, "cannot be a name"),
        ({"params": {"a": math.nan}}, "expected a number"),
        ({"params": {"a": [1, 2]}}, "expected a number"),
        ({"params": {"a": {"defualt": 1}}}, "Did you mean 'default'"),
        ({"params": {"a": {"default": 2, "max": 1}}}, "outside its range"),
        ({"parameters": {}}, "Did you mean 'params'"),
        ({"functions": {"f": "1"}}, "B\\(u, v\\)"),
        ({"stiff": True}, "kind ode, not map"),
        ({"positive": ["z"]}, "'z' is not a state"),
        ({"simplex": [["x", "y"], ["x", "y"]]}, "share none"),
        ({"angles": {"x": "y"}}, "full turn"),
        ({"equilibria": {"one": {"z": 1}}}, "equilibria.one: 'z' is not a state"),
        ({"equilibria": {" ": {}}}, "needs a name"),
        ({"equilibria": {"a b": {}, "a_b": {}}}, "spelled like 'a b'"),
        ({"initial": dict.fromkeys(map("x{}".format, range(1001)), 0)}, "1,000 states"),
        ({"kind": bs.DDE, "positive": ["x"]}, "not dde"),
        ({"kind": bs.DDE, "derived": {"u": "x(t - y)"}}, "depends on the state 'y'"),
        ({"kind": bs.DDE, "derived": {"u": "delay(x, t/2)"}}, "depends on time"),
        ({"kind": bs.DDE, "derived": {"u": "integral(x(s), s, t - 1, t)"}}, "x\\(t - lag\\)"),
        ({"kind": bs.DDE, "initial": {"x": "y(t - 1)", "y": 0}}, "no meaning here"),
        ({"kind": bs.IntegroDifference, "scalars": ["y"]}, "'y' is a scalar"),
        ({"kind": bs.IntegroDifference, "derived": {"u": "y(0.5)"}}, "only at x"),
        ({"kind": bs.IntegroDifference, "domain": (1, 0)}, "the lower first"),
        ({"kind": bs.IntegroDifference, "nodes": 10**9}, "65,536"),
    ],
)
def test_mistake(changes, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        plane(**changes)


def test_functions_that_double_at_each_level_are_refused():
    functions = {f"f{n + 1}(u)": f"f{n}(f{n}(u))" for n in range(60)} | {"f0(u)": "u*u + 1"}
    with pytest.raises(bs.BroodsweepError, match="operations"):
        plane(functions=functions)


def test_a_long_chain_of_derived_names():
    derived = {f"d{n + 1}": f"d{n}*d{n}" for n in range(3000)} | {"d0": "x"}
    assert len(nodes([plane(derived=derived).form.derived["d3000"]])) == 3001


def test_a_kind_that_is_not_the_class_is_refused():
    with pytest.raises(bs.BroodsweepError, match="kind 'map'"):
        bs.Map(**plane(bs.ODE).definition)


@pytest.mark.parametrize("text", ["x(t + 1)", "delay(x, -1)"])
def test_a_delay_into_the_future_is_refused(text):
    with pytest.raises(bs.BroodsweepError, match=r"equations\.x: .*future"):
        delayed(text)
