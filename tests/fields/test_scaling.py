import mpmath
import pytest

import broodsweep as bs
from broodsweep.models.expression import symbol
from broodsweep.models.numeric import evaluate
from broodsweep.models.scaling import scaled

MODEL = bs.Map({"z": "z"}, initial={"z": 0})
e = mpmath.exp


@pytest.mark.parametrize("z", [-5000.25, -720.0, -100.5, -3.0, 2.0])
@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("3*exp(z)/exp(z/4)", lambda z: 3 * e(z * 0.75)),
        ("exp(z) + exp(z - 1)", lambda z: e(z) + e(z - 1)),
        ("0*exp(z/2) + exp(z)", e),
        ("max(exp(z), exp(3*z))", lambda z: max(e(z), e(3 * z))),
        ("where(z < 0, sqrt(exp(z)), 1)", lambda z: e(z / 2) if z < 0 else 1),
        ("abs(-exp(z))^2.5", lambda z: e(2.5 * z)),
        ("exp(z)/(1 + exp(z))", lambda z: e(z) / (1 + e(z))),
    ],
)
def test_values_keep_their_digits_below_the_range_of_doubles(text, exact, z):
    parts = scaled(MODEL.expression(text), {}, sums=True)
    mantissa, exponent = evaluate(parts, {symbol("z"): z})
    found = mpmath.ldexp(float(mantissa), int(exponent))
    assert abs(found / exact(mpmath.mpf(z)) - 1) < 1e-14
