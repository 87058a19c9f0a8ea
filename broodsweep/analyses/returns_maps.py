"""How closely the orbit of a map returns to itself, in six stretches of the window.

Each stretch is glanced at now and then, for the range of slow swings, and its last steps are kept.
"""

import math
from typing import Any, NamedTuple

from broodsweep.analyses.birkhoff import add_moments, squared_distance, steadiness_layout
from broodsweep.analyses.envelope import (
    LEAST_SWING,
    MIDDLE,
    STRETCHES,
    close_stretch,
    envelope_layout,
    extend,
)
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Layout,
    Memory,
    all_of,
    any_of,
    compiled,
    in_lanes,
    largest,
    maximum,
    minimum,
    outlined,
    where,
)
from broodsweep.kernels.stepper import Observer

# Distances are relative to each state's scale.
MATCH = 1e-9
CLOSING_IN = 1e-4
_EXACT = 1e-14  # no later lag can do better, but for rounding
_DOUBLED_OFTEN = 16.0  # a lag
_FEWEST_KEPT = 48
_BETWEEN_GLANCES = 13
_COMMON_PERIODS = 12  # stretches this far apart find the usual short cycles in the same phase


class _Timing(NamedTuple):
    """In steps of the window. The kept steps begin `spacing` apart, and the last end the run."""

    begins: int
    length: int
    spacing: int
    lead: int  # of a stretch before its kept steps
    anchors: int  # how many successive states must all return, if the stretch has as many
    lags: int
    steady_from: int


def _timing(duration: int, max_period: int, forced: bool) -> _Timing:
    # One state can return by chance if others are left out, and under forcing so can many.
    lags = min(max_period, duration // 4 if forced else duration // 2 - 2)
    length = min(max(2 * lags if forced else lags + 2, _FEWEST_KEPT), duration // 2)
    anchors = length if forced else 2
    spacing = min(duration // STRETCHES, (duration - length) // (STRETCHES - 1))
    if spacing >= 8 * _COMMON_PERIODS:
        spacing -= spacing % _COMMON_PERIODS
    if spacing == 0 or lags < 1:
        return _Timing(duration + 1, 1, 1, 0, 1, 0, duration + 1)
    begins = duration + 1 - length - (STRETCHES - 1) * spacing
    middle_end = begins + (MIDDLE - 1) * spacing + min(length, spacing)
    lead = max(0, spacing - length)
    return _Timing(begins, length, spacing, lead, anchors, lags, max(middle_end, duration // 2))


@compiled
def _note_first(record: Memory, limit: float, lag: int, distance: Lanes, best: Lanes) -> None:
    """Keep the least lag whose distance is within `limit`, and the best of the lags below it."""
    first = (distance <= limit) & (best > limit)
    if any_of(first):
        record.lag = where(first, float(lag), record.lag)
        record.miss = where(first, distance, record.miss)
        record.gap = where(first, best, record.gap)


@compiled
def _compare_lags(memory: Memory, length: int, is_last: bool) -> None:
    samples, weight = memory.samples, memory.envelope.weight
    longest = min(memory.lags, length - min(memory.anchors, max(2, length // 2)))
    best = closest = in_lanes(math.inf)
    before = closest_lag = doubled_lag = in_lanes(0.0)
    for lag in range(1, longest + 1):
        distance = largest(abs(samples[lag] - samples[0]) * weight)
        if memory.roaming:  # only a torus needs these
            closer = distance < minimum(before, closest)
            closest, before = where(closer, distance, closest), distance
            doubled_lag = where(closer & (closest_lag == 0.5 * lag), float(lag), doubled_lag)
            closest_lag = where(closer, float(lag), closest_lag)
        near = (distance <= CLOSING_IN) & (distance < best)
        if any_of(near):
            for i in range(1, min(memory.anchors, length - lag)):
                later = largest(abs(samples[i + lag] - samples[i]) * weight)
                distance = where(near, maximum(distance, later), distance)
            if is_last:
                _note_first(memory.match, MATCH, lag, distance, best)
                _note_first(memory.approach, CLOSING_IN, lag, distance, best)
            distance = where(distance <= _EXACT, 0.0, distance)
            if all_of(minimum(distance, best) == 0.0):
                best = in_lanes(0.0)
                break
        best = minimum(distance, best)
    memory.middle_best, memory.best, memory.closest = memory.best, best, closest
    memory.doubling = doubled_lag >= _DOUBLED_OFTEN


@outlined
def _digest(memory: Memory, length: int) -> None:
    envelope, samples = memory.envelope, memory.samples
    low = high = samples[0]
    for i in range(1, length):
        low, high = minimum(low, samples[i]), maximum(high, samples[i])
    extend(envelope, low, high, True)
    close_stretch(envelope, memory.steadiness, envelope.closed >= 0.0, LEAST_SWING)
    envelope.low, envelope.high = math.inf, -math.inf
    beyond = maximum(low - memory.late_low, memory.late_high - high)
    memory.stray = largest(beyond * envelope.weight)
    memory.stretches += 1
    if memory.stretches % MIDDLE == 0:
        _compare_lags(memory, length, memory.stretches == STRETCHES)
    if memory.stretches == MIDDLE:
        memory.late_low, memory.late_high = samples[length - 1], samples[length - 1]
        memory.roaming = int(any_of(memory.best > MATCH))
    memory.begins += memory.spacing
    memory.due = memory.begins - memory.lead
    memory.ends = memory.begins + min(memory.length, memory.spacing) - 1
    if memory.stretches == STRETCHES - 1:
        memory.ends = memory.begins + memory.length - 1


def map_observer(
    watch: Function, depths: Function, size: int, duration: int, max_period: int, forced: bool
) -> Observer:
    @compiled
    def begin(memory: Memory, moment: Any) -> None:
        memory.envelope.start = abs(watch(moment))
        memory.envelope.low, memory.envelope.high = math.inf, -math.inf

    @compiled
    def observe(memory: Memory, moment: Any) -> None:
        index = moment.index
        if index < 0:
            return
        if memory.roaming and index >= memory.steady_from:
            amount = squared_distance(memory.steadiness, watch(moment))
            add_moments(memory.steadiness, amount, (index - memory.steady_from) * memory.pace - 1.0)
        if forced and index >= memory.steady_from:
            memory.late_low = minimum(watch(moment), memory.late_low)
            memory.late_high = maximum(watch(moment), memory.late_high)
        if index < memory.due:
            return
        if index < memory.begins:
            extend(memory.envelope, watch(moment), watch(moment), True)
            memory.due = min(index + _BETWEEN_GLANCES, memory.begins)
            return
        memory.samples[index - memory.begins] = watch(moment)
        if index == memory.ends:
            memory.envelope.depth = depths(moment)
            _digest(memory, index - memory.begins + 1)

    timing = _timing(duration, max_period, forced)
    first = Layout(lag=(), miss=(), gap=())
    layout = Layout(
        **dict.fromkeys([*timing._fields, "due", "ends", "stretches"], int),
        roaming=int,  # whether any lane had not closed at the middle, and so may be on a torus
        pace=float,
        samples=Buffer((size,), timing.length, shared=True),
        envelope=envelope_layout(size),
        steadiness=steadiness_layout(size),
        match=first,
        approach=first,
        closest=(),  # the nearest that the orbit came back, after it had moved away
        doubling=bool,  # a closer return came at twice the lag of the last, as on no torus
        best=(),  # the least distance at any lag
        middle_best=(),
        late_low=(size,),  # over the whole second half, under forcing
        late_high=(size,),
        stray=(),  # how far that goes beyond the last kept steps, as after a rare pulse
    )
    settings = timing._asdict() | {
        "due": timing.begins - timing.lead,
        "ends": timing.begins + min(timing.length, timing.spacing) - 1,
        "pace": 2 / max(1, duration - timing.steady_from),
    }
    return Observer(layout, observe, begin, from_start=True, settings=settings)
