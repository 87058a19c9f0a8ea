"""All that a kernel needs to know of each point, once its step is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from broodsweep.kernels.dde.extent import Extent
from broodsweep.kernels.dde.far_past import warming_error
from broodsweep.kernels.dde.mesh import ROUNDING, Mesh
from broodsweep.kernels.dde.panels import panels
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.points import Points
from broodsweep.kernels.stepper import Schedule
from broodsweep.models.expression import ZERO, Expr

# A kink in the third derivative is the last to cost an order; at time 0 it is in the first.
SMOOTHEST = 2
_LEAST_INTERVAL = 16
_EVEN = 1e-14  # steps that differ by this share differ by rounding
_MOST_GROWTH = 100.0  # of a running sum's weight between restarts, as a logarithm


@dataclass(frozen=True)
class Past:
    """What each point's history is like. `spacing` and `samples` are as in `carry.py`."""

    jumps: np.ndarray
    varies: np.ndarray
    spacing: np.ndarray
    samples: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Past":
        return Past(*(values.take(chosen, axis=-1) for values in vars(self).values()))


@dataclass(frozen=True)
class Plan:
    """`fields` go into the kernel's record as they are: `record.py` explains them."""

    fields: dict[str, Any]
    mesh: Mesh
    careful: np.ndarray  # how many such steps follow time 0
    unobserved: np.ndarray  # steps that surely end before the transient does
    slots: np.ndarray
    panels: np.ndarray  # how many, for each quadrature
    depth: np.ndarray  # of the history that is handed on
    error: np.ndarray  # in tolerances, of the weights, which the kernel cannot judge


def _power_of_two(least: np.ndarray) -> np.ndarray:
    return np.ldexp(1.0, np.frexp(np.maximum(least, 1.0) - 0.5)[1])


def _taps(lags: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For lags in steps, at a step's middle and end: how many steps back, and theta there."""
    back = (lags[:, None] - np.array([[0.5], [1.0]])).reshape(-1, lags.shape[-1])
    ages = np.clip(np.ceil(back + ROUNDING), 1, reach)
    return np.stack([ages, ages - back], axis=1)


def _mesh(
    kinks: Mapping[Expr, int], points: Points, past: Past, step: np.ndarray, end: np.ndarray
) -> Mesh:
    times, gains = points.evaluate(kinks), np.array(list(kinks.values()))[:, None]
    matters = (gains <= SMOOTHEST + past.jumps) & (times > 0) & (times < end + step)
    return Mesh.through(np.where(matters, times, 0.0)[matters.any(axis=1)], step)


def _filter_starts(extent: Extent, past: Past, step: np.ndarray) -> np.ndarray:
    """The first step of each auxiliary state, which is before time 0."""
    system, (*ages, _) = extent.system, extent.ages(2 * step, past.varies)
    age_of = {q: age for each, age in zip(system.filters, ages, strict=True) for q in each.states}
    listed = [age_of[state] for state in system.slopes if state in age_of]
    return -np.ceil(np.reshape(listed, (-1, len(step))) / step)


def _upkeep_interval(
    wiring: Wiring, points: Points, reach: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """A power of two, so that the lanes of a group are due together."""
    interval = _power_of_two(np.maximum(reach, _LEAST_INTERVAL))
    for rate in points.evaluate(each.rate for each in wiring.running_sums):
        interval = _power_of_two(np.minimum(_MOST_GROWTH / 2 / abs(rate * step), interval))
    return interval


def _weight_error(extent: Extent, step: np.ndarray, rtol: float) -> np.ndarray:
    """In tolerances: how badly a step's cubic follows the weights that filters serve."""
    error = np.zeros(len(step))
    for window in extent.system.windows:
        width, variation = extent.points.evaluate(window)
        error = np.fmax(error, np.square(np.square(np.minimum(abs(width), step) * variation)))
    return error / (384 * rtol)


def _history_error(extent: Extent, past: Past, step: np.ndarray, schedule: Schedule) -> np.ndarray:
    """In tolerances: how badly the steps before time 0 follow what the filters are fed."""
    worst, points = np.zeros(len(step)), extent.points
    for each, signal, forgetting, age in zip(
        extent.system.filters,
        extent.signals,
        extent.forgetting,
        extent.ages(step, False),
        strict=False,
    ):
        if signal is not None:
            # A chain's weight falls more slowly at first, the longer the chain is.
            [rate] = points.evaluate([each.rate if each.endless else ZERO])
            full = age - forgetting + np.where(rate > 0, (len(each.states) - 1) * 2 / rate, 0)
            error, size = warming_error(signal, points, step, np.array([full, age]), rate)
            worst = np.fmax(worst, error / (schedule.rtol * size + min(schedule.atol)))
    return np.where(past.spacing[2] > 0, 0.0, worst)


def plan_of(
    wiring: Wiring,
    kinks: Mapping[Expr, int],
    extent: Extent,
    past: Past,
    schedule: Schedule,
    step: np.ndarray,
    end: np.ndarray,
) -> Plan:
    """For a run up to `end`. One that stops short of the schedule's end is a trial, unobserved."""
    system, points = extent.system, extent.points
    mesh, filter_starts = _mesh(kinks, points, past, step, end), _filter_starts(extent, past, step)
    first = filter_starts.min(axis=0, initial=0) - 1
    last = np.maximum(np.ceil(mesh.position(end) - ROUNDING), 1) - 1
    transient = np.where(end < schedule.end, end, schedule.transient)

    shortest, longest = extent.span(system.slopes.values())[0], extent.longest
    depth = np.maximum(longest, step)
    if wiring.carries:
        depth = np.maximum(2 * np.maximum(depth, 4 * step), 1.25 * extent.ages(0.0, True)[-1])
    extra = mesh.firsts[-1] - np.floor(mesh.starts[-1] / step) + 2  # for the short steps
    reach = np.minimum(np.ceil(longest / step) + extra, last - first + 1)
    kept = np.minimum(np.ceil(depth / step) + extra, last - first + 1)
    # Quick steps need equal steps within their reach, and a slope that does not jump.
    is_even = (abs(mesh.steps - step) <= _EVEN * step).all(axis=0) & (not wiring.switches)
    careful = np.minimum(
        mesh.firsts[-1] * ~is_even + np.ceil(longest / step - ROUNDING) + 1, last + 1
    )
    interval = _upkeep_interval(wiring, points, reach, step)

    fields: dict[str, Any] = {
        "params": points.evaluate(wiring.code.params),
        "step": step,
        "inverse_step": 1 / step,
        "transient": transient,
        "end": end,
        "first": first,
        "last": last,
        "reach": reach,
        "filter_starts": filter_starts,
        "upkeep_interval": interval,
        "next_upkeep": first + (careful - first) % interval,
        "reads_itself": shortest < step * (1 - ROUNDING),
        "stretches": np.stack([mesh.starts, mesh.firsts, mesh.steps, 1 / mesh.steps], axis=1),
        "last_stretch": np.array([mesh.starts[-1], mesh.firsts[-1]]),
        "taps": _taps(points.evaluate(wiring.lags) / step, reach),
        "spacing": past.spacing,
        "carried": past.samples,
        "sums": {},
    }
    if wiring.tangents:
        fields["frame"] = {
            "mixing": np.eye(wiring.tangents)[..., None],
            "span": np.maximum(longest, step),
            "since": np.array(-np.inf),
            "mark": transient - step * (1 - ROUNDING),
        }

    error = _weight_error(extent, step, schedule.rtol)
    if any(extent.signals):
        error = np.maximum(error, _history_error(extent, past, step, schedule))
    followed = extent.followed(schedule.end, past.varies)
    sums = [
        panels(each, points, (low, far, high), step, schedule.rtol)
        for each, (low, high), far in zip(system.quadratures, extent.windows, followed, strict=True)
    ]
    most = max((len(edges) for edges, _, _ in sums), default=0)
    for i, (edges, _, suffice) in enumerate(sums):
        fields["sums"][f"sum{i}"] = {
            "edges": np.pad(edges, ((0, most - len(edges)), (0, 0)), "edge")
        }
        error = np.where(suffice, error, np.nan)
    counts = np.reshape([count for _, count, _ in sums], (-1, points.count))
    unobserved = np.floor(mesh.position(transient)) - 2
    return Plan(fields, mesh, careful, unobserved, _power_of_two(kept + 2), counts, depth, error)
