"""The rotation number: of an angle, or of two quantities around their mean."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from broodsweep.analyses.base import Context, Names, OrbitAnalysis, Probe, Results
from broodsweep.analyses.birkhoff import weight
from broodsweep.analyses.outputs import Output
from broodsweep.errors import BroodsweepError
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
    fma,
    in_lanes,
    minimum,
    sqrt,
    stack,
    where,
)
from broodsweep.kernels.segments import NODES
from broodsweep.kernels.stepper import Observer, Run, Stepper
from broodsweep.kernels.vector_math import atan2
from broodsweep.models.angles import advance
from broodsweep.models.expression import symbol

_SURVEY = 0.2  # the share of the window that finds the centre, before turns are counted
_ALMOST_A_LINE = 1 - 1e-6  # a correlation
_CLEARANCE = 2.0  # of the orbit from the centre, in units of the centre's error
_STILL = 1e-12  # a relative spread that is only rounding
_TIMES = {"transient": float, "duration": float}


def _of_angle(context: Context, stepper: Stepper, name: str) -> Probe:
    form, schedule = context.form, context.schedule
    turns = symbol(name) / form.angles[name] if form.is_flow else advance(form, name)
    watch = stepper.watch([turns])

    @compiled
    def over_steps(memory: Memory, moment: Any) -> None:
        share = weight(2.0 * moment.index / (memory.duration + 1.0) - 1.0)
        memory.turns = fma(watch(moment)[0], share, memory.turns)
        memory.time += share

    @compiled
    def over_segments(memory: Memory, segment: Any) -> None:
        middle = (segment.t + 0.5 * segment.h - memory.transient) / memory.duration
        share, change = weight(2.0 * middle - 1.0), watch(segment, 1.0) - watch(segment, 0.0)
        memory.turns += where(segment.active, share * change[0], 0.0)
        memory.time += where(segment.active, share * segment.h, 0.0)

    observer = Observer(
        Layout(turns=(), time=(), **_TIMES),
        over_segments if form.is_flow else over_steps,
        settings={"transient": schedule.transient, "duration": schedule.duration},
    )
    return Probe(observer, lambda sums, run: {"rotation_number": sums["turns"] / sums["time"]})


@compiled
def _survey(memory: Memory, offset: Lanes, share: Lanes, active: Mask) -> None:
    u, v = offset[0], offset[1]
    terms = stack(in_lanes(1.0), u, v, u * u, u * v, v * v)
    memory.moments += where(active, share * terms, 0.0)


@compiled
def _fix_axes(memory: Memory, now: Mask) -> None:
    """Axes in which the orbit is round, so that its angle moves as evenly as it can."""
    means = memory.moments / memory.moments[0]
    u, v = means[1], means[2]
    spread_u, spread_v = sqrt(means[3] - u * u), sqrt(means[5] - v * v)
    slant = clip((means[4] - u * v) / (spread_u * spread_v), -_ALMOST_A_LINE, _ALMOST_A_LINE)
    across = 1.0 / sqrt(1.0 - slant * slant)
    axes = stack(1.0 / spread_u, -slant * across / spread_u, across / spread_v)
    memory.centre = where(now, stack(u, v), memory.centre)
    memory.axes = where(now, axes, memory.axes)
    memory.counting = memory.counting | now


@compiled
def _on_axes(memory: Memory, offset: Lanes) -> Lanes:
    axes, arm = memory.axes, offset - memory.centre
    return stack(axes[0] * arm[0], fma(axes[1], arm[0], axes[2] * arm[1]))


@compiled
def _visit(memory: Memory, value: Lanes, place: Lanes, span: Lanes, active: Mask) -> None:
    """Take in the `value` at the end of a time `span` whose middle is at `place`, from 0 to 1."""
    surveying, counting = active & (place < _SURVEY), active & (place >= _SURVEY)
    if any_of(surveying):
        memory.origin = where(surveying & (memory.moments[0] == 0.0), value, memory.origin)
        share = span * weight(place * (2 / _SURVEY) - 1.0)
        _survey(memory, value - memory.origin, share, surveying)
        memory.last = where(surveying, value - memory.origin, memory.last)
    if any_of(counting):
        fresh = counting & ~memory.counting
        if any_of(fresh):
            _fix_axes(memory, fresh)
            memory.last = where(fresh, _on_axes(memory, memory.last), memory.last)
        old, new = memory.last, _on_axes(memory, value - memory.origin)
        angle = atan2(old[0] * new[1] - old[1] * new[0], fma(old[0], new[0], old[1] * new[1]))
        terms = stack(span, angle, abs(angle), in_lanes(angle < 0.0), span * new[0], span * new[1])
        share = weight((place - _SURVEY) * (2 / (1 - _SURVEY)) - 1.0)
        memory.sums += where(counting, share * terms, 0.0)
        memory.last = where(counting, new, old)
        reach = fma(new[0], new[0], new[1] * new[1])
        memory.closest = where(counting, minimum(reach, memory.closest), memory.closest)


def _visiting(watch: Function, is_flow: bool) -> Function:
    @compiled
    def over_steps(memory: Memory, moment: Any) -> None:
        place, span = in_lanes(moment.index / (memory.duration + 1.0)), in_lanes(1.0)
        _visit(memory, watch(moment), place, span, span > 0.0)

    @compiled
    def over_segments(memory: Memory, segment: Any) -> None:
        for i in range(1, len(NODES)):
            span = (NODES[i] - NODES[i - 1]) * segment.h
            middle = segment.t + NODES[i] * segment.h - 0.5 * span - memory.transient
            _visit(memory, watch(segment, NODES[i]), middle / memory.duration, span, segment.active)

    return over_segments if is_flow else over_steps


def _of_pair(context: Context, stepper: Stepper, names: list[str]) -> Probe:
    schedule, is_flow = context.schedule, context.form.is_flow
    pairs = dict.fromkeys(["origin", "centre", "last"], (2,))
    observer = Observer(
        Layout(**pairs, axes=(3,), moments=(6,), sums=(6,), closest=(), counting=bool, **_TIMES),
        _visiting(stepper.watch(context.quantities(names)), is_flow),
        settings={
            "transient": schedule.transient,
            "duration": schedule.duration,
            "closest": np.inf,
        },
    )
    still = 10 * schedule.rtol if is_flow else _STILL

    def read(record: Batch, run: Run) -> Results:
        sums = record["sums"]
        angle, size, backward, drift_u, drift_v = sums[1:] / sums[0]
        turns = angle / math.tau
        if not is_flow:
            # Steps of about half a turn fall on both sides of the cut. Move it if they bunch then.
            spread = (turns - size / math.tau) + backward - backward * (2 * turns + backward)
            turns = np.where(spread < -1e-9, turns + backward, turns)
            turns -= np.ceil(turns - 0.5 - 1e-12)
        encircles = record["closest"] > _CLEARANCE**2 * (drift_u**2 + drift_v**2)
        scale = abs(record["origin"][0] + record["centre"][0])
        scale += max(schedule.atol) / schedule.rtol if is_flow else 0.0
        moves = record["axes"][0] * scale * still < 1
        return {"rotation_number": np.where(encircles & moves, turns, np.nan)}

    return Probe(observer, read)


@dataclass(frozen=True)
class Rotation(OrbitAnalysis):
    """`rotation_number`, in turns per unit time.

    `of` is one of the model's `angles`, or two states or derived names. Their turns around their
    mean count as positive from the first one's axis toward the second's.
    """

    of: Names
    kind: ClassVar = "rotation"

    def _names(self, context: Context) -> list[str]:
        names, angles = context.names(self.of, self), context.form.angles
        if len(names) == 2 and not angles.keys().isdisjoint(names):
            raise BroodsweepError(
                f"Rotation takes an angle by itself, not in the pair {', '.join(names)}."
            )
        if len(names) != 2 and not (len(names) == 1 and names[0] in angles):
            raise BroodsweepError(
                f"Rotation needs two states or derived names, or one of the model's `angles` "
                f"({', '.join(angles) or 'it has none'}), not {', '.join(names)}."
            )
        return names

    def outputs(self, context: Context) -> list[Output]:
        about = f"rotation number of {' and '.join(self._names(context))}"
        return [Output("rotation_number", "rotation_number", about)]

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        names = self._names(context)
        if len(names) == 1:
            return _of_angle(context, stepper, names[0])
        return _of_pair(context, stepper, names)
