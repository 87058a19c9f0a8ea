"""Loops, branches and variables in `@unrolled` functions."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    any_of,
)
from broodsweep.kernels.loops import LARGEST_UNROLLED, Loops
from broodsweep.kernels.operators import spilled
from broodsweep.kernels.values import INTEGER, Value, call, emitter

counting = Loops(LARGEST_UNROLLED + 1).up  # a `range` that runs in the kernel


def block(entries: Any) -> Lanes:
    return np.array(entries, object)


def variable(value: Lanes) -> Any:
    """A place whose entry 0 keeps its value across branches and loops."""
    return spilled(block([value]))


@contextlib.contextmanager
def if_any(mask: Mask) -> Iterator[None]:
    with emitter.builder.if_then(any_of(mask).ir):
        yield


def integer_range(values: Lanes) -> tuple[Value, Value]:
    """The least and the greatest among the lanes, which hold whole numbers."""
    whole, suffix = values.to(INTEGER).ir, f"v{emitter.width}i64"
    low, high = (
        call(f"llvm.vector.reduce.{end}.{suffix}", INTEGER, whole) for end in ("smin", "smax")
    )
    return Value(low), Value(high)
