"""What integrals see of a past that varies: how far back it counts, and how rough it is."""

from collections.abc import Sequence

import numpy as np

from broodsweep.kernels.dde.history import JUST_BEFORE
from broodsweep.kernels.points import Points
from broodsweep.models.delays import CLOCK, DelaySystem, Filter
from broodsweep.models.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    depends_on,
    fold,
    substitute,
    symbol,
)
from broodsweep.models.numeric import evaluate

TIGHTER = 1e-3  # than rtol
UNLIKELY = 0.7390851332151607  # a share at which two weights will not cancel
_UNDERFLOWING = 1e-280
_FOLDINGS = np.arange(0, 700, 4 * UNLIKELY)  # of a chain's weight, at which its signal is tried
_SAMPLES_AT_ONCE = 2**15
_STEPS_AT_ONCE = 64
# Simpson's rule on a step, less the same on its halves, from five values.
_SIMPSONS_ERROR = np.array([1, -4, 6, -4, 1]) / 12


def before_zero(system: DelaySystem, history: Sequence[Expr], root: Expr) -> Expr | None:
    """A formula as the history gives it, or None if that is constant in time.

    An inner integral is taken at one lag, which keeps how it grows and how rough it is.
    """
    known = dict(zip(system.slopes, history, strict=False)) | {CLOCK: ZERO}
    signals = {state: each.signal for each in system.filters for state in each.states}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "delay":
            return substitute(args[:1], {TIME: TIME - args[1]})[0]
        if node in signals:
            return recalled(signals[node])
        if summed := system.quadrature_of(node):
            lag = summed.low + UNLIKELY * apply("min", summed.high - summed.low, 1)
            return recalled(substitute([summed.integrands[node]], {summed.variable: lag})[0])
        return Expr(node.op, tuple(args), node.value)

    def recalled(formula: Expr) -> Expr:
        return fold([formula], visit, known)[0]

    inner = [*signals.values(), *(f for q in system.quadratures for f in q.integrands.values())]
    if not any(depends_on(each, [TIME]) for each in [root, *history, *inner]):
        return None
    found = recalled(root)
    return found if depends_on(found, [TIME]) else None


def _leading(masses: np.ndarray, rtol: float) -> np.ndarray:
    """How many of each row come before a negligible rest. All do if their sum is endless."""
    tail = masses[:, ::-1].cumsum(axis=1)[:, ::-1]
    needed = (tail > TIGHTER * rtol * tail[:, :1]).sum(axis=1)
    return np.where(np.isfinite(tail[:, 0]), needed, masses.shape[1])


def samples_needed(weights: np.ndarray, terms: np.ndarray | None, rtol: float) -> np.ndarray:
    """Of each row, until the rest of the weight is negligible, and that of the whole integrand.

    If the terms still count where doubles can no longer hold their factors, all are needed.
    """
    needed = _leading(abs(weights), rtol)
    if terms is None:
        return needed
    known, rows, size = np.isfinite(terms), np.arange(len(terms)), terms.shape[1]
    further = _leading(np.where(known, abs(terms), 0.0), rtol)
    ends = known[rows, further % size] & (abs(weights[rows, further - 1]) > _UNDERFLOWING)
    return np.where(further > needed, np.where(ends, further, size), needed)


def _sampled(signal: Expr, points: Points, owners: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """`ages` has a row for each of the `owners`."""
    known = {
        symbol(name): np.reshape(each, (-1, 1)) for name, each in points[owners].values.items()
    }
    return evaluate([signal], known | {TIME: np.minimum(-ages, JUST_BEFORE)})[0]


def _in_parts(owners: np.ndarray, samples_each: int) -> list[np.ndarray]:
    return np.array_split(owners, len(owners) * samples_each // _SAMPLES_AT_ONCE + 1)


def forgetting_time(chain: Filter, signal: Expr, points: Points, rtol: float) -> np.ndarray:
    """How long ago the `signal` of a chain still counts. NaN if it outgrows the weight."""
    [rate], needed = points.evaluate([chain.rate]), np.empty(points.count, int)
    weight = (1 + _FOLDINGS) ** (len(chain.states) - 1) * np.exp(-_FOLDINGS)
    for owners in _in_parts(np.arange(points.count), len(weight)):
        terms = weight * _sampled(signal, points, owners, _FOLDINGS / rate[owners, None])
        needed[owners] = samples_needed(np.broadcast_to(weight, terms.shape), terms, rtol)
    return np.append(_FOLDINGS, np.nan)[needed] / rate


def warming_error(
    signal: Expr, points: Points, step: np.ndarray, ages: np.ndarray, fading: np.ndarray
) -> np.ndarray:
    """The mean error with which steps before time 0 sum a signal, and the signal's mean size.

    It counts fully back to the first of the `ages`, then fades at a rate, and ends at the second.
    """
    sums, steps = np.zeros((3, points.count)), np.ceil(ages[1] / step)
    done, length = 0, _STEPS_AT_ONCE
    while len(waiting := np.flatnonzero(done < steps)):
        quarters = done + np.arange(4 * length + 1) / 4
        for owners in _in_parts(waiting, len(quarters)):
            u = quarters * step[owners, None]
            values = _sampled(signal, points, owners, u)
            values[~np.isfinite(values)] = 0.0
            errors = sum(c * values[:, i::4][:, :length] for i, c in enumerate(_SIMPSONS_ERROR))
            later = (u[:, :-1:4] - ages[0, owners, None]).clip(0)
            weights = np.exp(-fading[owners, None] * later) * (u[:, :-1:4] < ages[1, owners, None])
            for total, each in zip(sums, (errors, values[:, 2::4], 1.0), strict=True):
                total[owners] += (abs(each) * weights).sum(axis=1)
        done += length
        length = min(_STEPS_AT_ONCE * (1 + done // 256), _SAMPLES_AT_ONCE // 8)
    return sums[:2] / sums[2]
