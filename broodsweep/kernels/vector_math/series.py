"""Polynomials and exact products, from which the elementary functions are built.

Their coefficients, lowest power first, are Chebyshev fits made with `mpmath.chebyfit`. Each table
names the function and the interval.
"""

from collections.abc import Sequence

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.lanes import fma
from broodsweep.kernels.values import Value

# Adding this rounds a double to a whole number, and leaves that number in the lowest bits.
ROUNDER = 1.5 * 2.0**52
# ln 2, of which the first part times any binary exponent is exact.
LN2_HIGH, LN2_LOW = 0.6931471805601177, -1.7239444525614835e-13


def horner(x: Value, coefficients: Sequence[float | Value]) -> Value:
    result = fma(coefficients[-1], x, coefficients[-2])
    for coefficient in reversed(coefficients[:-2]):
        result = fma(result, x, coefficient)
    return result


def _paired(x: Value, coefficients: Sequence[float | Value]) -> list[float | Value]:
    """The same polynomial's coefficients in x^2."""
    pairs = zip(coefficients[::2], coefficients[1::2], strict=False)
    unpaired = coefficients[len(coefficients) // 2 * 2 :]
    return [*(fma(odd, x, even) for even, odd in pairs), *unpaired]


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Estrin's scheme, to fours. An orbit waits for each result, so short chains matter most."""
    square = x * x
    return horner(square * square, _paired(square, _paired(x, coefficients)))


def _halves(x: Value | float) -> tuple[Value | float, Value | float]:
    spread = x * (2.0**27 + 1)
    high = spread - (spread - x)
    return high, x - high


def exact_product(a: Value, b: Value | float) -> tuple[Value, Value]:
    """a*b as rounded, and what the rounding lost. Without FMA this is Dekker's product."""
    product = a * b
    if cpu().fused:
        return product, fma(a, b, -product)
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


def exact_sum(larger: Value, smaller: Value) -> tuple[Value, Value]:
    """Their sum as rounded, and what the rounding lost."""
    total = larger + smaller
    return total, larger - total + smaller
