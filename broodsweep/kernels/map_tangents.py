"""The tangent vectors of a map, and their growth.

They are renormalised only every few steps. That is too seldom for a point whose vectors leave the
range of doubles or fall together in between, so it is marked as `strained`, and run again.
"""

import functools
import math
import operator
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Layout,
    Memory,
    compiled,
    largest,
    maximum,
    outlined,
    unrolled,
    where,
)
from broodsweep.kernels.map_rule import MapRule, in_full_range
from broodsweep.kernels.stepper import GROWTH_PARTS, Schedule
from broodsweep.kernels.tangents import orthonormalise, start_frame
from broodsweep.kernels.values import DOUBLE, INTEGER
from broodsweep.kernels.vector_math import log
from broodsweep.models.derivatives import directional
from broodsweep.models.expression import ONE, TIME, ZERO, Expr, local
from broodsweep.models.form import Form
from broodsweep.models.scaling import with_exact_logs

_STEPS_ALONE, _STEPS_TOGETHER = 32, 4  # between renormalisations, of one vector and of several
_SMALLEST_STRETCH = 1e-290
_WIDEST_GAP = 1e7  # between stretches; the smaller keeps 9 digits
_LN2 = math.log(2)


def _pushed(rule: MapRule, vector: Sequence[Expr], relative: Collection[Expr]) -> list[Expr]:
    """The vector one step later. Its entries for `relative` states are changes of their logs."""
    entries = dict(zip(rule.states, vector, strict=True))
    known = {x: parts for x, parts in rule.parts.items() if x in relative}
    changes = dict(entries)
    for x, (mantissa, _) in known.items():
        changes |= {x: x * entries[x], mantissa: mantissa * entries[x]}
    roots = dict(zip(rule.states, with_exact_logs(rule.equations, known), strict=True))
    roots |= {x: in_full_range(rule.factors[x], known).mantissa for x in known}
    rates = dict(zip(roots, directional(roots.values(), changes), strict=True))
    rates |= {x: entries[x] + rates[x] / roots[x] for x in known}
    return rule.rewritten(rates.values())


def _sum_of_products(left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
    pairs = [pair for pair in zip(left, right, strict=True) if ZERO not in pair]
    terms = [b if a is ONE else a * b for a, b in pairs]
    return functools.reduce(operator.add, terms) if terms else ZERO


@unrolled
def _split(product: Lanes) -> tuple[Lanes, Lanes]:
    """A number from 1 to 2 and its power of two, or 1 and -inf for a product that has vanished."""
    bits = product.bits_as(INTEGER)
    fraction = ((bits & ((1 << 52) - 1)) | (1023 << 52)).bits_as(DOUBLE)
    power = ((bits >> 52) | ((1023 + 52) << 52)).bits_as(DOUBLE) - (2.0**52 + 1023)
    power = where(product < math.inf, power, math.nan)
    return fraction, where(product < 2.0**-1022, -math.inf, power)


@unrolled
def _shrunk(vector: Lanes) -> tuple[Lanes, Lanes]:
    """The vector over a power of two near its length, and that power. It needs no division."""
    bits = largest(abs(vector)).bits_as(INTEGER) & (2047 << 52)
    return vector * ((2046 << 52) - bits).bits_as(DOUBLE), bits.bits_as(DOUBLE)


@compiled
def _accumulate(record: Memory, i: int, stretch: Lanes) -> None:
    fraction, power = _split(record.fractions[i] * stretch)
    record.fractions[i], record.powers[i] = fraction, record.powers[i] + power
    record.strained = record.strained | ~((stretch > _SMALLEST_STRETCH) & (power < 1e3))


def _renormalising(vectors: int, count: int) -> Function:
    @outlined
    def close_part(record: Memory) -> None:
        for i in range(count):
            if record.part > 0:
                growth = record.powers[i] * _LN2 + log(record.fractions[i])
                record.growth[(record.part - 1) * count + i] = growth
            record.fractions[i], record.powers[i] = 1.0, 0.0
        record.part += 1

    @compiled
    def close_area(record: Memory) -> None:
        if count > vectors:
            _accumulate(record, vectors, abs(record.area))
            record.area = 1.0

    @outlined
    def renormalise(record: Memory, t: int) -> None:
        widest = record.area * 0.0
        for i in range(vectors):
            stretch = orthonormalise(record.vectors, i, record.spares)
            _accumulate(record, i, stretch)
            if vectors > 1:
                widest = maximum(widest, stretch)
                record.strained = record.strained | (widest > _WIDEST_GAP * stretch)
        close_area(record)
        cut = record.transient + record.part * record.duration // GROWTH_PARTS
        while cut <= t and record.part <= GROWTH_PARTS:
            close_part(record)
            cut = record.transient + record.part * record.duration // GROWTH_PARTS
        record.due, record.cut = min(t + record.interval, cut), cut

    @compiled
    def rescale(record: Memory, t: int) -> None:
        """A single vector need be of unit length only where a part ends."""
        if t < record.cut and record.interval > 1:
            vector, stretch = _shrunk(record.vectors[0])
            record.vectors[0] = vector
            _accumulate(record, 0, stretch)
            close_area(record)
            record.due = min(t + record.interval, record.cut)
        else:
            renormalise(record, t)

    return rescale if vectors == 1 else renormalise


class NoTangents:
    """The functions of MapTangents, for a loop that has no use for them."""

    layout = Layout()
    load = unrolled(lambda record: 0)
    store = unrolled(lambda record, held: None)
    follow = unrolled(lambda record, held, constants, inputs, t: held)


class MapTangents:
    """`follow(record, held, constants, inputs, t)` takes the vectors from time t to t + 1.

    `held` is what the loop keeps in registers: a single vector, and the area. In the plane the
    second exponent comes from the area, which needs no second vector.
    """

    def __init__(
        self, form: Form, rule: MapRule, code: ModelCode, count: int, relative: Collection[Expr]
    ) -> None:
        size = len(rule.states)
        self._count, self._vectors = count, 1 if size == 2 else count
        self._start = start_frame(form, self._vectors)
        frame, each = Buffer((size,), self._vectors), Buffer((), count)
        self.layout = Layout(
            vectors=frame,
            spares=frame,
            area=(),
            fractions=each,  # the growth in this part is fraction*2^power
            powers=each,
            growth=Buffer((), GROWTH_PARTS * count),
            strained=bool,
            **dict.fromkeys(["first", "due", "cut", "part"], int),
            **dict.fromkeys(["interval", "transient", "duration"], int),
        )
        vector, area = [local(f"tangent {i}") for i in range(size)], local("area")
        moved = _pushed(rule, vector, relative)
        if count > 1:
            columns = [directional(moved, dict.fromkeys(vector, ZERO) | {v: ONE}) for v in vector]
            if self._vectors > 1:  # the Jacobian is then worth computing once for all
                moved = [_sum_of_products(row, vector) for row in zip(*columns, strict=True)]
            else:
                (a, c), (b, d) = columns
                determinant = _sum_of_products([a], [d]) - _sum_of_products([b], [c])
                moved, vector = [*moved, area * determinant], [*vector, area]
        self._push = code.formula(moved, rule.inputs, TIME, vector)
        self.load, self.store = self._load_and_store(size)
        self.follow = self._follow()

    def _load_and_store(self, size: int) -> tuple[Function, Function]:
        if self._vectors > 1:
            return NoTangents.load, NoTangents.store
        with_area = self._count > 1

        @unrolled
        def load(record: Memory) -> Lanes:
            return np.array([*record.vectors[0], record.area][: size + with_area], object)

        @unrolled
        def store(record: Memory, held: Lanes) -> None:
            record.vectors[0] = held[:size]
            if with_area:
                record.area = held[size]

        return load, store

    def _follow(self) -> Function:
        push, load, store, vectors = self._push, self.load, self.store, self._vectors
        renormalise = _renormalising(vectors, self._count)

        @compiled
        def push_frame(record: Memory, held: Any, constants: Lanes, inputs: Lanes, t: int) -> Any:
            frame = record.vectors
            for i in range(vectors):
                frame[i] = push(constants, inputs, float(t), frame[i])
            return held

        @compiled
        def push_held(record: Memory, held: Any, constants: Lanes, inputs: Lanes, t: int) -> Any:
            return push(constants, inputs, float(t), held)

        push_all = push_frame if vectors > 1 else push_held

        @compiled
        def follow(record: Memory, held: Any, constants: Lanes, inputs: Lanes, t: int) -> Any:
            if t >= record.first:
                held = push_all(record, held, constants, inputs, t)
                if t + 1 == record.due:
                    store(record, held)
                    renormalise(record, t + 1)
                    held = load(record)
            return held

        return follow

    def prepare(
        self, record: Batch, schedule: Schedule, careful: bool, absent: np.ndarray | None
    ) -> None:
        """The frame starts halfway through the transient, when early accidents are over.

        It has no part in the `absent` states of each point.
        """
        transient, duration = int(schedule.transient), int(schedule.duration)
        interval = 1 if careful else _STEPS_ALONE if self._vectors == 1 else _STEPS_TOGETHER
        frame = self._start[..., None]
        record["vectors"] = record["spares"] = frame if absent is None else frame * ~absent
        record["area"] = record["fractions"] = 1.0
        record["transient"], record["duration"], record["interval"] = transient, duration, interval
        record["first"], record["due"] = transient // 2, transient // 2 + 1
        if transient == 0:  # the parts that end at time 0 are closed already
            record["part"] = np.count_nonzero(_cuts(duration) == 0)

    def growth(self, record: Batch) -> np.ndarray:
        growth = record["growth"].reshape(GROWTH_PARTS, self._count, -1)
        if self._count > self._vectors:
            first, area = growth[:, 0], growth[:, 1]
            area -= np.where(first == -np.inf, np.inf, first)
        return growth


def _cuts(duration: int) -> np.ndarray:
    return np.arange(GROWTH_PARTS + 1) * duration // GROWTH_PARTS


def spans(schedule: Schedule, points: int) -> np.ndarray:
    lengths = np.diff(_cuts(int(schedule.duration))).astype(float)
    return np.broadcast_to(lengths[:, None], (GROWTH_PARTS, points))
