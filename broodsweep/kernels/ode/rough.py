"""Functions to within about a tenth, for step control, from the bits of a double.

Read as an integer, a positive double is nearly a linear function of its logarithm.
"""

import math

from broodsweep.kernels.lanes import Lanes, clip, fma, lanewise
from broodsweep.kernels.values import DOUBLE, INTEGER

_ONE = 0x3FF << 52
_FRACTION_BITS = 10


@lanewise
def rough_reciprocal(x: Lanes) -> Lanes:
    """From 1/x to 1.125/x, for a positive x below 1e307."""
    return (2 * _ONE - x.bits_as(INTEGER)).bits_as(DOUBLE)


def rough_decay(x: Lanes) -> Lanes:
    """exp(x), held between 1e-100 and 1. Call it from unrolled code."""
    leading_bits = fma(clip(x, -230.0, 0.0), 2.0**52 / math.log(2), float(_ONE))
    return leading_bits.to(INTEGER).bits_as(DOUBLE)


def rough_power(x: Lanes, exponent: float) -> Lanes:
    """For a positive, finite x and an exponent between -1 and 1. Call it from unrolled code."""
    scaled = round(exponent * (1 << _FRACTION_BITS))
    logarithm = (x.bits_as(INTEGER) >> _FRACTION_BITS) - (_ONE >> _FRACTION_BITS)
    return (logarithm * scaled + _ONE).bits_as(DOUBLE)
