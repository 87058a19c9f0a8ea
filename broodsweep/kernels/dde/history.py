"""The states up to time 0: the model's formulas, or samples carried from the run before."""

from typing import Any

import numpy as np

from broodsweep.kernels.dde.unrolling import block
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.lanes import Lanes, Memory, clip, floor, fma, maximum, minimum, sqrt, where
from broodsweep.kernels.tangents import general_position
from broodsweep.models.expression import TIME

JUST_BEFORE = -1e-300  # the time at which a history that jumps at 0 has its value from the left


def _carried(memory: Memory, time: Lanes) -> Lanes:
    """A cubic through four samples of the run before. Sample j is j*(a + j*b) before time 0."""
    a, b, count = memory.spacing
    root = sqrt(fma(-4.0 * b, time, a * a))
    position = minimum(maximum(-2.0 * time / (a + root), 0.0), count - 1.0)
    first = clip(floor(position) - 1.0, 0.0, count - 4.0)
    s, (p, q, r, w) = position - first, (memory.carried.gather(first + float(j)) for j in range(4))
    second, third = (r - q) - (q - p), (w - p) - 3.0 * (r - q)
    return p + s * ((q - p) + (s - 1.0) * (0.5 * second + (s - 2.0) * (third * (1 / 6))))


def history_reader(wiring: Wiring) -> Any:
    """`history(memory, time)`: the model's states up to time 0, and their tangents, by place."""
    formula = wiring.code.formula(list(wiring.history), TIME)
    own, size, count = wiring.own, wiring.size, wiring.tangents
    directions = general_position(count, own).tolist()

    def history(memory: Memory, time: Lanes) -> dict[int, Lanes]:
        values = formula(memory.constants, time)
        if wiring.carries:
            values = where(memory.spacing[2] > 0.0, _carried(memory, time), values)
        found = dict(enumerate(values))
        if count:
            fading = 1.0 / (1.0 - time / memory.frame.span)
            shapes = np.cumprod(block([1.0, *[fading] * (count - 1)]))
            vectors = memory.frame.mixing @ (shapes[:, None] * block(directions))
            found |= {(v + 1) * size + i: vectors[v, i] for v in range(count) for i in range(own)}
        return found

    return history
