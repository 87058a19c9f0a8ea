"""One step of Runge-Kutta's classical rule, careful or quick.

Both leave the new state and its slope in the record, and the step's cubics in the ring. They
return the step's start and length, the cubics of all states, and the *defect*: h times the change
of the last slope when the state is corrected, which measures the rule's error.
"""

import math
from typing import Any

from broodsweep.kernels.dde.delayed_terms import delayed_terms
from broodsweep.kernels.dde.ring import (
    loaded,
    store,
    stretch_where,
)
from broodsweep.kernels.dde.unrolling import block
from broodsweep.kernels.dde.warm_up import start_values, warming_up
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Memory,
    any_of,
    compiled,
    fma,
    outlined,
    stack,
    unrolled,
    where,
)
from broodsweep.models.delays import CLOCK
from broodsweep.models.expression import TIME, Expr, nodes

Step = tuple[Lanes, Lanes, Lanes, Lanes]
_PASSES = 4  # over a step that reads itself; each gains an order


def _forcing_of(roots: list[Expr], states: list[Expr]) -> list[Expr]:
    """The largest parts that the past and the time settle. Two stages share each value of them."""
    present, moving, found = set(states), {TIME, CLOCK}, {}
    for node in nodes(roots, lambda node: node.op == "delay"):
        if node.op != "delay" and not present.isdisjoint(node.args):
            present.add(node)
            found.update(dict.fromkeys(node.args))
        elif node.op == "delay" or not moving.isdisjoint(node.args):
            moving.add(node)
    return [node for node in found | dict.fromkeys(roots) if node in moving] or [TIME]


def _runge_kutta(slope: Function) -> Function:
    @compiled
    def rule(memory: Memory, x: Lanes, first: Lanes, h: Lanes, middle: Any, end: Any) -> Step:
        second = slope(memory, fma(0.5 * h, first, x), middle)
        third = slope(memory, fma(0.5 * h, second, x), middle)
        fourth = slope(memory, fma(h, third, x), end)
        rise = (h * (1 / 6)) * fma(2.0, second + third, first + fourth)
        following = x + rise
        last = slope(memory, following, end)
        linear = h * first
        cubic = fma(-2.0, rise, fma(h, last, linear))
        cubics = stack(x, linear, rise - linear - cubic, cubic)
        return following, last, cubics, h * (fourth - last)

    return rule


def _keeper(wiring: Wiring) -> Function:
    @unrolled
    def keep(memory: Memory, n: Any, cubics: Lanes) -> None:
        kept = cubics[:, wiring.tracks]
        if wiring.carries:  # a lane that has finished still needs its last steps
            running = memory.index <= memory.last
            kept = where(running, kept, loaded(wiring, memory, n, wiring.tracks))
        store(wiring, memory, n, wiring.tracks, kept)

    return keep


@unrolled
def begin_stretch(memory: Memory) -> Lanes:
    """The stretch of the present step. Across a kink, the step before is no guide to the error."""
    stretch = stretch_where(memory, 1, memory.index)
    memory.last_leading = where(memory.index == stretch[1], math.nan, memory.last_leading)
    return stretch


def quick_step(wiring: Wiring) -> Function:
    slopes = list(wiring.system.slopes.values())
    forcing = _forcing_of(slopes, wiring.states)
    formula, evaluate = (
        wiring.code.formula(slopes, wiring.states, forcing),
        delayed_terms(wiring, forcing),
    )
    rule = _runge_kutta(unrolled(lambda memory, x, given: formula(memory.constants, x, given)))
    keep = _keeper(wiring)

    @unrolled
    def forced(memory: Memory, n: int, t: Lanes, half: int) -> Lanes:
        later = (0.5, 1.0)[half] * memory.step
        if wiring.system.quadratures:
            memory.newest = memory.index - 1.0
        return evaluate(
            memory, block([t + later, memory.clock + later, t + later]), quick=(n, half)
        )

    @compiled
    def step(memory: Memory, n: int) -> Step:
        h, stretch = memory.step, memory.last_stretch
        t = fma(memory.index - stretch[1], h, stretch[0])
        middle, end = forced(memory, n, t, 0), forced(memory, n, t, 1)
        memory.x, memory.slope, cubics, defect = rule(
            memory, memory.x, memory.slope, h, middle, end
        )
        keep(memory, n, cubics)
        return t, h, cubics, defect

    return step


def careful_step(wiring: Wiring) -> Function:
    """Also serves before time 0. A step that reads itself is repeated, from a straight line."""
    slopes = list(wiring.system.slopes.values())
    forcing = _forcing_of(slopes + start_values(wiring), wiring.states)
    formula, keep = wiring.code.formula(slopes, wiring.states, forcing), _keeper(wiring)
    evaluated = unrolled(delayed_terms(wiring, forcing))
    driven, end_early_step = warming_up(wiring, forcing)
    moment = unrolled(
        lambda memory, t, h, later: block([t + later, memory.clock + later, t + h * 0.5])
    )
    line = unrolled(lambda x, rise: block([x, rise, x * 0.0, x * 0.0]))

    @outlined
    def forced(memory: Memory, t: Lanes, h: Lanes, later: Lanes) -> tuple[Lanes, Lanes]:
        return t + later, evaluated(memory, moment(memory, t, h, later))

    @outlined
    def slope(memory: Memory, x: Lanes, given: Any) -> Lanes:
        return formula(memory.constants, driven(memory, x, given[0]), given[1])

    rule = _runge_kutta(slope)

    @outlined
    def step(memory: Memory, n: int) -> Step:
        index, x = memory.index, memory.x
        stretch = begin_stretch(memory)
        h = stretch[2]
        t = fma(index - stretch[1], h, stretch[0])
        memory.newest = index
        keep(memory, n, line(x, x * 0.0))
        first = slope(memory, x, forced(memory, t, h, h * 0.0))
        guess, passes = line(x, h * first), _PASSES if any_of(memory.reads_itself) else 1
        while True:
            keep(memory, n, guess)
            middle, end = forced(memory, t, h, 0.5 * h), forced(memory, t, h, h)
            following, memory.slope, cubics, defect = rule(memory, x, first, h, middle, end)
            passes -= 1
            if passes == 0:
                break
            guess = where(memory.reads_itself, cubics, guess)
        if any_of(index < 0.0):
            following, cubics = end_early_step(memory, following, cubics, h, end)
        memory.x = following
        keep(memory, n, cubics)
        return t, h, cubics, defect

    return step
