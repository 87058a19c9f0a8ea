"""mod, and the derivatives of lgamma."""

import math

from numpy.polynomial import Polynomial

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.lanes import copysign, floor, fma, in_lanes, lanewise, where
from broodsweep.kernels.values import Value, lane_by_lane, patched
from broodsweep.kernels.vector_math.logarithms import log
from broodsweep.kernels.vector_math.series import horner
from broodsweep.kernels.vector_math.trigonometry import cos, sin

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)  # B2, B4, ...
_SHIFT = 14  # from here on the asymptotic series is exact in doubles


@lanewise
def mod(a: Value, b: Value) -> Value:
    """With the sign of b, as in Python."""
    a, b = in_lanes(a), in_lanes(b)
    if cpu().fused:
        quotient = floor(a / b)
        inexact = (abs(quotient) > 2.0**51) | (abs(b) == math.inf)
        rest = patched(fma(-quotient, b, a), inexact, lambda: lane_by_lane("fmod", a, b))
    else:
        rest = lane_by_lane("fmod", a, b)
    return copysign(where(rest * copysign(1.0, b) < 0.0, rest + b, rest), b)


def _raised(x: Value, exponent: int) -> Value:
    return math.prod([x] * exponent, start=in_lanes(1.0))


def polygamma(order: int, x: Value) -> Value:
    """By reflection to x >= 1/2, a shift upward, and the asymptotic series."""
    reflected, factorial = x < 0.5, math.factorial
    y = where(reflected, 1.0 - x, x)
    inverse = 1.0 / (y + _SHIFT)
    series = [
        b * factorial(2 * k + order + 1) / factorial(2 * k + 2) for k, b in enumerate(_BERNOULLI)
    ]
    tail = inverse * fma(inverse, horner(inverse * inverse, series), factorial(order) / 2)
    leading = factorial(order - 1) if order else -log(y + _SHIFT)
    total = (tail + leading) * _raised(inverse, order)
    for step in reversed(range(_SHIFT)):
        total = total + factorial(order) * _raised(1.0 / (y + step), order + 1)
    in_cotangent = Polynomial([0, math.pi])  # pi cot(pi x), and then its derivatives
    for _ in range(order):
        in_cotangent = in_cotangent.deriv() * Polynomial([-math.pi, 0, -math.pi])
    angle = math.pi * (x - floor(x + 0.5))
    pole = horner(cos(angle) / sin(angle), list(in_cotangent.coef))
    return where(reflected, -total - pole, total if order % 2 else -total)
