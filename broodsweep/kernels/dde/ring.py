"""The ring of past steps, and the history before it, for use in `@unrolled` functions.

Step n of a group is in slot n modulo `slots`, as a cubic in theta for each track. A lane counts
its own steps from time 0, which is n - `shift`.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    any_of,
    clip,
    floor,
    fma,
    maximum,
    minimum,
    sqrt,
    where,
)
from broodsweep.kernels.loops import LARGEST_UNROLLED, Loops
from broodsweep.kernels.operators import spilled
from broodsweep.kernels.tangents import general_position
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, emitter
from broodsweep.models.expression import TIME

COEFFICIENTS = 4
JUST_BEFORE = -1e-300  # the time at which a history that jumps at 0 has its value from the left

counting = Loops(LARGEST_UNROLLED + 1).up


def block(entries: Any) -> Lanes:
    return np.array(entries, object)


def variable(value: Lanes) -> Any:
    """A place whose entry 0 keeps its value across branches and loops."""
    return spilled(block([value]))


@contextlib.contextmanager
def if_any(mask: Mask) -> Iterator[None]:
    with emitter.builder.if_then(any_of(mask).ir):
        yield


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


def fetched(wiring: Wiring, memory: Memory, index: Lanes, places: Sequence[int]) -> Lanes:
    """The cubics of each lane's own step `index`. Gathers are slow, so rows are tried first."""
    n = index + memory.shift
    cubics = variable(loaded(wiring, memory, n.lane(0).to(INTEGER), places))
    with if_any(n != n.lane(0)):
        slots = memory.slots.to(DOUBLE)
        rows = rows_of(wiring, n - floor(n * (1.0 / slots)) * slots, places)
        cubics[0] = block([memory.ring.gather(row) for row in rows.flat]).reshape(rows.shape)
    return cubics[0]


def stretch_where(memory: Memory, column: int, value: Lanes) -> Lanes:
    """The start, first index, step and 1/step of the last stretch with `column` up to `value`."""
    found = variable(block([0.0, 0.0, memory.step, memory.pace]))
    for k in counting(0, memory.stretch_count):
        stretch = memory.stretches[k]
        found[0] = where(value >= stretch[column], stretch, found[0])
    return found[0]


def _carried(memory: Memory, time: Lanes) -> Lanes:
    """A cubic through four samples of the run before. Sample j is j*(a + j*b) before time 0."""
    a, b, count = memory.spacing
    root = sqrt(fma(-4.0 * b, time, a * a))
    position = minimum(maximum(-2.0 * time / (a + root), 0.0), count - 1.0)
    first = clip(floor(position) - 1.0, 0.0, count - 4.0)
    s, (p, q, r, w) = position - first, (memory.before.gather(first + float(j)) for j in range(4))
    second, third = (r - q) - (q - p), (w - p) - 3.0 * (r - q)
    return p + s * ((q - p) + (s - 1.0) * (0.5 * second + (s - 2.0) * (third * (1 / 6))))


def history_reader(wiring: Wiring) -> Any:
    """`history(memory, time)`: the model's states up to time 0, and their tangents, by place."""
    formula = wiring.code.formula(list(wiring.history), TIME)
    own, size, count = wiring.own, wiring.size, wiring.tangents
    directions = general_position(count, own).tolist()

    def history(memory: Memory, time: Lanes) -> dict[int, Lanes]:
        values = formula(memory.constants, time)
        if wiring.carries:
            values = where(memory.spacing[2] > 0.0, _carried(memory, time), values)
        found = dict(enumerate(values))
        if count:
            fading = 1.0 / (1.0 - time / memory.frame.span)
            shapes = np.cumprod(block([1.0, *[fading] * (count - 1)]))
            vectors = memory.frame.mixing @ (shapes[:, None] * block(directions))
            found |= {(v + 1) * size + i: vectors[v, i] for v in range(count) for i in range(own)}
        return found

    return history


def searching_reader(wiring: Wiring) -> Any:
    """`read(memory, time, side, places)`, at any time within reach.

    At a jump, `side` decides: the history if it is below 0. Times past step `newest` extend it.
    """
    history = history_reader(wiring)

    def read(memory: Memory, time: Lanes, side: Lanes, places: Sequence[int]) -> Lanes:
        start, first, _, pace = stretch_where(
            memory, 0, where(side < 0.0, time, maximum(time, 0.0))
        )
        position = fma(time - start, pace, first)
        oldest = memory.newest - memory.reach
        position = maximum(position, where(side < 0.0, oldest, maximum(oldest, 0.0)))
        index = minimum(floor(position), memory.newest)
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
