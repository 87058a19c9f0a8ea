"""About once per delay, running sums restart and tangent vectors are made orthonormal.

Both are linear changes that commute with a step, so they alter nothing but rounding.
"""

from broodsweep.kernels.dde.running_sums import restarting
from broodsweep.kernels.dde.tangent_frame import orthonormalising
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    any_of,
    compiled,
    unrolled,
    where,
)

_nothing = unrolled(lambda *args: None)


def keeping_up(wiring: Wiring) -> Function:
    """`keep_up(memory, n, t, h)`, after step n, which ended at t."""
    has_tangents = bool(wiring.tangents)
    if not (has_tangents or wiring.running_sums):
        return _nothing
    restart = restarting(wiring) if wiring.running_sums else _nothing
    orthonormalise = orthonormalising(wiring) if has_tangents else _nothing

    @unrolled
    def frame_is_due(memory: Memory, t: Lanes, due: Mask) -> Mask:
        if not has_tangents:
            return False
        index = memory.index
        wanted = due | (t > memory.frame.mark) | (index == memory.last)
        return wanted & (index >= -1.0) & (index <= memory.last)

    @compiled
    def keep_up(memory: Memory, n: int, t: Lanes, h: Lanes) -> None:
        memory.clock = where(memory.index < memory.first, 0.0, memory.clock + h)
        due = memory.index == memory.next_upkeep
        if any_of(due):
            restart(memory, n, due)
            memory.next_upkeep = where(
                due, memory.next_upkeep + memory.upkeep_interval, memory.next_upkeep
            )
        frame_due = frame_is_due(memory, t, due)
        if any_of(frame_due):
            orthonormalise(memory, n, t, frame_due)

    return keep_up
