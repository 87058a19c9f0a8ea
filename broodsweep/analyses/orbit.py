"""The points of an orbit diagram."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from broodsweep.analyses.base import Context, Names, OrbitAnalysis, Probe, Results
from broodsweep.analyses.outputs import Dimension, Output
from broodsweep.analyses.settings import checked_number
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
    scatter,
    where,
)
from broodsweep.kernels.pieces import Pieces
from broodsweep.kernels.segments import each_at, samples_of, turning_points
from broodsweep.kernels.stepper import Observer, Run, Stepper

_MOST_SAMPLES = 10**7
_AT_REST = 100  # tolerances, which a quantity at its last speed would not cover in the window


def _last_iterates(watch: Function) -> Function:
    @compiled
    def observe(memory: Memory, moment: Any) -> None:
        if moment.remaining < memory.kept:
            memory.samples[memory.kept - 1 - moment.remaining] = watch(moment)

    return observe


def _last_maxima(watch: Function, quantities: int) -> Function:
    @compiled
    def keep(memory: Memory, segment: Any, theta: Lanes, top: Mask, bottom: Mask) -> None:
        if any_of(top):
            value, place = each_at(watch, segment, theta), memory.place
            for i in range(quantities):
                scatter(memory.ring, place[i] * quantities + i, value[i], top[i])
            memory.place = where(top, where(place + 1.0 < memory.kept, place + 1.0, 0.0), place)

    follow_turns = turning_points(keep)

    @compiled
    def observe(memory: Memory, segment: Any) -> None:
        samples, active = samples_of(watch, segment), segment.active
        follow_turns(memory, segment, samples, active)
        memory.final = where(active, samples[4], memory.final)
        memory.speed = where(active, abs(samples[4] - samples[0]) / segment.h, memory.speed)

    return observe


def _oldest_first(ring: np.ndarray, place: np.ndarray) -> np.ndarray:
    is_full = ~np.isnan(ring[-1])
    order = (np.arange(len(ring))[:, None, None] + (place * is_full).astype(int)) % len(ring)
    return np.take_along_axis(ring, order, axis=0)


@dataclass(frozen=True)
class Orbit(OrbitAnalysis):
    """`P_orbit`: a map's last `samples` iterates, or a flow's last local maxima.

    They are in order of time, and NaN follows them if there are fewer. A flow that has come to
    rest without any maximum gives its resting value once, so that diagrams show equilibria.
    """

    of: Names = None
    samples: int = 64
    kind: ClassVar = "orbit"
    supports: ClassVar = ("map", "ode", "dde", "integro-difference")

    def outputs(self, context: Context) -> list[Output]:
        if checked_number("Orbit: samples", self.samples, whole=True) > _MOST_SAMPLES:
            raise BroodsweepError(
                f"Orbit: samples is {self.samples}; the limit is {_MOST_SAMPLES:,}."
            )
        sample = Dimension("sample", np.arange(int(self.samples)), "sample, oldest first")
        words = "local maxima" if context.form.is_flow else "last iterates"
        return [
            Output(f"{name}_orbit", "orbit", f"{words} of {name}", name, (sample,))
            for name in context.names(self.of, self)
        ]

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        names, schedule, kept = context.names(self.of, self), context.schedule, int(self.samples)
        quantities, block = context.quantities(names), (len(names),)
        pieces = Pieces(stepper, quantities)
        watch = pieces.watch(quantities)

        def named(samples: np.ndarray) -> Results:
            return {f"{name}_orbit": samples[:, i] for i, name in enumerate(names)}

        if not context.form.is_flow:
            layout = Layout(kept=int, samples=Buffer(block, kept))
            settings = {"kept": min(kept, schedule.duration), "samples": np.nan}
            observer = Observer(layout, _last_iterates(watch), settings=settings)
            return Probe(observer, lambda record, run: named(record["samples"]))

        def read(record: Batch, run: Run) -> Results:
            maxima = _oldest_first(record["ring"].reshape(kept, len(names), -1), record["place"])
            tolerance = schedule.rtol * abs(record["final"]) + max(schedule.atol)
            rests = record["speed"] * schedule.duration <= _AT_REST * tolerance
            maxima[0] = np.where(np.isnan(maxima[0]) & rests, record["final"], maxima[0])
            return named(maxima)

        fields = dict.fromkeys(["slope", "place", "final", "speed"], block)
        layout = Layout(kept=float, ring=Buffer((), kept * len(names)), **fields)
        settings = {"kept": kept, "ring": np.nan}
        observer = Observer(layout, _last_maxima(watch, len(names)), settings=settings)
        return Probe(pieces.shown_to(observer), read)
