"""Which points can be stepped, and between which bounds their steps lie."""

import math
from collections.abc import Sequence

import numpy as np

from broodsweep.kernels.dde.extent import Extent
from broodsweep.kernels.dde.mesh import ROUNDING
from broodsweep.kernels.dde.panels import NODES, STEPS_PER_PANEL
from broodsweep.kernels.dde.plan import Past
from broodsweep.kernels.dde.ring import COEFFICIENTS
from broodsweep.kernels.stepper import Schedule
from broodsweep.models.delays import CLOCK, reads_in
from broodsweep.models.dependence import dependents
from broodsweep.models.expression import TIME, Expr, number

_RING_DOUBLES = 2**20  # for one point
_MOST_STEPS, _MOST_NODES = 2**22, 2**26  # that a point takes unasked, in up to _LONG time
_LONG = 2.0**14
_MOST_PANELS = 2**12
_TURNS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "floor": 1.0, "mod": math.nan}


def is_valid(extent: Extent) -> np.ndarray:
    """No lag is negative or endless, and endless weights decay faster than the past grows."""
    system = extent.system
    lags = extent.lags([*system.slopes.values(), *system.watched]).values()
    rates = extent.points.evaluate(each.rate for each in system.filters)
    widths = [high - low for low, high in extent.windows]
    values = np.vstack([extent.points.evaluate(system.lags), abs(rates), *lags, *widths])
    values = np.vstack([values, *extent.forgetting])
    return np.logical_and.reduce((values >= 0) & (values < np.inf))


def least_steps(
    extent: Extent, past: Past, schedule: Schedule, tangents: int, carries: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The shortest step that fits in memory, and the shortest that is taken unasked."""
    system, end = extent.system, schedule.end
    *ages, depth = extent.ages(0.0, past.varies | carries)
    warming = np.max([0 * depth, *ages], axis=0)
    held = 2 * depth if carries else extent.longest
    slots = _RING_DOUBLES / (COEFFICIENTS * len(system.slopes) * (1 + tangents))
    followed = zip(extent.windows, extent.followed(end, past.varies), strict=True)
    summed = sum((far - low for (low, _), far in followed), 0 * depth) / STEPS_PER_PANEL
    fitting = np.max(
        [np.minimum(held, end + warming) / slots, warming / _MOST_STEPS, summed / _MOST_PANELS],
        axis=0,
    )
    span = min(end, _LONG)
    by_nodes = np.sqrt((span + warming) * summed * len(NODES) / _MOST_NODES)
    return fitting, np.maximum(np.maximum(fitting, by_nodes), span / _MOST_STEPS)


def shortest_period(extent: Extent, history: Sequence[Expr], end: float) -> np.ndarray:
    """Of the periodic functions of time, or inf. Steps of a whole period would never see one."""
    system, points = extent.system, extent.points
    roots = [*system.slopes.values(), *history]
    roots += [root for each in system.quadratures for root in each.integrands.values()]
    variables = [each.variable for each in system.quadratures]
    still = dict.fromkeys([*system.slopes, *reads_in(roots), *variables, CLOCK], 1.0)
    timed, period = dependents(roots, [TIME]), np.full(points.count, np.inf)
    for node in timed:
        if node.op in _TURNS:
            turn = node.args[1] if node.op == "mod" else number(_TURNS[node.op])
            early, late = (
                points.evaluate([node.args[0] / turn], {**still, TIME: t})[0] for t in (0.0, end)
            )
            period = np.fmin(period, end / abs(late - early))
    return period


def coarsest_step(
    extent: Extent, period: np.ndarray, schedule: Schedule, tangents: int
) -> np.ndarray:
    """A few steps to a delay, more for higher exponents, unless the run has very many delays."""
    end, longest = schedule.end or 1.0, extent.longest
    step = longest / (4 if tangents < 2 else 8 * tangents)
    for width in extent.points.evaluate(window.width for window in extent.system.windows):
        step = np.minimum(np.where(longest > 0, step, np.inf), abs(width) / 2)
    step = np.maximum(step, min(end / _LONG, 1.0))
    return np.minimum(step, np.minimum(end / 16, period / 5))


def dividing_the_delay(extent: Extent, step: np.ndarray) -> np.ndarray:
    """Shortened to divide the longest plain delay, so that neighbours read the same rows."""
    lags = extent.points.evaluate(read.args[1] for read in reads_in(extent.system.slopes.values()))
    longest = lags.max(axis=0, initial=0)
    return np.where(longest > 2 * step, longest / np.ceil(longest / step - ROUNDING), step)
