"""Which steps are taken, which are kept, and the verdict on a point: adaptive or fixed.

A control has its own record, and two compiled functions:

    aim(record, t)          the time at which the next step would end
    judge(record, trial)    the lanes that keep the step, and those that stop for good
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
    dot,
    fma,
    in_lanes,
    largest,
    maximum,
    minimum,
    unrolled,
    where,
)
from broodsweep.kernels.ode.rough import SHIFT, rough_reciprocal, shifted_exp2, shifted_log2
from broodsweep.kernels.ode.stages import Stages
from broodsweep.kernels.stepper import Schedule, Status

_TINY = 1e-300
_FIRST_STEP = 1 / (40 * math.pi)  # no simple fraction of a likely forcing period
_SHORTEST_STEP = 1e-15  # as a share of the time reached: a few of its last bits
# These three are binary logarithms of factors of the step.
_SAFETY, _MOST_CHANGE, _MOST_CAUTION = math.log2(0.7), math.log2(10), -0.6
# The shares by which a fall of the ideal step is expected to go on, and a rise is distrusted: an
# error estimate that passes through zero promises a long step that would be wrong.
_FALL, _RISE = 0.5, -0.3
# A point is given up once it has fallen this many steps behind the slowest pace allowed.
_MOST_DEBT = 1e5
_STEPS_BETWEEN_CHECKS = 64
# That pace, as steps for each unit of time and for the whole run, whichever is more. Steps that
# hardly move the state are held back by stiffness or by chatter, and get the smaller allowance.
_CRAWLING_STEPS, _MOVING_STEPS = (1e2, 1e6), (1e4, 1e8)
# A fixed step's estimate is of a method one order lower, which errs far more than the step does.
_FIXED_SLACK, _GROSS_ERROR = 1e3, 1e-2
_WILD_GROWTH, _STABLE_STEP = 100.0, 8.0  # of a slope within one step, and as step times rate


class Trial(NamedTuple):
    number: int  # of the attempt, which is the same in all running lanes
    running: Mask
    t: Lanes
    target: Lanes
    slopes: Memory
    mean: Lanes  # slope
    sizes: Lanes  # of which `rtol` is a share
    taint: Lanes  # 0, or NaN if the step ends on a state or a slope that is not finite
    jump: Lanes  # of the slope, at any switch that the step crosses; None if there are no switches
    other_error: Lanes  # of tangent vectors and of swings: relative, and squared


def squared_error(stages: Stages) -> Function:
    """`f(slopes, h, weights, unit)`: the squared length of a step's error, with weighted entries.

    A weighted error of 1 is a relative one of `unit`.
    """
    estimates, crude_row = [stages.sum(row) for row in stages.tableau.errors], stages.tableau.crude
    first, second, has_second = estimates[0], estimates[-1], len(estimates) > 1
    crude_sum, tempered = stages.sum(crude_row or {}), crude_row is not None

    @compiled
    def error(slopes: Memory, h: Lanes, weights: Lanes, unit: float) -> Lanes:
        scales = h * weights
        fine = first(slopes) * scales
        squared = dot(fine, fine)
        if has_second:
            fine = second(slopes) * scales
            squared += dot(fine, fine)
        if tempered:
            crude = crude_sum(slopes) * scales
            crude_squared = dot(crude, crude)
            squared *= squared * rough_reciprocal(squared + crude_squared + _TINY)
            # The square of the crude estimate has the same order. It catches a step that is far
            # too long, and whose fine estimate vanishes by chance.
            squared = maximum((crude_squared * unit) * (crude_squared * unit), squared)
        return squared

    return error


def _overshooting(stages: Stages) -> Function:
    """`f(slopes, h, weights, error)`: `error`, plus the squared error of a wild dense output.

    A state far below `atol` lets a step outgrow the method's stability, z = h*rate. The step may
    still end within the tolerance, but the stages of dense output blow that up by about z^4/100.
    """
    result, mean = stages.tableau.result, stages.slopes.length - 1
    if stages.tableau.implicit or len(stages.tableau.rows) == result + 1:
        return unrolled(lambda slopes, h, weights, error: error)

    @compiled
    def overshoot(slopes: Memory, h: Lanes, weights: Lanes, error: Lanes) -> Lanes:
        first, last = abs(slopes[0]), abs(slopes[result])
        wild = last > _WILD_GROWTH * first
        if any_of(wild):
            z = minimum(last / (abs(slopes[mean]) + first), 1e9)
            found = where(wild & (z > _STABLE_STEP), last * weights * (0.01 * h) * (z * z * z), 0.0)
            return error + dot(found, found)
        return error

    return overshoot


@unrolled
def _with_jump(error: Lanes, jump: Lanes, h: Lanes, weights: Lanes) -> tuple[Lanes, Mask]:
    """The squared error of a step that may cross a switch, and the lanes in which it does."""
    if jump is None:
        return error, in_lanes(0.0) > 0.0
    weighted = jump * (h * weights)
    squared = dot(weighted, weighted)
    return error + squared, squared > 0.0


@compiled
def _is_exhausted(record: Memory, trial: Trial, weights: Lanes) -> Mask:
    movement = largest(abs(trial.mean) * weights) * (trial.target - trial.t)
    pace = where(movement * movement * record.rtol < 1.0, record.crawling_pace, record.moving_pace)
    earned = (trial.t - record.checked_at) * pace
    record.debt = maximum(record.debt + _STEPS_BETWEEN_CHECKS - earned, 0.0)
    record.checked_at = trial.t
    return record.debt > _MOST_DEBT


class Adaptive:
    """Each lane takes the steps that its own error allows."""

    def __init__(self, stages: Stages, schedule: Schedule, atol: np.ndarray) -> None:
        self._stages, self._schedule, self._atol = stages, schedule, atol
        self.layout = Layout(
            rtol=float,
            atol=(stages.size,),
            crawling_pace=float,
            moving_pace=float,
            h=(),
            ceiling=(),  # on the next change of h
            ideal=(),  # shifted logarithm of the length that the last kept step could have had
            debt=(),
            checked_at=(),
            diverged=bool,
            inaccurate=bool,
        )

    def prepare(self, batch: Batch) -> None:
        end = self._schedule.end or 1.0
        batch["rtol"], batch["atol"] = self._schedule.rtol, self._atol[:, None] + _TINY
        batch["h"] = first = _FIRST_STEP * min(end, 1.0)
        batch["ceiling"], batch["ideal"] = _MOST_CHANGE, SHIFT + math.log2(first)
        for name, (each, whole) in ("crawling", _CRAWLING_STEPS), ("moving", _MOVING_STEPS):
            batch[f"{name}_pace"] = max(each, whole / end)

    def verdicts(self, batch: Batch) -> np.ndarray:
        finite = np.where(batch["inaccurate"], Status.INACCURATE, Status.OK)
        return np.where(batch["diverged"], Status.DIVERGED, finite)

    def functions(self) -> tuple[Function, Function]:
        error_of, exponent = squared_error(self._stages), -0.5 / self._stages.tableau.error_power

        overshoot = _overshooting(self._stages)

        @compiled
        def proposal(record: Memory, h: Lanes, error: Lanes, telling: Mask) -> Lanes:
            """The next step waits for this, so as little as can be comes after `error`."""
            length, before = shifted_log2(h), record.ideal
            reach = fma(exponent, shifted_log2(error), length - exponent * SHIFT)
            ideal = minimum(reach, length + (_MOST_CHANGE + 1.0))
            falling = fma(1.0 + _FALL, ideal, fma(-_FALL, before, _SAFETY))
            rising = fma(1.0 + _RISE, ideal, fma(-_RISE, before, _SAFETY))
            wary = maximum(minimum(falling, rising), ideal + (_SAFETY + _MOST_CAUTION))
            record.ideal = where(telling, ideal, before)
            lowest = maximum(length - _MOST_CHANGE, SHIFT - 1e3)
            wanted = minimum(where(telling, wary, ideal + _SAFETY), length + record.ceiling)
            return shifted_exp2(maximum(wanted, lowest))

        @compiled
        def judge(record: Memory, trial: Trial) -> tuple[Mask, Mask]:
            h, intended, rtol = trial.target - trial.t, record.h, record.rtol
            weights = rough_reciprocal(fma(rtol, trial.sizes, record.atol))
            error = error_of(trial.slopes, h, weights, rtol)
            error, crosses = _with_jump(error, trial.jump, h, weights)
            other = fma(trial.other_error, 1.0 / (rtol * rtol), trial.taint)
            error += overshoot(trial.slopes, h, weights, other)
            good, finite = error <= 1.0, error < math.inf
            # Where time cannot resolve the step, it is taken anyway: a blow-up then overflows.
            shortest = fma(_SHORTEST_STEP, trial.t, _TINY)
            cornered = trial.running & ~good & (intended <= shortest)
            was_cut = good & (trial.target < trial.t + intended)
            proposed = proposal(record, h, error, good & ~was_cut)
            record.h = maximum(proposed, where(was_cut, intended, shortest))
            record.ceiling = where(good, _MOST_CHANGE, 0.0)
            # A switch that is placed to the last bit of the clock is as accurate as can be.
            stopped, inaccurate = cornered & ~finite, cornered & ~crosses
            record.diverged |= stopped
            if trial.number % _STEPS_BETWEEN_CHECKS == 0:
                exhausted = trial.running & _is_exhausted(record, trial, weights)
                stopped, inaccurate = stopped | exhausted, inaccurate | exhausted
            record.inaccurate |= inaccurate
            return trial.running & (good | (cornered & finite)), stopped

        return unrolled(lambda record, t: t + record.h), judge


class Fixed:
    """Steps end on the multiples of `dt`. Their errors are only noted."""

    def __init__(self, stages: Stages, schedule: Schedule, atol: np.ndarray) -> None:
        self._stages, self._schedule, self._atol = stages, schedule, atol[:, None]
        self.layout = Layout(
            dt=float,
            index=(),  # of the next multiple
            worst=(stages.size,),
            sizes=(stages.size,),  # the largest so far
            worst_other=(),
            unstable=bool,
            overflowed=bool,
        )

    def prepare(self, batch: Batch) -> None:
        batch["dt"], batch["index"] = self._schedule.dt, 1.0
        batch["sizes"] = self._atol / self._schedule.rtol

    def verdicts(self, batch: Batch) -> np.ndarray:
        limit = min(_FIXED_SLACK * self._schedule.rtol, _GROSS_ERROR)
        coarse = (batch["worst"] > limit * batch["sizes"]).any(axis=0)
        coarse |= batch["worst_other"] > limit * limit
        finite = np.where(coarse | batch["overflowed"], Status.INACCURATE, Status.OK)
        return np.where(batch["overflowed"] & ~batch["unstable"], Status.DIVERGED, finite)

    def functions(self) -> tuple[Function, Function]:
        estimates = [self._stages.sum(row) for row in self._stages.tableau.errors]

        @unrolled
        def error_rates(slopes: Memory, jump: Lanes) -> Lanes:
            """A jump may be misplaced by a third of the step."""
            rates = functools.reduce(maximum, [abs(each(slopes)) for each in estimates])
            return rates if jump is None else fma(jump, 1 / 3, rates)

        @compiled
        def judge(record: Memory, trial: Trial) -> tuple[Mask, Mask]:
            kept = trial.running & (trial.taint == 0.0)
            errors = error_rates(trial.slopes, trial.jump) * (trial.target - trial.t)
            sizes = where(kept, maximum(trial.sizes, record.sizes), record.sizes)
            record.worst = where(kept, maximum(errors, record.worst), record.worst)
            record.sizes = sizes
            worst_other = maximum(trial.other_error, record.worst_other)
            record.worst_other = where(kept, worst_other, record.worst_other)
            # A true blow-up runs along its slope. An unstable method recoils against it.
            gross = largest(fma(-_GROSS_ERROR, sizes, errors)) > 0.0
            record.unstable |= kept & gross & (dot(trial.mean, trial.slopes[0]) < 0.0)
            record.index += where(trial.target >= record.index * record.dt, 1.0, 0.0)
            stopped = trial.running & ~kept
            record.overflowed |= stopped
            return kept, stopped

        return unrolled(lambda record, t: record.index * record.dt), judge
