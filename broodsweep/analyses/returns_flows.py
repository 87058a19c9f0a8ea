"""How the orbit of a flow returns to a plane that is laid across it at the window's middle."""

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
    some,
    unrolled,
    where,
)
from broodsweep.kernels.operators import spilled
from broodsweep.kernels.segments import NODES, WEIGHTS, samples_of
from broodsweep.kernels.stepper import Observer, Schedule

_SECANT_STEPS = 6
_CLIMB = 10.0  # a factor
_NUDGE = 1e-3  # of a step, to find the direction of the flow
_on_stack = unrolled(spilled)


def return_tolerance(schedule: Schedule) -> float:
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
            least = maximum(envelope.low, -envelope.high)
            climbing = some((least > 0.0) & (abs(value) > _CLIMB * least))
            memory.climbing = where(ending, climbing, memory.climbing)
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
        "tolerance": return_tolerance(schedule),
        "max_period": max_period,
    }
    each = (len(floors),)
    layout = Layout(
        **dict.fromkeys(settings, float),
        **dict.fromkeys(["floor", "anchor", "normal", "weight"], each),
        started=bool,
        opened=bool,
        climbing=bool,  # a state ended far above its least, however small it still is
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
