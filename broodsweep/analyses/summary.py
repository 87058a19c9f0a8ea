"""The mean, extremes, spread and last value of quantities along the orbit."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from broodsweep.analyses.base import Context, Names, OrbitAnalysis, Probe, Results
from broodsweep.analyses.outputs import Output
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Layout,
    Mask,
    Memory,
    compiled,
    fma,
    maximum,
    minimum,
    unrolled,
    where,
)
from broodsweep.kernels.pieces import Pieces
from broodsweep.kernels.segments import average, each_at, samples_of, turning_points
from broodsweep.kernels.stepper import Observer, Run, Stepper

_RECENT = 8
_STATISTICS = {
    "mean": "mean",
    "min": "minimum",
    "max": "maximum",
    "std": "standard deviation",
    "final": "final value",
}


def _over_steps(watch: Function, quantities: int) -> Function:
    """Values wait in `recent` and are summed a few at a time: stores cost more than sums."""

    @compiled
    def sum_recent(memory: Memory) -> None:
        for i in range(quantities):
            origin, total, squares = memory.origin[i], memory.total[i], memory.squares[i]
            low, high = memory.min[i], memory.max[i]
            for k in range(_RECENT):
                value = memory.recent[k * quantities + i]
                # Sums are about the first value, so a tiny swing around a large mean survives.
                offset = value - origin
                total, squares = total + offset, fma(offset, offset, squares)
                low, high = minimum(value, low), maximum(value, high)
            memory.total[i], memory.squares[i] = total, squares
            memory.min[i], memory.max[i] = low, high

    @unrolled
    def put(buffer: Memory, start: int, block: Lanes) -> None:
        for i, entry in enumerate(block):
            buffer[start + i] = entry

    @compiled
    def observe(memory: Memory, moment: Any) -> None:
        value, place = watch(moment), (moment.index - 1) & (_RECENT - 1)
        put(memory.recent, place * quantities, value)
        if moment.index == 1:
            put(memory.origin, 0, value)
        if moment.remaining == 0:
            memory.final = value
            for row in range((place + 1) * quantities, _RECENT * quantities):
                memory.recent[row] = memory.origin[row % quantities]  # which changes no sum
        if place == _RECENT - 1 or moment.remaining == 0:
            sum_recent(memory)

    return observe


@unrolled
def _extremes(samples: Lanes) -> tuple[Lanes, Lanes]:
    return functools.reduce(minimum, samples), functools.reduce(maximum, samples)


def _over_segments(watch: Function) -> Function:
    @compiled
    def note_extreme(memory: Memory, segment: Any, theta: Lanes, top: Mask, bottom: Mask) -> None:
        value = each_at(watch, segment, theta)
        memory.min = where(bottom, minimum(value, memory.min), memory.min)
        memory.max = where(top, maximum(value, memory.max), memory.max)

    follow_turns = turning_points(note_extreme)

    @compiled
    def observe(memory: Memory, segment: Any) -> None:
        samples, active = samples_of(watch, segment), segment.active
        origin = where(memory.span > 0.0, memory.origin, samples[0])
        memory.origin = origin
        memory.span += where(active, segment.h, 0.0)
        offsets = samples - origin
        memory.total += where(active, segment.h * average(offsets), 0.0)
        memory.squares += where(active, segment.h * average(offsets * offsets), 0.0)
        low, high = _extremes(samples)
        memory.min = where(active, minimum(low, memory.min), memory.min)
        memory.max = where(active, maximum(high, memory.max), memory.max)
        memory.final = where(active, samples[4], memory.final)
        follow_turns(memory, segment, samples, active)

    return observe


@dataclass(frozen=True)
class Summary(OrbitAnalysis):
    """`P_mean`, `P_min`, `P_max`, `P_std` and `P_final`, for each state or derived name in `of`."""

    of: Names = None
    kind: ClassVar = "summary"
    supports: ClassVar = ("map", "ode", "dde", "integro-difference")

    def outputs(self, context: Context) -> list[Output]:
        return [
            Output(f"{name}_{role}", role, f"{words} of {name}", name)
            for name in context.names(self.of, self)
            for role, words in _STATISTICS.items()
        ]

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        names = context.names(self.of, self)
        quantities = context.quantities(names)
        pieces = Pieces(stepper, quantities)
        watch = pieces.watch(quantities)
        n, sums = len(names), ["origin", "total", "squares", "min", "max"]
        if context.form.is_flow:
            layout = Layout(**dict.fromkeys([*sums, "final", "slope"], (n,)), span=())
            observe = _over_segments(watch)
        else:
            recent = Buffer((), n * _RECENT)
            layout = Layout(**dict.fromkeys(sums, Buffer((), n)), final=(n,), recent=recent)
            observe = _over_steps(watch, n)
        observer = Observer(layout, observe, settings={"min": np.inf, "max": -np.inf})

        def read(record: Batch, run: Run) -> Results:
            # An inaccurate flow may stop short of the end, or even of the window.
            span = record["span"] if context.form.is_flow else context.schedule.duration
            drift = record["total"] / span
            found = {
                "mean": record["origin"] + drift,
                "std": np.sqrt(np.maximum(record["squares"] / span - drift * drift, 0)),
                "final": np.where(span > 0, record["final"], np.nan),
                "min": record["min"],
                "max": record["max"],
            }
            found["min"][np.isnan(drift)] = found["max"][np.isnan(drift)] = np.nan
            return {
                f"{name}_{role}": found[role][i] for i, name in enumerate(names) for role in found
            }

        return Probe(pieces.shown_to(observer), read)
