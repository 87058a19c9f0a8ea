"""What steppers and observers are written in: many points, advanced by each instruction.

`Lanes` is a block of any small shape, each entry of which holds one double for every lane, and a
`Mask` holds one bit. Operators and the functions here work entry by entry and broadcast as in
numpy; plain numbers mix in. A block is immutable: `x[i]` reads, and `replaced` makes a new one.

A lane's result must never depend on another lane. So `any_of` may only skip work that would
change nothing.
"""

import functools
import math
import operator
from typing import Any, TypeAlias

import numpy as np

from broodsweep.kernels.jit import compiled, outlined, unrolled
from broodsweep.kernels.memory import Buffer, Layout
from broodsweep.kernels.operators import spilled
from broodsweep.kernels.values import (
    DOUBLE,
    Value,
    any_lane,
    as_value,
    elementwise,
    emitter,
    intrinsic,
    select,
)

__all__ = ["Buffer", "Layout", "compiled", "outlined", "unrolled"]

# Numba infers the types. These names tell the reader.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Memory: TypeAlias = Any  # a record, or one of its buffers


def lanewise(function: Any) -> Any:
    """An unrolled function of single values, extended to blocks."""
    return unrolled(elementwise(function))


where = lanewise(select)


@lanewise
def fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a*b + c, in one instruction and one rounding where the processor has it."""
    return intrinsic("fmuladd", a, b, c)


@lanewise
def minimum(a: Lanes, b: Lanes) -> Lanes:
    """One instruction, which gives `b` if either is NaN."""
    return select(a < b, a, b)


@lanewise
def maximum(a: Lanes, b: Lanes) -> Lanes:
    """One instruction, which gives `b` if either is NaN."""
    return select(a > b, a, b)


@lanewise
def clip(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """`x` held between the two. NaN stays NaN."""
    return minimum(high, maximum(low, x))


@lanewise
def sqrt(x: Lanes) -> Lanes:
    return intrinsic("sqrt", x)


@lanewise
def floor(x: Lanes) -> Lanes:
    return intrinsic("floor", x)


@lanewise
def copysign(size: Lanes, sign: Lanes) -> Lanes:
    return intrinsic("copysign", size, sign)


@lanewise
def is_finite(x: Lanes) -> Mask:
    return abs(x) < math.inf


@lanewise
def in_lanes(x: Lanes) -> Lanes:
    """A plain number, or a mask, as doubles in every lane."""
    return as_value(x, DOUBLE, emitter.width)


@unrolled
def filled(shape: int | tuple[int, ...], value: Lanes) -> Lanes:
    return np.full(shape, in_lanes(value), object)[()]


@unrolled
def stack(*entries: Lanes) -> Lanes:
    return np.array(entries, object)


@unrolled
def replaced(block: Lanes, index: int, entry: Lanes) -> Lanes:
    """`block` with `entry` at `index`."""
    if not isinstance(index, Value):
        changed = block.copy()
        changed[index] = entry
        return changed
    rows = spilled(block)
    rows[index] = entry
    return np.array([rows[i] for i in range(len(block))], object)


def _reduction(combine: Any) -> Any:
    def over_entries(block: Lanes) -> Lanes:
        return functools.reduce(combine, np.asarray(block, object).flat)

    return unrolled(over_entries)


# These combine the entries of a block, in each lane alone.
total = _reduction(operator.add)
largest = _reduction(maximum)
some = _reduction(operator.or_)
every = _reduction(operator.and_)


@unrolled
def dot(a: Lanes, b: Lanes) -> Lanes:
    """The sum over the first index of a[i]*b[i]."""
    result = elementwise(operator.mul)(a[0], b[0])
    for i in range(1, len(a)):
        result = fma(a[i], b[i], result)
    return result


@unrolled
def any_of(mask: Mask) -> Any:
    """Whether any entry is set in any lane: a plain bool, for `if` and `while`."""
    return any_lane(some(mask))


@unrolled
def all_of(mask: Mask) -> Any:
    return ~any_lane(~every(mask))


@unrolled
def gather(buffer: Memory, index: Lanes, mask: Mask = True) -> Lanes:
    """`buffer[index]` with each lane's own index. Lanes outside `mask` read nothing, and get 0."""
    return buffer.gather(index, mask)


@unrolled
def scatter(buffer: Memory, index: Lanes, block: Lanes, mask: Mask) -> None:
    """`buffer[index] = block` with each lane's own index, in the lanes of `mask`."""
    buffer.scatter(index, block, mask)
