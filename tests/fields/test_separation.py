import random

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.kernels.fields.grid import Grid, Sampler
from broodsweep.kernels.points import Points
from broodsweep.models.expression import nodes, substitute, symbol
from broodsweep.models.separation import is_integral, separated
from tests.fields.plain import as_written

MODEL = bs.IntegroDifference(
    {"H": "H", "P": "P"},
    params={"a": 0.7, "L": 1.3},
    initial={"H": "2 + sin(3*x)", "P": "1 + x^2"},
    derived={"both": "H*P + x", "spread": "integral(exp(y - x)*P(y), y)"},
    domain=(-0.5, 1),
    nodes=7,
)


def split(text):
    return separated(MODEL.expression(text), MODEL.form.fields, "a test")


def assert_unchanged(text):
    form = MODEL.form
    initial = {symbol(name): quantity.default for name, quantity in form.initial.items()}
    states = {x.value: as_written(form, root, {}) for x, root in initial.items()}
    expected = as_written(form, MODEL.expression(text), MODEL.params | states)
    sample = Sampler(Grid(form.domain, form.nodes), Points(MODEL.params, 1))
    found = np.broadcast_to(sample(substitute([split(text)], initial)[0])[0], expected.shape)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-12, err_msg=text)


@pytest.mark.parametrize(
    ("integrand", "kinds"),
    [
        ("H(y)", "total"),
        ("H*y*log(P(y))", "total"),
        ("exp(-a*(x - y)^2)*H(y)", "convolution"),
        ("H(y)*exp(y - a - x)/(1 + H(y))*P", "convolution"),
        ("exp(-abs(L*x - y*L))*both(y)", "convolution"),
        ("cos(x/2 - 0.5*y)*y*H(y)", "convolution"),
        ("(x > y)*H(y)", "convolution"),
        ("H(y)/(1 + (x - y)^2)", "convolution"),
        ("-(exp(x - y) + a*cos(y - x))*H(y)", "convolution"),
        ("where(x > y, sqrt(x - y)*H(y), 0)", "convolution"),
        ("where(H(y) > 2, P(y), x)", "total total"),
        ("exp(-(x - y)^2 - a*H(y) + P)", "convolution"),
        ("exp(-(x - a*y)^2)*H(y)", "operator"),
        ("cos(x + y)*H(y)", "operator"),
        ("cos(L*x - a*y)*H(y)", "operator"),
        ("cos(x^2 - y^2)*H(y)", "operator"),
        ("cos(x*(x - y))*H(y)", "operator"),
        ("cos(x - y)*(H(y) - H)", "convolution convolution"),
        ("(H(y) - P)^2", "total total total"),
        ("cos(x - y)*spread(y)", "convolution convolution"),
        ("H(y)*integral(cos(y - z)*P(z)*x, z)", "convolution total"),
        ("H(y)*integral(cos(x*z)*P(z), z)", "operator total"),
        ("cos(x - y - integral(H(z), z))*H(y)", "total convolution"),
    ],
)
def test_integrands_split_into_the_cheapest_kind(integrand, kinds):
    text = f"integral({integrand}, y)"
    found = [node.op for node in nodes([split(text)]) if is_integral(node)]
    assert sorted(found) == sorted(kinds.split())
    assert_unchanged(text)


def test_random_integrands_keep_their_value():
    draw = random.Random(5)
    atoms = ["a", "x", "y", "H", "P(y)", "both(y)", "spread(y)", "spread"]
    atoms += ["cos(x-y)", "cos(x*y)", "exp(y-x)", "(x<y)", "0", "1"]
    shapes = ["({} + {})", "({} - {})", "{}*{}", "-{}*{}", "{}/(3 + H(y))*{}", "where(x>y, {}, {})"]

    def formula(depth):
        if not depth:
            return draw.choice(atoms)
        return draw.choice(shapes).format(formula(depth - 1), formula(draw.randrange(depth)))

    for _ in range(60):
        assert_unchanged(f"integral({formula(3)}, y)")


@pytest.mark.parametrize(
    "integrand",
    [
        "exp(-H(y)*(x - y)^2)",
        "sin(H*H(y))",
        "H(y)/(H + H(y))",
        "max(H, P(y))",
        "where(H > H(y), 1, 0)",
        "integral(cos(x*y*z)*H(z), z)",
        "(H + H(y) + P*y)^4",
    ],
)
def test_an_inseparable_integrand_is_refused_before_any_work(integrand, tmp_path):
    initial = {"H": 1, "P": 1}
    model = bs.IntegroDifference(
        {"H": f"integral({integrand}, y)", "P": "P"}, initial=initial, nodes=9
    )
    with pytest.raises(bs.BroodsweepError, match="equation of H cannot be split into kernels"):
        bs.sweep(model, {}, store=tmp_path / "cube.zarr")
    assert not list(tmp_path.iterdir())
