"""The regime of a flow, from its returns to a plane laid across it at the window's middle."""

import math
from typing import Any

import numpy as np

from broodsweep.analyses.birkhoff import add_moments, squared_distance, steadiness_layout
from broodsweep.analyses.envelope import (
    MIDDLE,
    STRETCHES,
    close_stretch,
    envelope_layout,
    extend,
)
from broodsweep.analyses.verdicts import (
    SHRUNK,
    Growth,
    Verdict,
    first_that_holds,
    is_steady,
)
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    clip,
    compiled,
    dot,
    in_lanes,
    largest,
    maximum,
    minimum,
    unrolled,
    where,
)
from broodsweep.kernels.operators import spilled
from broodsweep.kernels.segments import NODES, WEIGHTS, samples_of
from broodsweep.kernels.stepper import Observer, Run, Schedule

_SECANT_STEPS = 6
_NUDGE = 1e-3  # of a step, to find the direction of the flow
_CLOSING_IN = 1e-3
_SEPARATION = 1e-2  # of the worst return from the nearest other crossing
_FEWEST_TURNS = 8  # of a torus
_on_stack = unrolled(spilled)


def _tolerance(schedule: Schedule) -> float:
    """How closely an orbit must return, relative to each state's scale."""
    return min(max(100 * schedule.rtol, 1e-7), 1e-2)


def _velocity(watch: Function) -> Function:
    @compiled
    def velocity(segment: Any, theta: Lanes, value: Lanes) -> Lanes:
        nudge = where(theta < 0.5, _NUDGE, -_NUDGE)
        return (watch(segment, theta + nudge) - value) * (1.0 / (nudge * segment.h))

    return velocity


def _closing(watch: Function, depths: Function) -> Function:
    velocity = _velocity(watch)

    @compiled
    def lay_plane(memory: Memory, segment: Any, here: Mask) -> None:
        # Halfway through a step: at its ends the orbit may have a corner.
        theta = in_lanes(0.5)
        value = watch(segment, theta)
        memory.laid = where(here, segment.t + 0.5 * segment.h, memory.laid)
        heading, zoom = velocity(segment, theta, value), memory.steadiness.zoom
        normal = heading * zoom * zoom
        memory.speed = where(here, dot(heading, normal), memory.speed)
        memory.anchor = where(here, value, memory.anchor)
        memory.normal = where(here, normal, memory.normal)
        memory.weight = where(here, memory.envelope.weight, memory.weight)
        memory.gap = where(here, memory.envelope.swing, memory.gap)

    @compiled
    def close_stretches(memory: Memory, segment: Any, last: Lanes, inside: Mask) -> None:
        envelope = memory.envelope
        while True:
            boundary = memory.transient + (envelope.closed + 1.0) * (memory.duration / STRETCHES)
            ending = inside & (segment.t + segment.h >= boundary * (1 - 1e-14))
            ending &= envelope.closed < STRETCHES
            if not any_of(ending):
                break
            theta = clip((boundary - segment.t) / segment.h, 0.0, 1.0)
            value = watch(segment, theta)
            envelope.depth = depths(segment, theta)
            close_stretch(envelope, memory.steadiness, ending, 10 * memory.tolerance)
            envelope.low = where(ending, minimum(value, last), envelope.low)
            envelope.high = where(ending, maximum(value, last), envelope.high)
            lay_plane(memory, segment, ending & (envelope.closed == MIDDLE))

    return close_stretches


@compiled
def _note_crossing(memory: Memory, value: Lanes, speed: Lanes, time: Lanes, crossed: Mask) -> None:
    distance = largest(abs(value - memory.anchor) * memory.weight)
    memory.crossings += where(crossed, 1.0, 0.0)
    hit = crossed & (distance <= memory.tolerance)
    searching = (memory.returns == 0.0) & (memory.crossings <= memory.max_period)
    first, lateness = hit & searching, abs(time - memory.last - memory.period)
    again = hit & (lateness <= max(1e-3, 10 * memory.tolerance) * memory.period)
    memory.gap = where(crossed & searching & ~hit, minimum(distance, memory.gap), memory.gap)
    memory.period = where(first, time, memory.period)
    memory.miss = where(first, distance, memory.miss)
    memory.returns += where(first | again, 1.0, 0.0)
    memory.last = where(first | again, time, memory.last)
    memory.worst = where(first | again, maximum(distance, memory.worst), memory.worst)
    slowing = where(first | again, abs(speed / memory.speed - 1.0), 0.0)
    memory.slowing = maximum(slowing, memory.slowing)
    memory.closest = where(crossed & searching, minimum(distance, memory.closest), memory.closest)


def _crossing(watch: Function) -> Function:
    velocity = _velocity(watch)

    @compiled
    def find_crossing(memory: Memory, segment: Any, samples: Lanes, active: Mask) -> None:
        rows, side = _on_stack(samples), memory.side
        old = new = at_old = at_new = side * 0.0
        for i in range(1, len(NODES)):
            before, side = side, dot(rows[i] - memory.anchor, memory.normal)
            here = (before < 0.0) & (side >= 0.0)
            old, at_old = where(here, NODES[i - 1], old), where(here, before, at_old)
            new, at_new = where(here, NODES[i], new), where(here, side, at_new)
        memory.side = where(active, side, memory.side)
        crossed = active & (new > 0.0)
        if any_of(crossed):
            low, high, value = old, new, memory.anchor
            for _ in range(_SECANT_STEPS):
                guess = clip(new - at_new * (new - old) / (at_new - at_old), low, high)
                old, at_old, new = new, at_new, where(at_new == at_old, new, guess)
                value = watch(segment, new)
                at_new = dot(value - memory.anchor, memory.normal)
            speed = dot(velocity(segment, new, value), memory.normal)
            _note_crossing(memory, value, speed, segment.t - memory.laid + new * segment.h, crossed)

    return find_crossing


def flow_observer(
    watch: Function, depths: Function, floors: list[float], schedule: Schedule, max_period: int
) -> Observer:
    """`floors` are the scales below which the stepper does not control each quantity's error."""
    close_stretches, find_crossing = _closing(watch, depths), _crossing(watch)

    @compiled
    def observe(memory: Memory, segment: Any) -> None:
        envelope, starting = memory.envelope, segment.active & ~memory.started
        inside = segment.active & (segment.t + 0.5 * segment.h > memory.transient)
        if not any_of(inside | starting):
            return
        samples = samples_of(watch, segment)
        rows, opening = _on_stack(samples), inside & ~memory.opened
        envelope.start = where(starting, abs(samples[0]), envelope.start)
        envelope.floor = memory.floor
        envelope.low = where(opening, samples[0], envelope.low)
        envelope.high = where(opening, samples[0], envelope.high)
        memory.started, memory.opened = memory.started | starting, memory.opened | inside
        late = inside & (envelope.closed >= MIDDLE)
        for i in range(1, len(NODES)):
            extend(envelope, rows[i], rows[i], inside)
        if any_of(late):
            pace = 4.0 / memory.duration
            for i in range(len(NODES)):
                u = (segment.t + NODES[i] * segment.h - memory.transient) * pace - 3.0
                amount = squared_distance(memory.steadiness, rows[i]) * (WEIGHTS[i] * segment.h)
                add_moments(memory.steadiness, where(late, amount, 0.0), where(late, u, 0.0))
            find_crossing(memory, segment, samples, late)
        close_stretches(memory, segment, samples[4], inside)

    settings: dict[str, Any] = {
        "transient": schedule.transient,
        "duration": schedule.duration,
        "tolerance": _tolerance(schedule),
        "max_period": max_period,
    }
    each = (len(floors),)
    layout = Layout(
        **dict.fromkeys(settings, float),
        **dict.fromkeys(["floor", "anchor", "normal", "weight"], each),
        started=bool,
        opened=bool,
        envelope=envelope_layout(len(floors)),
        steadiness=steadiness_layout(len(floors)),
        laid=(),  # the time of the anchor
        side=(),  # of the plane, at the end of the last segment
        speed=(),  # through the plane, at the anchor
        slowing=(),  # the most that it has changed at a return, as a share
        crossings=(),
        period=(),  # the time of the first return
        miss=(),  # and its distance
        gap=(),  # the nearest crossing before it, or the swing
        returns=(),  # at whole multiples of the period
        last=(),
        worst=(),
        closest=(),  # of the first `max_period` crossings
    )
    settings |= {"floor": np.array(floors)[:, None], "closest": np.inf}
    return Observer(layout, observe, from_start=True, settings=settings)


def flow_regime(
    record: Batch, run: Run, absent: np.ndarray, schedule: Schedule, forced: bool, neutral: int
) -> tuple[np.ndarray, np.ndarray]:
    """The verdict and the period. A torus has `neutral` zero exponents among the flow's own."""
    assert run.growth is not None
    envelope, growth, tolerance = record["envelope"], Growth(run.growth[:, 0]), _tolerance(schedule)
    settled = (envelope["closed"] == STRETCHES) & ~envelope["rising"]
    settled &= ~growth.is_leaving(envelope["widening"])
    # Growth toward a state that stays zero says nothing about the orbit.
    confined, swing = absent.any(axis=0), envelope["swing"]
    contracts, not_leaving = growth.contracts | confined, (growth.late < 1) | confined
    shrunk = (swing <= _CLOSING_IN) & (swing <= SHRUNK * envelope["middle_swing"])
    at_rest = contracts & (shrunk | (swing <= tolerance))
    at_rest |= (swing <= tolerance / 10) & not_leaving
    at_rest |= (swing + envelope["middle_swing"] == 0) & (envelope["widening"] <= 1)
    if forced:  # the last stretch may be a lull between pulses
        at_rest &= envelope["late_swing"] <= _CLOSING_IN

    returns, last, gap = record["returns"], record["last"], record["gap"]
    to_the_end = last + 1.02 * record["period"] > schedule.end - record["laid"]
    attracted = to_the_end & (record["worst"] <= _SEPARATION * gap)
    # Seen without its ringing state, a spiral passes through the same places ever more slowly.
    attracted &= ~envelope["ringing"] | (record["slowing"] <= _SEPARATION)
    # A cycle that does not attract drifts away at the pace of the stepper's error.
    drift = np.minimum(0.3 * tolerance, _SEPARATION * record["period"] / (schedule.duration / 2))
    closed = (record["miss"] <= drift * gap) & ~envelope["ringing"] & (not forced)
    periodic = (returns >= 2) & (attracted | closed) & ~envelope["revived"] & ~at_rest & settled

    closest = record["closest"] / envelope["middle_swing"]
    torus = is_steady(record, closest, min(max(1e7 * schedule.rtol, 1), 10))
    torus &= (record["crossings"] >= _FEWEST_TURNS) & (returns < 2)
    for i in range(neutral):
        vector = Growth(run.growth[:, i])
        torus &= vector.is_neutral | (confined & (vector.late > 0))
    verdict = first_that_holds(
        {
            Verdict.FIXED_POINT: at_rest & settled,
            Verdict.PERIODIC: periodic,
            Verdict.CHAOTIC: growth.is_chaotic & settled & ~confined,
            Verdict.QUASIPERIODIC: torus & settled,
        }
    )
    return verdict, np.where(periodic, last / returns, math.nan)
