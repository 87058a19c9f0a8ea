"""The kernel: attempt a step in every lane, and show those that are kept to the observers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from broodsweep.kernels.flushing import without_subnormals
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    any_of,
    clip,
    compiled,
    fma,
    in_lanes,
    lanewise,
    maximum,
    minimum,
    outlined,
    unrolled,
    where,
)
from broodsweep.kernels.ode.control import Adaptive, Fixed, Trial
from broodsweep.kernels.ode.coordinates import Coordinates
from broodsweep.kernels.ode.rough import SHIFT, rough_reciprocal, shifted_exp2
from broodsweep.kernels.ode.slopes import Slopes
from broodsweep.kernels.ode.stages import Stages, Step, in_register, nothing
from broodsweep.kernels.ode.switches import jumping
from broodsweep.kernels.ode.variations import Variations, next_part
from broodsweep.kernels.stepper import Audience
from broodsweep.models.expression import Expr, nodes

_LOG_OF_LARGEST, _LOG2_E = 709.78, 1.4427
_STEPS_BETWEEN_NORMALISING = 64
_SWING_ERROR = 2e-9  # of a five-point mean of exp(z*theta), as a multiple of z^8


class Segment(NamedTuple):
    """The part of a step from its share `skipped` on. Steps ignore `transient`, so that an orbit
    is the same wherever its window begins."""

    t: Lanes
    h: Lanes
    active: Mask
    skipped: Lanes
    step: Step
    curve: Memory


@dataclass(frozen=True)
class Parts:
    """All that a kernel is made of."""

    code: ModelCode
    coordinates: Coordinates
    stages: Stages
    slopes: Slopes
    control: Adaptive | Fixed
    cut: Function
    variations: Variations | None
    audience: Audience
    from_start: bool  # whether any observer sees the transient
    may_stop_early: bool


def _tainting(parts: Parts) -> Function:
    """`f(slopes, y)`: 0 if the states of `y` and the step's last slope are finite, else NaN."""
    logarithmic, tableau = parts.coordinates.logarithmic, parts.stages.tableau
    last = tableau.result - (tableau.implicit is not None)

    @unrolled
    def taint(slopes: Memory, y: Lanes) -> Lanes:
        found = in_lanes(0.0)
        for variable, slope, is_logarithm in zip(y, slopes[last], logarithmic, strict=True):
            if is_logarithm:
                variable = where(variable < _LOG_OF_LARGEST, 0.0, float("nan"))
            found = fma(variable + slope, 0.0, found)
        return found

    return taint


def _swinging(coordinates: Coordinates, sizes: Function) -> Function:
    """`f(log_floors, constants, y, change)`: the relative error of sampling a step at few times.

    A logarithm or an angle can move far along a straight line, which any method follows exactly.
    But what observers see of it is an exponential or a sine.
    """
    logarithms, angles = map(np.flatnonzero, (coordinates.logarithmic, coordinates.angular))

    @unrolled
    def swing_error(log_floors: Lanes, constants: Lanes, y: Lanes, change: Lanes) -> Lanes:
        radians, total = sizes(constants, y), in_lanes(0.0)
        swings = [(change[i] * rough_reciprocal(radians[i]), 1.0) for i in angles]
        for i in logarithms:
            above_floor = y[i] + maximum(change[i], 0.0) - log_floors[i]
            doublings = clip(fma(above_floor, _LOG2_E, SHIFT), SHIFT - 300.0, SHIFT)
            swings.append((change[i], shifted_exp2(doublings)))
        for swing, weight in swings:
            fourth = (swing * swing) * (swing * swing)
            total = fma(fourth * fourth, weight, total)
        return minimum(_SWING_ERROR * total, 1e50)

    return swing_error


def _dense_slope(parts: Parts) -> Function:
    """The slope of a stage that only dense output needs. It comes too late to refuse the step, so
    a state that strays below zero by less than `atol` must not make a root or a logarithm NaN."""
    slope, mean = parts.slopes.slope, parts.stages.slopes.length - 1
    if not any(map(_needs_sign, nodes(parts.coordinates.rates))):
        return slope

    @unrolled
    def guarded(memory: Memory, step: Step, stage: int, state: Lanes, time: Lanes) -> Lanes:
        least = minimum(memory.y, fma(step.h, memory.slopes[mean], memory.y))
        return slope(memory, step, stage, _unless_stray(state, least, memory.atol), time)

    return guarded


@lanewise
def _unless_stray(state: Lanes, least: Lanes, atol: Lanes) -> Lanes:
    return where((state < 0.0) & (state > -atol) & (least >= 0.0), least, state)


def _needs_sign(node: Expr) -> bool:
    if node.op == "pow":
        return node.args[1].op != "number" or not node.args[1].value.is_integer()
    return node.op in ("sqrt", "log", "log10")


def _showing(parts: Parts) -> Function:
    """`f(memory, step, y, kept, target)`. Dense output is made only if some lane is watched."""
    extend, fit = parts.stages.extending(_dense_slope(parts)), parts.stages.fitting()
    from_start = parts.from_start
    see_run, see_window = (parts.audience.observe(from_start=early) for early in (True, False))

    @compiled
    def show(memory: Memory, step: Step, y: Lanes, kept: Mask, target: Lanes) -> None:
        inside = kept & ((target > memory.transient) | (target == memory.end))
        if not any_of(kept if from_start else inside):
            return
        extend(memory, step, y, False)
        fit(memory, y, step.h)
        see_run(memory.audience, Segment(step.t, step.h, kept, in_lanes(0.0), step, memory.curve))
        if any_of(inside):
            t, skipped = maximum(step.t, memory.transient), in_lanes(0.0)
            straddles = inside & (step.t < t)
            if any_of(straddles):
                skipped = where(straddles, clip((t - step.t) / step.h, 0.0, 1.0), 0.0)
            see_window(memory.audience, Segment(t, target - t, inside, skipped, step, memory.curve))

    return show if parts.audience.layout.fields else nothing


def _tangent_hooks(parts: Parts) -> tuple[Function, Function, Function]:
    """The time beyond which no step may go, `Variations.attempt` and `Variations.keep`."""
    end: Callable[..., Lanes] = lambda memory, t: in_lanes(memory.end)  # noqa: E731
    if parts.variations is None:
        return unrolled(end), unrolled(lambda *args: in_lanes(0.0)), nothing
    bound = next_part if isinstance(parts.control, Adaptive) else unrolled(end)
    return bound, parts.variations.attempt, parts.variations.keep


def advancing(parts: Parts) -> Compiled:
    coordinates, tableau, cut = parts.coordinates, parts.stages.tableau, parts.cut
    sizes, states, normalised = (
        parts.code.formula(formulas, coordinates.variables)
        for formulas in (coordinates.sizes, coordinates.states, coordinates.normalised)
    )
    begin, take = parts.slopes.begin, parts.stages.stepping(parts.slopes.slope)
    aim, judge = parts.control.functions()
    bound, attempt_tangents, keep_tangents = _tangent_hooks(parts)
    taint, show, hoist = _tainting(parts), _showing(parts), parts.code.hoist
    swing_error, jump_in = _swinging(coordinates, sizes), jumping(parts.code, coordinates)
    satisfied = parts.audience.satisfied(parts.may_stop_early)
    still_wanted = unrolled(lambda record, mask: where(satisfied(record), False, mask))
    result, mean_slot = tableau.result, parts.stages.slopes.length - 1
    reuses_slope = tableau.implicit is None and parts.variations is None

    @compiled
    def attempt(memory: Memory, constants: Lanes, known: bool) -> bool:
        """Returns whether the next attempt's first slope is `known`, to the very bit."""
        t, y, running, slopes = memory.t, memory.y, memory.running, in_register(memory.slopes)
        target, latest = cut(
            constants, t, minimum(aim(memory.control, t), bound(memory, t)), running
        )
        step = Step(constants, t, target - t, latest)
        begin(memory, step, y)
        take(memory, step, y, known)
        mean = slopes[mean_slot]
        following = fma(step.h, mean, y)
        size = maximum(sizes(constants, y), sizes(constants, following))
        swing = swing_error(memory.log_floors, constants, y, step.h * mean)
        other_error = maximum(attempt_tangents(memory, step, y, following), swing * swing)
        memory.attempts = number = memory.attempts + 1
        flaws, jump = taint(slopes, following), jump_in(step, y, following)
        trial = Trial(number, running, t, target, slopes, mean, size, flaws, jump, other_error)
        kept, stopped = judge(memory.control, trial)
        keep_tangents(memory, step, kept)
        show(memory, step, y, kept, target)
        memory.t, memory.y = where(kept, target, t), where(kept, following, y)
        arrived = kept & (target == memory.end)
        memory.running = still_wanted(memory.audience, running & ~stopped & ~arrived)
        if number % _STEPS_BETWEEN_NORMALISING == 0:
            memory.y = where(running, normalised(constants, memory.y), memory.y)
        elif reuses_slope and not any_of(kept & (latest != target)):
            slopes[0] = where(kept, slopes[result], slopes[0])
            return True
        return False

    @without_subnormals
    @outlined
    def attempts(memory: Memory, budget: int) -> int:
        constants, done, known = memory.constants, 0, False
        while done < budget and any_of(memory.running):
            known = attempt(memory, constants, known)
            done += 1
        return done

    @compiled
    def advance(memory: Memory, budget: int) -> int:
        memory.constants = constants = hoist(memory.params)
        done = attempts(memory, budget)
        memory.final, memory.carried = states(constants, memory.y), normalised(constants, memory.y)
        return done

    return advance
