"""Watching each step for error, for states out of range, and for the end of finite numbers."""

import math

import numpy as np

from broodsweep.kernels.dde.unrolling import block
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
    every,
    fma,
    is_finite,
    largest,
    maximum,
    outlined,
    some,
    unrolled,
    where,
)
from broodsweep.kernels.stepper import Schedule
from broodsweep.models.form import Form

# A cubic strays from the orbit by 1/64 of the change of its leading coefficient from step to step.
_CHANGE_PER_ERROR = 64.0
_DEFECT_WEIGHT = 3.0
# A fixed step cannot shrink where a state passes 0, so rtol refers to its recent size, which fades
# at each step. A state that cannot pass 0 is followed into its troughs.
_FADING, _FADING_IF_POSITIVE = 0.98, 0.5
_TANGENT_SLACK = 100.0
_NEGLIGIBLE = 0.01


def verdict_layout(wiring: Wiring) -> Layout:
    rows = (len(wiring.judged),)
    return Layout(size=rows, atol=rows, rtol=rows, error=(), peak=(), broke_at=(), left_range=bool)


def verdict_settings(wiring: Wiring, form: Form, schedule: Schedule) -> dict[str, np.ndarray]:
    """The first values of that record. Tangents have about unit length, and angles no size."""
    chains, tangents = len(wiring.chained), wiring.own * bool(wiring.tangents)
    atol = [*schedule.atol, *[min(schedule.atol)] * chains]
    rtol = [schedule.rtol] * len(atol) + [_TANGENT_SLACK * schedule.rtol] * tangents
    atol += rtol[len(atol) :]
    for i, name in enumerate(form.states):
        if name in form.angles:
            atol[i], rtol[i] = atol[i] + rtol[i], 0.0
    return {
        "atol": _CHANGE_PER_ERROR * np.array(atol)[:, None],
        "rtol": _CHANGE_PER_ERROR * np.array(rtol)[:, None],
        "error": np.array(_NEGLIGIBLE),
        "broke_at": np.array(math.nan),
    }


def judging(wiring: Wiring, form: Form) -> Function:
    """`judge(memory, n, t, cubics, defect, counts)` also ends the lanes that stop being finite.

    It keeps the largest `error` in tolerances, the time that the lane `broke_at`, and the `peak`
    size that was reached within the tolerances. A `last_leading` of NaN is no guide.
    """
    judged, own = wiring.judged, wiring.own
    ranges = [(quantity.min, quantity.max) for quantity in form.initial.values()]
    fading = [_FADING_IF_POSITIVE if low >= 0 else _FADING for low, _ in ranges]
    fading += [_FADING] * (len(judged) - own)
    faded = unrolled(lambda sizes: sizes * block(fading))
    rows_of = unrolled(lambda values: values[judged])
    own_of = unrolled(lambda values: values[:own])

    @unrolled
    def outside(x: Lanes, scale: Lanes) -> Mask:
        found = [is_finite(0.0 * scale[0]) & False]
        for i, (low, high) in enumerate(ranges):
            found += [fma(scale[i], 1 / _CHANGE_PER_ERROR, x[i]) < low] if low > -math.inf else []
            found += [fma(scale[i], -1 / _CHANGE_PER_ERROR, x[i]) > high] if high < math.inf else []
        return some(block(found))

    @outlined
    def note_trouble(
        memory: Memory, n: int, t: Lanes, error: Lanes, worse: Mask, peak: Lanes
    ) -> None:
        verdict, x = memory.verdict, rows_of(memory.x)
        broken = worse & ~every(is_finite(own_of(x)) & is_finite(own_of(error)))
        share = where(is_finite(error), error / fma(verdict.size, verdict.rtol, verdict.atol), 0.0)
        verdict.peak = where(worse & (verdict.error <= 1.0), largest(own_of(peak)), verdict.peak)
        worst = maximum(largest(where(share > 0.0, share, 0.0)), verdict.error)
        verdict.error = where(worse & ~broken, worst, verdict.error)
        if any_of(broken):
            verdict.broke_at = where(broken, t, verdict.broke_at)
            memory.last = where(broken, memory.index, memory.last)
            memory.observed_from = min(memory.observed_from, n)

    @compiled
    def judge(memory: Memory, n: int, t: Lanes, cubics: Lanes, defect: Lanes, counts: Mask) -> None:
        verdict, x, leading = memory.verdict, rows_of(memory.x), rows_of(cubics[3])
        error = maximum(abs(leading - memory.last_leading), abs(_DEFECT_WEIGHT * rows_of(defect)))
        before = verdict.size
        size = where(counts, maximum(faded(before), abs(x)), before)
        verdict.size, memory.last_leading = size, leading
        scale = fma(size, verdict.rtol, verdict.atol)
        strays = counts & outside(x, scale)
        if any_of(strays):
            verdict.left_range = verdict.left_range | strays
        worse = counts & ~every(fma(verdict.error, scale, -error) >= 0.0)
        if any_of(worse):
            note_trouble(memory, n, t, error, worse, before)

    return judge
