"""Matrix code that is written once, in `@unrolled` functions, for every size.

A small matrix lives in registers, and its loops vanish while compiling. That code would grow with
the cube of the size, so a larger matrix lives in memory and its loops are real ones. Whatever one
turn of a loop hands to the next must therefore be kept in an `array`.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.core import cgutils

from broodsweep.kernels.memory import Rows, Shape
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, any_lane, as_value, emitter

LARGEST_UNROLLED = 6


class Stored:
    """An array in memory, read and written one entry at a time."""

    def __init__(self, pointer: Any, shape: Shape) -> None:
        self._rows, self.shape = Rows(pointer, ()), shape

    def _place(self, index: Any) -> Any:
        return index[0] * self.shape[1] + index[1] if isinstance(index, tuple) else index

    def __getitem__(self, index: Any) -> Any:
        return self._rows[self._place(index)]

    def __setitem__(self, index: Any, entry: Any) -> None:
        self._rows[self._place(index)] = entry

    def whole(self) -> np.ndarray:
        return Rows(self._rows.pointer, self.shape)[0]


def stack_rows(length: int, shape: Shape) -> Rows:
    doubles = length * math.prod(shape) * emitter.width
    slot = cgutils.alloca_once(emitter.builder, DOUBLE, size=doubles)
    slot.align = 64
    return Rows(slot, shape)


def on_stack(block: Any) -> Stored:
    """A copy of a block, which keeps its entries across branches and loops."""
    block = np.asarray(block, object)
    rows = stack_rows(1, block.shape)
    rows[0] = block
    return Stored(rows.pointer, block.shape)


def whole(array: Any) -> np.ndarray:
    """The block that an `array` holds."""
    return array.whole() if isinstance(array, Stored) else array


@dataclass(frozen=True)
class Loops:
    """The loops and arrays of an algorithm on matrices of one size."""

    size: int

    @property
    def rolled(self) -> bool:
        return self.size > LARGEST_UNROLLED

    def array(self, block: Any) -> Any:
        return on_stack(block) if self.rolled else np.array(block, object)

    def up(self, start: Any = 0, stop: Any = None) -> Iterator[Any]:
        """As `range(start, stop)`, by default up to the size."""
        stop = self.size if stop is None else stop
        if not self.rolled:
            yield from range(start, stop)
            return
        first, last = (as_value(end, INTEGER).ir for end in (start, stop))
        with cgutils.for_range_slice(emitter.builder, first, last, INTEGER(1)) as (index, _):
            yield Value(index)

    def down(self) -> Iterator[Any]:
        for index in self.up():
            yield self.size - 1 - index

    def skipping_unless(self, mask: Any) -> contextlib.AbstractContextManager[None]:
        """Around work that changes nothing outside `mask`, and may be left out if that is empty."""
        if not self.rolled:
            return contextlib.nullcontext()
        return emitter.builder.if_then(any_lane(mask).ir)
