"""Quantities at regular times."""

import math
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
    Memory,
    any_of,
    clip,
    compiled,
    minimum,
    scatter,
    where,
)
from broodsweep.kernels.stepper import Observer, Run, Stepper, is_sound

_DEFAULT_INTERVALS = 1000  # of a flow
_MOST_SAMPLES = 10**8
_REACH = 1 + 2.0**-50  # a step's end may fall short of the time it aimed at, by rounding


def _over_steps(watch: Function) -> Function:
    @compiled
    def observe(memory: Memory, moment: Any) -> None:
        if moment.index == memory.taken * memory.every or moment.remaining == 0:
            memory.samples[memory.taken] = where(is_sound(moment), watch(moment), math.nan)
            memory.taken += 1

    return observe


def _over_segments(watch: Function) -> Function:
    @compiled
    def time_of_next(memory: Memory) -> Lanes:
        time = minimum(memory.start + memory.taken * memory.every, memory.end)
        time = where(memory.taken == memory.last, memory.end, time)
        return where(memory.taken > memory.last, math.inf, time)

    @compiled
    def observe(memory: Memory, segment: Any) -> None:
        while True:
            time = time_of_next(memory)
            due = segment.active & (time <= (segment.t + segment.h) * _REACH)
            if not any_of(due):
                break
            theta = where(due & (segment.h > 0.0), clip((time - segment.t) / segment.h, 0, 1), 0.0)
            scatter(memory.samples, memory.taken, watch(segment, theta), due)
            memory.taken += where(due, 1.0, 0.0)

    return observe


@dataclass(frozen=True)
class Trajectory(OrbitAnalysis):
    """Each of `of` along `time`, from `transient` to the end, both included.

    `every` is the time between samples: by default each step of a map, and a thousandth of a
    flow's duration. An orbit that diverges keeps its samples up to there.
    """

    of: Names = None
    every: float | None = None
    kind: ClassVar = "trajectory"
    supports: ClassVar = ("map", "ode", "dde", "integro-difference")
    reports_diverged: ClassVar = True
    needs_window: ClassVar = False

    def _spacing(self, context: Context) -> tuple[float, int]:
        """The time between samples, and how many there are."""
        duration, is_flow = context.schedule.duration, context.form.is_flow
        if self.every is not None:
            every = checked_number("Trajectory: every", self.every, whole=not is_flow)
        else:
            every = duration / _DEFAULT_INTERVALS if is_flow and duration else 1.0
        if duration / every > _MOST_SAMPLES:
            raise BroodsweepError(
                f"Trajectory would hold {duration / every:.3g} samples of each point, and the "
                f"limit is {_MOST_SAMPLES:,}. Raise `every`, or shorten `duration`."
            )
        return every, math.ceil(duration / every * (1 - 1e-12 * is_flow)) + 1

    def outputs(self, context: Context) -> list[Output]:
        every, count = self._spacing(context)
        times = context.schedule.transient + every * np.arange(count)
        times[-1] = context.schedule.end
        time = Dimension("time", times if context.form.is_flow else times.astype(np.int64), "time")
        return [
            Output(name, "trajectory", name, name, (time,)) for name in context.names(self.of, self)
        ]

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        names, schedule = context.names(self.of, self), context.schedule
        watch = stepper.watch(context.quantities(names))
        every, count = self._spacing(context)
        samples, settings = Buffer((len(names),), count), {"every": every, "samples": np.nan}
        if context.form.is_flow:
            limits = {"start": schedule.transient, "end": schedule.end, "last": count - 1}
            layout = Layout(taken=(), samples=samples, **dict.fromkeys(["every", *limits], float))
            observer = Observer(layout, _over_segments(watch), settings=settings | limits)
        else:
            layout, observe = Layout(taken=int, every=int, samples=samples), _over_steps(watch)
            observer = Observer(layout, observe, begin=observe, settings=settings)

        def read(record: Batch, run: Run) -> Results:
            return dict(zip(names, record["samples"].swapaxes(0, 1), strict=True))

        return Probe(observer, read)
