"""The range of each quantity in six stretches of the window: its scale, and whether it dies out."""

import math

from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
    fma,
    largest,
    maximum,
    minimum,
    outlined,
    some,
    where,
)
from broodsweep.kernels.vector_math import log

STRETCHES, MIDDLE = 6, 3
_NOTHING = 1e-290
_ROUNDING = 1e-13  # of the largest state: what cancellation can leave of a zero
LEAST_SWING = 1e-6  # of a state's size. Smaller ones are not magnified further
_RARE = 1e-6  # of a state's initial size, or of the largest state if it began at 0
_SLOWEST_FALL = 0.01  # in one stretch, in natural logarithms
_FALL_TO_COME = 20.0  # if the fall went on slowing as it does


def envelope_layout(size: int) -> Layout:
    each = (size,)
    return Layout(
        low=each,  # in the stretch under way
        high=each,
        depth=each,  # the logarithm of a positive state at the end of the stretch, else NaN
        start=each,  # the size at time 0
        floor=each,  # the least scale
        closed=(),  # how many stretches are over
        last_size=each,
        last_fall=each,
        last_depth=each,
        falling=each,  # these are 1 or 0
        dropped=each,  # was dying at the middle
        absent=each,  # has been zero from the start
        weight=each,  # one over the scale, or 0 for a dying state
        swing=(),  # the largest range, relative to the scale
        middle_swing=(),
        late_swing=(),  # the largest after the middle
        middle_range=each,
        widening=(),  # the most that a range has grown since the middle, as a ratio
        ringing=bool,  # a dropped state swings through zero
        revived=bool,  # a dropped state was not dying after all
        rising=bool,  # a state is on its way up from below its floor, or the range of doubles
    )


@compiled
def extend(record: Memory, low: Lanes, high: Lanes, active: Mask) -> None:
    record.low = where(active, minimum(low, record.low), record.low)
    record.high = where(active, maximum(high, record.high), record.high)


@compiled
def _is_falling(before: Lanes, now: Lanes, rare: Mask) -> Mask:
    """Whether two successive falls of a logarithm lead to zero, and not just to a lower level.

    Uneven falls count if they are steep, or if the state is `rare` already.
    """
    steady = (now > _SLOWEST_FALL) & (_FALL_TO_COME * abs(now - before) <= now * before)
    steep = minimum(before, now) > where(rare, _SLOWEST_FALL, 1.0)
    return steady | (steep & (now > 0.5 * before))


@outlined
def close_stretch(record: Memory, steadiness: Memory, ending: Mask, blur: float) -> None:
    """Take stock in the lanes of `ending`. At the middle, also centre `steadiness` on the orbit.

    A swing below `blur` times its scale counts for little there, as it may be the stepper's error.
    """
    low, high, closed = record.low, record.high, record.closed + 1.0
    size, extent = maximum(abs(low), abs(high)), high - low
    context, through_zero = largest(maximum(size, record.start)), (low <= 0.0) & (high >= 0.0)
    rare = size < _RARE * where(record.start, record.start, context)
    fall = log(record.last_size / size)
    falling = _is_falling(record.last_fall, fall, rare) & (closed >= MIDDLE)
    dying = falling & ((record.falling != 0.0) | (closed == MIDDLE))
    noise = through_zero & (size <= _ROUNDING * context)
    scale = maximum(where(noise, context, size) + record.floor, 1e10 * _NOTHING)
    weight = where(dying, 0.0, 1.0 / scale)
    swing, seen = largest(extent * weight), fma(size, LEAST_SWING, extent) + _NOTHING
    if any_of(ending & (closed > MIDDLE)):
        hidden = (size < _NOTHING) & (record.depth > record.last_depth)
        hidden |= (size < record.floor) & _is_falling(-record.last_fall, -fall, False)
        record.rising = record.rising | (ending & (closed > MIDDLE) & some(hidden))
        lively = (record.dropped != 0.0) & ~dying & (size * weight > 0.5)
        record.revived = where(ending, some(lively), record.revived)
        record.late_swing = where(ending, maximum(swing, record.late_swing), record.late_swing)
        record.widening = where(ending, largest(seen / record.middle_range), record.widening)
        absent = (maximum(size, record.start) < _NOTHING) & ~(abs(record.depth) < math.inf)
        record.absent = where(ending, absent, record.absent)
    middle = ending & (closed == MIDDLE)
    if any_of(middle):
        zoom = where(dying, 0.0, 1.0 / fma(scale, blur, extent))
        steadiness.zoom = where(middle, zoom, steadiness.zoom)
        steadiness.shift = where(middle, -0.5 * (low + high) * zoom, steadiness.shift)
        record.dropped = where(middle, dying, record.dropped)
        record.ringing = where(middle, some(dying & through_zero), record.ringing)
        record.middle_swing = where(middle, swing, record.middle_swing)
        record.late_swing = where(middle, 0.0, record.late_swing)
        record.middle_range = where(middle, seen, record.middle_range)
    record.closed = where(ending, closed, record.closed)
    record.last_size = where(ending, size, record.last_size)
    record.last_fall = where(ending, fall, record.last_fall)
    record.last_depth = where(ending, record.depth, record.last_depth)
    record.falling = where(ending, falling, record.falling)
    record.weight = where(ending, weight, record.weight)
    record.swing = where(ending, swing, record.swing)
