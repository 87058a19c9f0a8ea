"""exp and its relatives."""

import math

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.lanes import clip, copysign, fma, lanewise, where
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, emitter, per_register
from broodsweep.kernels.vector_math.series import LN2_HIGH, LN2_LOW, ROUNDER, horner, polynomial

# fmt: off
# (exp(r) - 1 - r)/r^2, for |r| <= ln(2)/2
_EXP = (
    0.5, 0.1666666666666667, 0.04166666666666667, 0.008333333333326136, 0.0013888888888883748,
    0.00019841269874820627, 2.4801587325547743e-05, 2.7557255400206422e-06, 2.75572736431103e-07,
    2.5105217004720745e-08, 2.0914686968086876e-09,
)
# (tanh(x) - x)/x^3 in x^2, for |x| <= 0.625
_TANH = (
    -0.3333333333333333, 0.13333333333333042, -0.05396825396789699, 0.021869488519008305,
    -0.008863235103240878, 0.0035921217511549622, -0.0014557754120478055, 0.0005896606577757043,
    -0.0002375906496055562, 9.257116129556769e-05, -3.12011014257974e-05, 6.485163482793113e-06,
)
# fmt: on


def _power_of_two(biased: Value) -> Value:
    """2^n, from a rounded double with n + 1023 in its lowest bits."""
    return (biased.bits_as(INTEGER) << 52).bits_as(DOUBLE)


@lanewise
def ldexp(x: Value, n: Value) -> Value:
    """x*2^n, for a whole n within +-2044."""
    if cpu().avx512 and emitter.width % 8 == 0:
        return per_register("scalef", x, n)
    half = fma(n, 0.5, ROUNDER + 1023)
    return x * _power_of_two(half) * _power_of_two(n - (half - (ROUNDER + 1023)) + (ROUNDER + 1023))


def _reduced(x: Value, bias: int) -> tuple[Value, Value, Value]:
    """x = n ln 2 + r. Returns n, r, and n + bias in the lowest bits of a double."""
    biased = fma(x, 1 / math.log(2), ROUNDER + bias)
    n = biased - (ROUNDER + bias)
    return n, fma(n, -LN2_LOW, fma(n, -LN2_HIGH, x)), biased


def exp_of_sum(x: Value, correction: Value | None = None) -> Value:
    n, r, _ = _reduced(clip(x, -760.0, 720.0), 0)
    if correction is not None:
        r = r + correction
    return ldexp(fma(r * r, polynomial(r, _EXP), r) + 1.0, n)


exp = lanewise(lambda x: exp_of_sum(x))


@lanewise
def expm1(x: Value) -> Value:
    # 2^(n-1) * (2 - 2^(1-n) + 2 expm1(r)): in this form neither power leaves the range.
    _, r, biased = _reduced(clip(x, -40.0, 710.0), 1022)
    scale = _power_of_two(biased)
    inverse = ((2046 << 52) - scale.bits_as(INTEGER)).bits_as(DOUBLE)
    curve = polynomial(r, [2 * coefficient for coefficient in _EXP])
    return copysign(fma(r * r, curve, fma(r, 2.0, 2.0 - inverse)) * scale, x)


@lanewise
def tanh(x: Value) -> Value:
    size, square = abs(x), x * x
    near_zero = fma(size * square, polynomial(square, _TANH), size)
    return copysign(where(size < 0.625, near_zero, 1.0 - 2.0 / (exp(2.0 * size) + 1.0)), x)


@lanewise
def exprel(x: Value) -> Value:
    return where(x == 0.0, 1.0, where(x == math.inf, x, expm1(x) / x))


def exprel_derivative(order: int, x: Value) -> Value:
    """The integral of u^order exp(x u) over [0, 1]: a series near 0, elsewhere by parts."""
    series = horner(x, [1 / (math.factorial(k) * (order + k + 1)) for k in range(26)])
    by_parts, growth = exprel(x), exp(x)
    for k in range(1, order + 1):
        by_parts = (growth - k * by_parts) / x
    return where(abs(x) < 2.0, series, where(growth == math.inf, growth, by_parts))
