"""x^y. Which method a lane takes depends on its own x and y alone."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import cgutils

from broodsweep.kernels.lanes import floor, fma, in_lanes, lanewise, sqrt, where
from broodsweep.kernels.values import (
    DOUBLE,
    INTEGER,
    Value,
    any_lane,
    call,
    emitter,
    lane_by_lane,
    patched,
)
from broodsweep.kernels.vector_math.exponentials import exp_of_sum
from broodsweep.kernels.vector_math.logarithms import mantissa_and_exponent
from broodsweep.kernels.vector_math.series import (
    LN2_HIGH,
    LN2_LOW,
    exact_product,
    exact_sum,
    polynomial,
)

# fmt: off
# (2 atanh(s) - 2s - 2s^3/3)/s^5 in s^2, for |s| <= 3 - 2 sqrt(2)
_POW = (
    0.4, 0.28571428571429364, 0.22222222221655885, 0.18181818335392802, 0.1538459496251843,
    0.1333480469384731, 0.11706236339491206, 0.11723178623876518,
)
# fmt: on
_TWO_THIRDS = (0.6666666666666666, 3.700743415417188e-17)
_LARGEST_WHOLE = 64.0
Pair = tuple[Value, Value]  # a rounded number, and the small rest


def _times(a: Pair, b: tuple[Any, Any]) -> Pair:
    product, lost = exact_product(a[0], b[0])
    return product, fma(a[1], b[0], fma(a[0], b[1], lost))


def _long_log(x: Value) -> Pair:
    """log x to 63 bits, since exp multiplies its error by up to 745."""
    mantissa, k = mantissa_and_exponent(x)
    f = mantissa - 1.0
    below, below_rest = exact_sum(in_lanes(2.0), f)
    inverse = 1.0 / below
    s = f * inverse
    back, back_rest = exact_product(s, below)
    s_rest = fma(-s, below_rest, f - back - back_rest) * inverse
    square = _times((s, s_rest), (s, s_rest))
    cube = _times(square, (s, s_rest))
    third, third_rest = _times(cube, _TWO_THIRDS)
    rest = fma(cube[0] * square[0], polynomial(square[0], _POW), third_rest)
    series, series_rest = exact_sum(2.0 * s, third)
    total, total_rest = exact_sum(k * LN2_HIGH, series)
    return exact_sum(total, fma(k, LN2_LOW, fma(s_rest, 2.0, rest)) + series_rest + total_rest)


def _by_logarithm(x: Value, y: Value) -> Value:
    logarithm = _long_log(x)
    exponent, rest = exact_product(y, logarithm[0])
    rest = where(abs(exponent) < 1e3, fma(y, logarithm[1], rest), 0.0)
    vanishes = (x.bits_as(INTEGER) == 0) & (y > 0.0)
    usual = where(vanishes, 0.0, exp_of_sum(exponent, rest))
    is_usual = vanishes | ((x > 0.0) & (x < math.inf) & (abs(y) < 1e290))
    return patched(usual, ~is_usual, lambda: lane_by_lane("pow", x, y))


class _Variable:
    """A Value that a loop may change."""

    def __init__(self, value: Value) -> None:
        self._slot = cgutils.alloca_once_value(emitter.builder, value.ir)

    def get(self) -> Value:
        return Value(emitter.builder.load(self._slot))

    def set(self, value: Value) -> None:
        emitter.builder.store(value.ir, self._slot)


@contextmanager
def _while(condition: Any) -> Iterator[None]:
    builder = emitter.builder
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition().ir, body, after)
    builder.position_at_end(body)
    yield
    builder.branch(test)
    builder.position_at_end(after)


def _squared(high: Value, rest: Value) -> Pair:
    square, lost = exact_product(high, high)
    return square, fma(high + high, rest, lost)


def _scaled(high: Value, rest: Value, x: Value) -> Pair:
    product, lost = exact_product(high, x)
    return product, fma(rest, x, lost)


def _by_squaring(x: Value, n: Value) -> Value:
    """x^n for one whole n >= 1 in all lanes, keeping what each product loses."""
    high, rest = _Variable(x), _Variable(in_lanes(0.0))

    def keep(pair: Pair) -> None:
        high.set(pair[0])
        rest.set(pair[1])

    leading = Value(emitter.builder.ctlz(n.ir, cgutils.false_bit))
    bit = _Variable(63 - leading)
    with _while(lambda: bit.get() > 0):
        bit.set(bit.get() - 1)
        keep(_squared(high.get(), rest.get()))
        with emitter.builder.if_then((((n >> bit.get()) & 1) == 1).ir):
            keep(_scaled(high.get(), rest.get(), x))
    return where(x == 0.0, high.get(), high.get() + rest.get())


def _by_known_squarings(x: Value, n: int) -> Value:
    """The same products, without the loop."""
    high, rest = x, in_lanes(0.0)
    for bit in f"{n:b}"[1:]:
        high, rest = _squared(high, rest)
        if bit == "1":
            high, rest = _scaled(high, rest, x)
    return where(x == 0.0, high, high + rest)


def _mended(found: Value, x: Value, y: Value) -> Value:
    """Near the ends of the range, and where there is no product yet, the logarithm takes over."""
    size = abs(found)
    trusted = (size < 1e290) & ((size > 1e-290) | (x == 0.0))
    return patched(found, ~trusted, lambda: _by_logarithm(x, y))


@lanewise
def power(x: Value, y: Value) -> Value:
    x, y = in_lanes(x), in_lanes(y)
    result = _Variable(in_lanes(math.nan))
    # One round for each small whole exponent among the lanes. Most often they all have the same.
    waiting = _Variable(where((y == floor(y)) & (y >= 1.0) & (y <= _LARGEST_WHOLE), y, 0.0))
    with _while(lambda: any_lane(waiting.get() > 0.0)):
        name = f"llvm.vector.reduce.smax.v{emitter.width}i64"
        n = Value(call(name, INTEGER, waiting.get().bits_as(INTEGER).ir)).bits_as(DOUBLE)
        result.set(where(y == n, _by_squaring(x, n.to(INTEGER)), result.get()))
        waiting.set(where(y == n, 0.0, waiting.get()))
    return _mended(result.get(), x, y)


def literal_power(x: Value, y: float) -> Value | None:
    """x^y where y is known while compiling and is simple enough to gain by that, else None."""
    if y == 0.5:
        return where(x == -math.inf, math.inf, sqrt(x) + 0.0)
    if y in (-1, -2):
        x, y = 1.0 / x, -y
    if y in (1, 2):
        return x if y == 1 else x * x
    if y in (3, 4):
        return x * x * (x if y == 3 else x * x)
    if 5 <= y <= _LARGEST_WHOLE and y == int(y):
        return _mended(_by_known_squarings(x, int(y)), x, in_lanes(y))
    return None
