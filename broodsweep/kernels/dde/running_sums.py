"""Restarting the running sums of finite windows, whose differences would lose digits in time."""

import math
from typing import Any

import numpy as np

from broodsweep.kernels.dde.ring import fetched, rewrite
from broodsweep.kernels.dde.unrolling import block
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    dot,
    outlined,
    unrolled,
    where,
)
from broodsweep.kernels.vector_math import exp


def restarting(wiring: Wiring) -> Function:
    """`restart(memory, n, due)` sets the clock back to 0, and takes the old part off each sum."""
    sums = wiring.running_sums
    rates = wiring.code.formula([each.rate for each in sums])
    firsts = range(0, len(wiring.states), wiring.size)
    rows = [[[i + wiring.states.index(q) for q in each.states] for i in firsts] for each in sums]

    @unrolled
    def restart(memory: Memory, n: int, due: Mask) -> None:
        clock = memory.clock
        for rate, vectors in zip(rates(memory.constants), rows, strict=True):
            places, count = [place for each in vectors for place in each], len(vectors[0])
            scales = np.cumprod(block([exp(-rate * clock), *[-clock] * (count - 1)]))
            mix = [[math.comb(j, i) * scales[j - i] for i in range(j + 1)] for j in range(count)]

            def change(values: Lanes, mix: Any = mix) -> Lanes:
                return block([dot(row, q) for q in values.reshape(-1, len(mix)) for row in mix])

            # The end with the smaller terms is the origin, or they would be rounded away.
            oldest = fetched(wiring, memory, memory.index - memory.reach, places)[0]
            origin = where(rate < 0.0, memory.x[places], oldest)
            rewrite(wiring, memory, n, due, places, change, origin)
        memory.clock = where(due, 0.0, clock)

    @outlined
    def restart_sums(memory: Memory, n: int, due: Mask) -> None:
        restart(memory, n, due)

    return restart_sums
