"""What observers see of a step."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from broodsweep.kernels.dde.delayed_terms import delayed_terms
from broodsweep.kernels.dde.ring import (
    cubic_at,
)
from broodsweep.kernels.dde.unrolling import block
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    any_of,
    compiled,
    fma,
    maximum,
    minimum,
    outlined,
    unrolled,
    where,
)
from broodsweep.kernels.stepper import Audience
from broodsweep.models.delays import reads_in
from broodsweep.models.expression import TIME, ZERO, Expr, apply, substitute
from broodsweep.models.kinks import SIDE, one_sided, switches

_INSIDE = 1e-6  # of a step: the ends of a sum over it lie on its own side of a switch


class Segment(NamedTuple):
    """`cubics` has the model's states, then each watched delay and integral."""

    t: Lanes
    h: Lanes
    active: Mask
    constants: Lanes
    cubics: Lanes


def watcher(code: ModelCode, quantities: Sequence[Expr], columns: Sequence[Expr]) -> Function:
    sided = one_sided(quantities, switches(quantities, columns))
    formula, count = code.formula(sided, list(columns), TIME, SIDE), len(columns)

    @unrolled
    def watch(segment: Any, theta: Lanes) -> Lanes:
        cubics = segment.cubics[:, :count]
        at_start = isinstance(theta, float) and theta == 0.0
        values = cubics[0] if at_start else cubic_at(cubics, theta)
        inside = min(max(theta, _INSIDE), 1 - _INSIDE) if isinstance(theta, float) else theta
        time, side = (fma(share, segment.h, segment.t) for share in (theta, inside))
        return formula(segment.constants, values, time, side)

    return watch


@unrolled
def _part_of(cubics: Lanes, start: Lanes, length: Lanes) -> Lanes:
    """The same curves, with theta running over a part of the step."""
    square = fma(3.0 * start, cubics[3], cubics[2])
    linear = fma(start, square + cubics[2], cubics[1])
    higher = [linear, square * length, cubics[3] * (length * length)]
    return block([cubic_at(cubics, start), *(row * length for row in higher)])


def _columns(wiring: Wiring) -> Function:
    """`columns(memory, t, h, cubics)`, the cubics of a Segment for a whole step."""
    own = wiring.own
    if not wiring.system.watched:
        return unrolled(lambda memory, t, h, cubics: cubics[:, :own])
    present = {state: apply("delay", state, ZERO) for state in wiring.states}
    kept = {node: node for node in reads_in(wiring.system.watched)}
    evaluate = delayed_terms(wiring, substitute(wiring.system.watched, present | kept))

    @unrolled
    def at(memory: Memory, t: Lanes, h: Lanes, later: Lanes) -> Lanes:
        memory.newest = memory.index
        return evaluate(memory, block([t + later, memory.clock + later, fma(0.5, h, t)]))

    @outlined
    def sample(memory: Memory, t: Lanes, h: Lanes, later: Lanes) -> Lanes:
        return at(memory, t, h, later)

    @unrolled
    def joined(cubics: Lanes, p: Lanes, q: Lanes, r: Lanes, w: Lanes) -> Lanes:
        first, second, third = q - p, (r - q) - (q - p), (w - p) - 3.0 * (r - q)
        fitted = [p, 3.0 * first - 1.5 * second + third, 4.5 * (second - third), 4.5 * third]
        return np.hstack([cubics[:, :own], block(fitted)])

    @compiled
    def columns(memory: Memory, t: Lanes, h: Lanes, cubics: Lanes) -> Lanes:
        p, q = sample(memory, t, h, h * 0.0), sample(memory, t, h, h * (1 / 3))
        return joined(cubics, p, q, sample(memory, t, h, h * (2 / 3)), sample(memory, t, h, h))

    return columns


def observing(wiring: Wiring, audience: Audience) -> Function:
    """`observe(memory, constants, t, h, cubics, counts)` cuts steps at `transient` and the end.

    A lane that breaks shows NaN from there to the end.
    """
    see_run, see_window = (audience.observe(from_start=early) for early in (True, False))
    columns, first_part = _columns(wiring), 0 if audience.watches_from_start else 1

    @compiled
    def observe(
        memory: Memory, constants: Lanes, t: Lanes, h: Lanes, cubics: Lanes, counts: Mask
    ) -> None:
        closing, transient = memory.index == memory.last, memory.transient
        until = where(closing, memory.end, t + h)
        for part in range(first_part, 2):
            if part == 0:
                active, start, stop = counts & (t < transient), t, minimum(until, transient)
            else:
                active, start, stop = (
                    counts & (closing | (until > transient)),
                    maximum(t, transient),
                    until,
                )
            if not any_of(active):
                continue
            shown, length = columns(memory, t, h, cubics), h
            cut = active & (closing | (start != t) | (stop != until))
            if any_of(cut):
                length = where(cut, stop - start, h)
                shown = where(cut, _part_of(shown, (start - t) / h, length / h), shown)
                shown = where(memory.verdict.broke_at == t, math.nan, shown)
            segment = Segment(start, length, active, constants, shown)
            see_run(memory.audience, segment)
            if part == 1:
                see_window(memory.audience, segment)

    return observe
