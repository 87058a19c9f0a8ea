"""Characteristic polynomials and their roots, in lanes.

A polynomial is the block of its coefficients, from the leading 1 down. Nothing here is sure to
succeed: `root_errors` says how far each result can be trusted.
"""

import math

import numpy as np

from broodsweep.kernels.lanes import (
    Lanes,
    any_of,
    compiled,
    copysign,
    dot,
    every,
    fma,
    in_lanes,
    is_finite,
    largest,
    maximum,
    minimum,
    sqrt,
    unrolled,
    where,
)
from broodsweep.kernels.values import DOUBLE, INTEGER

_BITS_OF_ONE = 1023.0 * 2**52
_ROUNDING = 2 * np.finfo(float).eps
_STARTS, _STEPS_PER_START, _RESOLVENT_STEPS = 5, 20, 6
_GOLDEN = (math.sqrt(5) - 1) / 2


def _berkowitz(a: Lanes, sign: float) -> Lanes:
    """Uses no division, so its rounding is the same however the states are scaled."""
    coefficients: Lanes = [1.0]
    for k in range(len(a)):
        terms, column = [1.0, sign * a[k, k]], a[:k, k]
        for power in range(k):
            column = np.array([dot(row, column) for row in a[:k, :k]]) if power else column
            terms.append(sign * dot(a[k, :k], column))
        previous, coefficients = coefficients, [1.0]
        for degree in range(1, k + 2):
            value = terms[degree] if degree > k else terms[degree] + previous[degree]
            for j in range(1, degree):
                value = fma(terms[degree - j], previous[j], value)
            coefficients.append(value)
    return in_lanes(np.array(coefficients, object))


def _largest_root(*terms: tuple[Lanes, int]) -> Lanes:
    """Roughly the largest |c|^(1/k) of these (c, k): a double's bits are nearly its logarithm."""
    logarithms = [(abs(c).bits_as(INTEGER).to(DOUBLE) - _BITS_OF_ONE) * (1 / k) for c, k in terms]
    return (largest(logarithms) + _BITS_OF_ONE).to(INTEGER).bits_as(DOUBLE)


@unrolled
def characteristic(matrix: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """det(z - matrix/unit), the sizes of the terms in each coefficient, and that unit.

    The unit is chosen so that the largest roots are near 1.
    """
    coefficients, sizes = _berkowitz(matrix, -1.0), _berkowitz(abs(matrix), 1.0)
    unit = _largest_root(*((c, k) for k, c in enumerate(coefficients[1:], 1)))
    powers = np.multiply.accumulate(np.array([1.0, *[1.0 / unit] * len(matrix)], object))
    return coefficients * powers, sizes * powers, unit


def _divided(polynomial: Lanes, u: Lanes, v: Lanes) -> list[Lanes]:
    """The quotient by z^2 + u z + v, followed by two numbers that vanish with the remainder."""
    result = [polynomial[0], polynomial[1] - u]
    for coefficient in polynomial[2:]:
        result.append(fma(-u, result[-1], fma(-v, result[-2], coefficient)))
    return result


@unrolled
def _bairstow_step(polynomial: Lanes, factor: Lanes) -> Lanes:
    b = _divided(polynomial, *factor)
    *_, low, middle, high = _divided(b[:-1], *factor)
    determinant = middle * middle - low * high
    step = np.array([b[-2] * middle - b[-1] * low, b[-1] * middle - b[-2] * high])
    divisor = maximum(abs(determinant), abs(step[0]) + abs(step[1]))  # no step longer than 1
    return step * (1.0 / copysign(divisor, determinant))


def _ferrari(quartic: Lanes) -> Lanes:
    """A quadratic factor, nearly, from the largest root of the resolvent cubic."""
    shift, (a, b, c) = 0.25 * quartic[1], quartic[2:]
    square = shift * shift
    p, q = fma(-6.0, square, a), fma(shift, fma(8.0, square, -2.0 * a), b)
    r = fma(shift, fma(shift, fma(-3.0, square, a), -b), c)
    # The resolvent is t^3 + linear t + constant, and Newton's method closes in from one side.
    linear = fma(p * (-1 / 3), p, -4.0 * r)
    constant = fma(p, fma(p * (-2 / 27), p, r * (8 / 3)), -q * q)
    above = (constant < 0.0) | (4.0 * linear * linear * linear + 27.0 * constant * constant <= 0.0)
    t = where(above, 1.45, -1.45) * _largest_root((minimum(linear, 0.0), 2), (constant, 3))
    for _ in range(_RESOLVENT_STEPS):
        t = fma(2.0 * t, t * t, -constant) / fma(3.0 * t, t, linear)
    u, total = sqrt(maximum(fma(p, -2 / 3, t), 0.0)), fma(p, 1 / 3, t)
    v = 0.5 * (total - copysign(sqrt(maximum(fma(total, total, -4.0 * r), 0.0)), q))
    return np.array([fma(2.0, shift, u), fma(shift, shift + u, v)])


@unrolled
def _first_factor(polynomial: Lanes) -> Lanes:
    return _ferrari(polynomial) if len(polynomial) == 5 else _other_factor(0)


@unrolled
def _other_factor(attempt: int) -> Lanes:
    return in_lanes(np.array([1.1 - _GOLDEN * attempt, 0.9 - 0.37 * attempt * _GOLDEN]))


@compiled
def _quadratic_factor(polynomial: Lanes) -> Lanes:
    factor, searching = _first_factor(polynomial), every(is_finite(polynomial))
    for attempt in range(1, _STARTS + 1):
        for _ in range(_STEPS_PER_START):
            step = _bairstow_step(polynomial, factor)
            factor = where(searching, factor + step, factor)
            searching &= ~(largest(abs(step)) < 1e-9)
            if not any_of(searching):
                return factor
        factor = where(searching, _other_factor(attempt), factor)
    return factor


@unrolled
def _quadratic_roots(factor: Lanes) -> Lanes:
    middle = -0.5 * factor[-2]
    discriminant = fma(middle, middle, -factor[-1])
    half_gap, is_complex = sqrt(abs(discriminant)), discriminant < 0.0
    along, across = where(is_complex, 0.0, half_gap), where(is_complex, half_gap, 0.0)
    return np.array([[middle + along, across], [middle - along, 0.0 - across]])


@unrolled
def _quotient(polynomial: Lanes, factor: Lanes) -> Lanes:
    return np.array(_divided(polynomial[:-2], *factor))


_joined = unrolled(lambda first, second: np.concatenate([first, second]))


def root_finder(degree: int) -> Lanes:
    """A function from a polynomial to its roots, as rows of a real and an imaginary part."""
    if degree == 1:
        return unrolled(lambda polynomial: in_lanes(np.array([[-polynomial[1], 0.0]])))
    if degree == 2:
        return _quadratic_roots
    other_roots = root_finder(degree - 2)

    @compiled
    def roots(polynomial: Lanes) -> Lanes:
        factor = _quadratic_factor(polynomial)
        return _joined(_quadratic_roots(factor), other_roots(_quotient(polynomial, factor)))

    return roots


def root_errors(polynomial: Lanes, sizes: Lanes, root: Lanes) -> tuple[Lanes, Lanes]:
    """A bound on the exact polynomial's value at a root, and its slope there.

    To first order the root is off by their ratio.
    """
    x, y = root
    modulus = abs(x) + abs(y)
    value, slope, size = (x + polynomial[1], y), (1.0, 0.0), modulus + sizes[1]

    def times_root_plus(z: Lanes, real: Lanes, imaginary: Lanes) -> tuple[Lanes, Lanes]:
        return fma(z[0], x, fma(-z[1], y, real)), fma(z[0], y, fma(z[1], x, imaginary))

    for coefficient, its_size in zip(polynomial[2:], sizes[2:], strict=True):
        slope, value = times_root_plus(slope, *value), times_root_plus(value, coefficient, 0.0)
        size = fma(size, modulus, its_size)
    residual = fma(size, _ROUNDING, abs(value[0]) + abs(value[1]))
    return residual, maximum(abs(slope[0]), abs(slope[1]))
