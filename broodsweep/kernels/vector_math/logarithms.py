"""log, log1p, and the parts of a double."""

import math

from broodsweep.kernels.lanes import fma, lanewise, where
from broodsweep.kernels.values import DOUBLE, INTEGER, Value
from broodsweep.kernels.vector_math.series import LN2_HIGH, LN2_LOW, polynomial

# fmt: off
# (2 atanh(s) - 2s)/s^3 in s^2, for |s| <= 3 - 2 sqrt(2)
_LOG = (
    0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878,
    0.18182889455674947, 0.15331710618210773, 0.14616585424888623,
)
# fmt: on
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def mantissa_and_exponent(x: Value) -> tuple[Value, Value]:
    """m and k with x = m*2^k and m between sqrt(1/2) and sqrt(2), for a finite x above 0."""
    subnormal = x < 2.0**-1022
    bits = where(subnormal, x * 2.0**54, x).bits_as(INTEGER) + ((1023 << 52) - _ROOT_HALF_BITS)
    mantissa = ((bits & ((1 << 52) - 1)) + _ROOT_HALF_BITS).bits_as(DOUBLE)
    biased = ((bits >> 52) | ((1023 + 52) << 52)).bits_as(DOUBLE)  # 2^52 + the exponent's field
    return mantissa, biased - where(subnormal, 2.0**52 + 1023 + 54, 2.0**52 + 1023)


def _log_plus(x: Value, correction: Value | None) -> Value:
    mantissa, k = mantissa_and_exponent(x)
    f = mantissa - 1.0
    s = f / (mantissa + 1.0)
    square, half_square = s * s, 0.5 * f * f
    # log(1 + f) = 2 atanh(s), arranged so that the rounding of s touches only a small term.
    small = k * LN2_LOW if correction is None else fma(k, LN2_LOW, correction)
    small = fma(s, fma(square, polynomial(square, _LOG), half_square), small)
    result = fma(k, LN2_HIGH, f - (half_square - small))
    return where(x > 0.0, where(x < math.inf, result, x), where(x == 0.0, -math.inf, math.nan))


log = lanewise(lambda x: _log_plus(x, None))


@lanewise
def log1p(x: Value) -> Value:
    rounded = 1.0 + x
    lost = where(x > 1.0, 1.0 - (rounded - x), x - (rounded - 1.0))
    return where(abs(x) < 2.0**-54, x, _log_plus(rounded, lost / rounded))
