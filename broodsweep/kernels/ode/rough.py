"""Functions to within about a tenth, for step control, from the bits of a double.

Read as an integer, a positive double is nearly a linear function of its logarithm.
"""

from broodsweep.kernels.lanes import Lanes, lanewise
from broodsweep.kernels.values import DOUBLE, INTEGER

_BIAS = 1023
_ONE = _BIAS << 52
# A double from 2^12 to 2^13 has room in its fraction for the leading 52 bits of any other.
_SHIFT = 12
_OFFSET = 2.0**_SHIFT + _BIAS


@lanewise
def rough_reciprocal(x: Lanes) -> Lanes:
    """From 1/x to 1.125/x, for a positive x below 1e307."""
    return (2 * _ONE - x.bits_as(INTEGER)).bits_as(DOUBLE)


@lanewise
def rough_log2(x: Lanes) -> Lanes:
    """For x without a minus sign. Zero gives -1023."""
    return ((x.bits_as(INTEGER) >> _SHIFT) | (_ONE + (_SHIFT << 52))).bits_as(DOUBLE) - _OFFSET


@lanewise
def rough_exp2(x: Lanes) -> Lanes:
    """The inverse of `rough_log2`, for x within +-1023."""
    return ((x + _OFFSET).bits_as(INTEGER) << _SHIFT).bits_as(DOUBLE)
