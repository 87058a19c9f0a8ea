"""sin, cos and atan2."""

import math

from broodsweep.kernels.lanes import copysign, fma, in_lanes, lanewise, where
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, lane_by_lane, patched
from broodsweep.kernels.vector_math.series import ROUNDER, horner, polynomial

# fmt: off
# (sin(r) - r)/r^3 and (cos(r) - 1 + r^2/2)/r^4 in r^2, for |r| <= pi/4
_SIN = (
    -0.16666666666666666, 0.008333333333330948, -0.00019841269836756774, 2.7557316101617874e-06,
    -2.505113165023518e-08, 1.5918115263265974e-10,
)
_COS = (
    0.041666666666666664, -0.0013888888888887398, 2.480158729876456e-05, -2.7557317271145144e-07,
    2.087614614655861e-09, -1.1382623647474604e-11,
)
# (atan(t) - t)/t^3 in t^2, for |t| <= tan(pi/8)
_ATAN = (
    -0.3333333333333333, 0.19999999999995516, -0.14285714284665682, 0.11111111015187018,
    -0.0909090457530649, 0.07692183125376892, -0.06664510525508936, 0.05858140904866328,
    -0.050854078345894844, 0.03923044778479309, -0.019175404711104935,
)
# pi/2 in pieces of 33 bits, whose products with a count below 2^20 are exact
_HALF_PI = (
    1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32,
)
# fmt: on
_FAR = 1.6e6


def _shifted_sine(x: Value, quarter_turns: int) -> Value:
    rounded = fma(x, 2 / math.pi, ROUNDER)
    n = ROUNDER - rounded
    first = fma(n, _HALF_PI[0], x)
    second = fma(n, _HALF_PI[1], first)
    r = fma(n, _HALF_PI[2], second)
    rest = fma(n, _HALF_PI[1], first - second) + fma(n, _HALF_PI[2], second - r)
    rest = fma(n, _HALF_PI[3], rest)
    square = r * r
    sine = r + fma(r * square, horner(square, _SIN), rest)
    cosine = fma(square, horner(square, (-0.5, *_COS)), -r * rest) + 1.0
    quadrant = rounded.bits_as(INTEGER) + quarter_turns
    value = where((quadrant & 1) == 0, sine, cosine)
    return (value.bits_as(INTEGER) ^ ((quadrant & 2) << 62)).bits_as(DOUBLE)


def _is_far(x: Value) -> Value:
    return (abs(x) > _FAR) & (abs(x) < math.inf)


@lanewise
def sin(x: Value) -> Value:
    near = where(x == 0.0, x, _shifted_sine(x, 0))
    return patched(near, _is_far(x), lambda: lane_by_lane("sin", x))


@lanewise
def cos(x: Value) -> Value:
    return patched(_shifted_sine(x, 1), _is_far(x), lambda: lane_by_lane("cos", x))


@lanewise
def atan2(y: Value, x: Value) -> Value:
    y, x = in_lanes(y), in_lanes(x)
    steep = abs(y) > abs(x)
    short, long = where(steep, abs(x), abs(y)), where(steep, abs(y), abs(x))
    diagonal = short > math.tan(math.pi / 8) * long
    t = where(diagonal, short - long, short) / where(diagonal, short + long, long)
    t = where(long == 0.0, short, t)
    angle = fma(t * t * t, polynomial(t * t, _ATAN), t) + where(diagonal, math.pi / 4, 0.0)
    angle = where(steep, math.pi / 2 - angle, angle)
    angle = copysign(where(x.bits_as(INTEGER) < 0, math.pi - angle, angle), y)
    extreme = (long > 1e300) | ((long < 1e-300) & (long > 0.0))
    return patched(angle, extreme, lambda: lane_by_lane("atan2", y, x))
