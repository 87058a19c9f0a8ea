"""All that a kernel needs to know of each point, once its step is chosen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from broodsweep.kernels.dde.extent import Extent
from broodsweep.kernels.dde.mesh import ROUNDING, Mesh
from broodsweep.kernels.dde.panels import panels
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.stepper import Schedule
from broodsweep.models.expression import Expr

# A kink in the third derivative is the last to cost an order; at time 0 it is in the first.
SMOOTHEST = 2
_LEAST_INTERVAL = 16
_MOST_GROWTH = 100.0  # of a tally's weight between restarts, as a logarithm


@dataclass(frozen=True)
class Past:
    """What each point's history is like. `spacing` and `before` are as in `carry.py`."""

    jumps: np.ndarray
    varies: np.ndarray
    spacing: np.ndarray
    before: np.ndarray


@dataclass(frozen=True)
class Plan:
    """`fields` are named as in the kernel's record, and count steps from time 0.

    A lane runs from step `first` to step `last`, quickly from `careful` on, and reads up to
    `reach` steps back. Its next `upkeep` comes after that step, and then at each `interval`.
    """

    fields: dict[str, Any]
    mesh: Mesh
    careful: np.ndarray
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


def plan_of(
    wiring: Wiring,
    kinks: Mapping[Expr, int],
    extent: Extent,
    past: Past,
    schedule: Schedule,
    step: np.ndarray,
    end: np.ndarray,
) -> Plan:
    system, points = extent.system, extent.points
    times, gains = points.evaluate(kinks), np.array(list(kinks.values()))[:, None]
    matters = (gains <= SMOOTHEST + past.jumps) & (times < end + step)
    mesh = Mesh.through(np.where(matters, times, 0.0)[matters.any(axis=1)], step)
    last = np.maximum(np.ceil(mesh.position(end) - ROUNDING), 1) - 1

    *ages, _ = extent.ages(2 * step, past.varies)
    filters = {
        state: age for f, age in zip(system.filters, ages, strict=True) for state in f.states
    }
    births = -np.ceil(
        np.reshape([filters[q] for q in system.slopes if q in filters], (-1, points.count)) / step
    )
    first = births.min(axis=0, initial=0) - 1

    shortest = extent.span(system.slopes.values())[0]
    longest = extent.span([*system.slopes.values(), *system.watched])[1]
    depth = np.maximum(longest, step)
    if wiring.carries:
        depth = np.maximum(2 * np.maximum(depth, 4 * step), 1.25 * extent.ages(0.0, True)[-1])
    extra = mesh.firsts[-1] - np.floor(mesh.starts[-1] / step) + 2  # for the short steps
    reach = np.minimum(np.ceil(longest / step) + extra, last - first + 1)
    kept = np.minimum(np.ceil(depth / step) + extra, last - first + 1)
    careful = np.minimum(mesh.firsts[-1] + np.ceil(longest / step - ROUNDING) + 1, last + 1)

    interval = _power_of_two(np.maximum(reach, _LEAST_INTERVAL))
    for rate in points.evaluate(each.rate for each in system.filters if not each.endless):
        interval = np.minimum(
            interval, _power_of_two(np.minimum(_MOST_GROWTH / 2 / abs(rate * step), interval))
        )
    fields = {
        "params": points.evaluate(wiring.code.params),
        "step": step,
        "pace": 1 / step,
        "transient": np.where(end < schedule.end, end, schedule.transient),
        "end": end,
        "first": first,
        "last": last,
        "reach": reach,
        "births": births,
        "interval": interval,
        "upkeep": first + (careful - first) % interval,
        "overlaps": shortest < step * (1 - ROUNDING),
        "stretches": np.stack([mesh.starts, mesh.firsts, mesh.steps, 1 / mesh.steps], axis=1),
        "anchor": np.array([mesh.starts[-1], mesh.firsts[-1]]),
        "taps": _taps(points.evaluate(wiring.lags) / step, reach),
        "spacing": past.spacing,
        "before": past.before,
    }
    if wiring.tangents:
        fields["frame"] = {
            "mixing": np.eye(wiring.tangents)[..., None],
            "span": np.maximum(longest, step),
            "since": np.array(-np.inf),
            "mark": fields["transient"] - step * (1 - ROUNDING),
        }

    error = np.zeros(points.count)
    for window in system.windows:
        width, pace = points.evaluate(window)
        error = np.fmax(
            error, np.square(np.square(np.minimum(abs(width), step) * pace)) / (384 * schedule.rtol)
        )
    sums = [
        panels(each, points, ends, step, schedule.rtol)
        for each, ends in zip(system.quadratures, extent.windows, strict=True)
    ]
    most = max((len(edges) for edges, _, _ in sums), default=0)
    fields["sums"] = {
        f"sum{i}": {"edges": np.pad(edges, ((0, most - len(edges)), (0, 0)), "edge")}
        for i, (edges, _, _) in enumerate(sums)
    }
    for _, _, suffice in sums:
        error = np.where(suffice, error, np.nan)
    counts = np.reshape([count for _, count, _ in sums], (-1, points.count))
    return Plan(fields, mesh, careful, _power_of_two(kept + 2), counts, depth, error)
