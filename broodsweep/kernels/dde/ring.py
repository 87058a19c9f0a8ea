"""The ring of past steps, for use in `@unrolled` functions.

Step n of a group is in slot n modulo `slots`, as a cubic in theta for each track. A lane counts
its own steps from time 0, which is n - `shift`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from broodsweep.kernels.dde.history import JUST_BEFORE, history_reader
from broodsweep.kernels.dde.mesh import ROUNDING
from broodsweep.kernels.dde.unrolling import block, counting, if_any, integer_range, variable
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    floor,
    fma,
    maximum,
    minimum,
    where,
)
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, emitter

COEFFICIENTS = 4
_MOST_ROWS = 12  # that cost less than a gather


def cubic_at(cubic: Lanes, theta: Lanes) -> Lanes:
    return fma(fma(fma(cubic[3], theta, cubic[2]), theta, cubic[1]), theta, cubic[0])


def rows_of(wiring: Wiring, slot: Any, places: Sequence[int]) -> np.ndarray:
    """Where in the ring a slot's coefficients are: shape (4, places)."""
    first = slot * (COEFFICIENTS * len(wiring.tracks))
    tracks = [wiring.tracks.index(place) for place in places]
    return block([[first + (COEFFICIENTS * t + c) for t in tracks] for c in range(COEFFICIENTS)])


def loaded(wiring: Wiring, memory: Memory, n: Value, places: Sequence[int]) -> Lanes:
    ring, rows = memory.ring, rows_of(wiring, n & (memory.slots - 1), places)
    return block([ring[row] for row in rows.flat]).reshape(rows.shape)


def store(wiring: Wiring, memory: Memory, n: Value, places: Sequence[int], cubics: Lanes) -> None:
    ring, rows = memory.ring, rows_of(wiring, n & (memory.slots - 1), places)
    for row, entry in zip(rows.flat, cubics.flat, strict=True):
        ring[row] = entry


def clear(wiring: Wiring, memory: Memory) -> None:
    for row in counting(0, memory.slots * (COEFFICIENTS * len(wiring.tracks))):
        memory.ring[row] = 0.0


def fetched(wiring: Wiring, memory: Memory, index: Lanes, places: Sequence[int]) -> Lanes:
    """The cubics of each lane's own step `index`. Gathers are slow, so rows are tried first."""
    n = index + memory.shift
    cubics = variable(loaded(wiring, memory, n.lane(0).to(INTEGER), places))
    with if_any(n != n.lane(0)):
        low, high = integer_range(n)
        with if_any(high - low < _MOST_ROWS):
            for k in counting(low, high + 1):
                cubics[0] = where(n == k.to(DOUBLE), loaded(wiring, memory, k, places), cubics[0])
        with if_any(high - low >= _MOST_ROWS):
            slots = memory.slots.to(DOUBLE)
            rows = rows_of(wiring, n - floor(n * (1.0 / slots)) * slots, places)
            cubics[0] = block([memory.ring.gather(row) for row in rows.flat]).reshape(rows.shape)
    return cubics[0]


def stretch_where(memory: Memory, column: int, value: Lanes) -> Lanes:
    """The start, first index, step and 1/step of the last stretch with `column` up to `value`."""
    found = variable(block([0.0, 0.0, memory.step, memory.inverse_step]))
    for k in counting(0, memory.stretch_count):
        stretch = memory.stretches[k]
        found[0] = where(value >= stretch[column], stretch, found[0])
    return found[0]


def searching_reader(wiring: Wiring) -> Any:
    """`read(memory, time, side, places)`, at any time within reach.

    At a jump, `side` decides: the history if it is below 0. Times past step `newest` extend it.
    """
    history = history_reader(wiring)

    def read(memory: Memory, time: Lanes, side: Lanes, places: Sequence[int]) -> Lanes:
        start, first, _, inverse_step = stretch_where(
            memory, 0, where(side < 0.0, time, maximum(time, 0.0))
        )
        position = fma(time - start, inverse_step, first)
        oldest = memory.newest - memory.reach
        position = maximum(position, where(side < 0.0, oldest, maximum(oldest, 0.0)))
        index = minimum(floor(position + ROUNDING), memory.newest)
        values = variable(cubic_at(fetched(wiring, memory, index, places), position - index))
        if any(place % wiring.size < wiring.own for place in places):
            with if_any(side < 0.0):
                early, late = history(memory, minimum(time, JUST_BEFORE)), values[0]
                given = block([early.get(place, late[j]) for j, place in enumerate(places)])
                values[0] = where(side < 0.0, given, late)
        return values[0]

    return read


def read_by_age(
    wiring: Wiring, memory: Memory, n: Value, which: int, places: Sequence[int]
) -> Lanes:
    """What a quick step reads: whole rows, once for each distinct age among the lanes.

    Two rows of `ages` list those as integers, and their number.
    """

    def listed(entry: Any) -> Value:
        address = memory.ages.address(entry + 2 * which * emitter.width, INTEGER)
        return Value(emitter.builder.load(address))

    age, theta = memory.taps[which]
    values = variable(cubic_at(loaded(wiring, memory, n - listed(0), places), theta))
    for k in counting(1, listed(emitter.width)):
        other = cubic_at(loaded(wiring, memory, n - listed(k), places), theta)
        values[0] = where(age == listed(k).to(DOUBLE), other, values[0])
    return values[0]


def rewrite(
    wiring: Wiring,
    memory: Memory,
    n: Any,
    due: Mask,
    places: Sequence[int],
    change: Callable[[Lanes], Lanes],
    origin: Lanes = None,
) -> None:
    """Apply the linear `change` to `places` at all times within reach, counted from `origin`."""

    def changed(values: Lanes, is_level: bool) -> Lanes:
        moved = values - origin if is_level and origin is not None else values
        return where(due, change(moved), values)

    for name in ("x", "slope"):
        values = getattr(memory, name)
        values[places] = changed(values[places], name == "x")
        setattr(memory, name, values)
    for age in counting(0, memory.group_reach + 1):
        cubics = loaded(wiring, memory, n - age, places)
        rows = [changed(row, power == 0) for power, row in enumerate(cubics)]
        store(wiring, memory, n - age, places, block(rows))
