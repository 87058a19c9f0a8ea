"""The steps before time 0, in which the history drives the auxiliary states."""

from typing import Any

from broodsweep.kernels.dde.history import JUST_BEFORE, history_reader
from broodsweep.kernels.dde.unrolling import block
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Lanes, Memory, minimum, unrolled, where
from broodsweep.models.expression import ZERO, Expr


def start_values(wiring: Wiring) -> list[Expr]:
    """For each place of `x`: a chain starts at its signal, and all else at 0."""
    chains = [each for each in wiring.system.filters if each.endless]
    signals = {state: each.signal for each in chains for state in each.states}
    return [signals.get(state, ZERO) for state in wiring.states]


def warming_up(wiring: Wiring, forcing: list[Expr]) -> tuple[Function, Function]:
    """Two functions, which change only the lanes that are before time 0.

    `driven(memory, x, time)` takes the model's states from the history.
    `end_step(memory, x, cubics, h, given)` does so too, and holds each auxiliary state at its start
    value until it is needed. `given` has the time and the `forcing` at the end of the step.
    """
    size, own, history = wiring.size, wiring.own, history_reader(wiring)
    starts = wiring.code.formula(start_values(wiring), wiring.states, forcing)
    auxiliary = [place for place in range(len(wiring.states)) if place % size >= own]

    def prescribed(memory: Memory, x: Lanes, time: Lanes) -> Lanes:
        given, early = history(memory, time), memory.index < 0.0
        return block([where(early, given[i], x[i]) if i in given else x[i] for i in range(len(x))])

    @unrolled
    def driven(memory: Memory, x: Lanes, time: Lanes) -> Lanes:
        return prescribed(memory, x, minimum(time, JUST_BEFORE)) if auxiliary else x

    @unrolled
    def end_step(
        memory: Memory, x: Lanes, cubics: Lanes, h: Lanes, given: Any
    ) -> tuple[Lanes, Lanes]:
        start = starts(memory.constants, driven(memory, x, given[0]), given[1])
        x, cubics = x.copy(), cubics.copy()
        for i in auxiliary:
            waiting = memory.index < memory.filter_starts[i % size - own]
            x[i], cubics[:, i] = where(waiting, start[i], x[i]), where(waiting, 0.0, cubics[:, i])
        return prescribed(memory, x, (memory.index + 1.0) * h), cubics

    return driven, end_step
