"""Functions to within about a tenth, for step control, from the bits of a double.

Read as an integer, a positive double is nearly a linear function of its logarithm.
"""

from broodsweep.kernels.lanes import Lanes, lanewise
from broodsweep.kernels.values import DOUBLE, INTEGER

_BIAS = 1023
_ONE = _BIAS << 52
# A double from 2^12 to 2^13 has room in its fraction for the leading 52 bits of any other.
_BITS = 12
SHIFT = 2.0**_BITS + _BIAS


@lanewise
def rough_reciprocal(x: Lanes) -> Lanes:
    """From 1/x to 1.125/x, for a positive x below 1e307."""
    return (2 * _ONE - x.bits_as(INTEGER)).bits_as(DOUBLE)


@lanewise
def shifted_log2(x: Lanes) -> Lanes:
    """SHIFT + log2(x), where zero counts as 2^-1023, and infinity and NaN as 2^1024 or more."""
    return ((x.bits_as(INTEGER) >> _BITS) | (_ONE + (_BITS << 52))).bits_as(DOUBLE)


@lanewise
def shifted_exp2(x: Lanes) -> Lanes:
    """The inverse of `shifted_log2`, for x within SHIFT +- 1023."""
    return (x.bits_as(INTEGER) << _BITS).bits_as(DOUBLE)
