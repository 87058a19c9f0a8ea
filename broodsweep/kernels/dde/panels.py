"""Where quadrature looks: panels that follow both the weight and the orbit."""

from collections.abc import Callable

import numpy as np

from broodsweep.kernels.dde.far_past import TIGHTER, UNLIKELY, samples_needed
from broodsweep.kernels.points import Points
from broodsweep.models.delays import CLOCK, ENDLESS, Quadrature, reads_in
from broodsweep.models.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    fold,
    substitute,
)
from broodsweep.models.weights import times

_RULE = np.polynomial.legendre.leggauss(5)
NODES, WEIGHTS = (0.5 + 0.5 * _RULE[0]).tolist(), (0.5 * _RULE[1]).tolist()
STEPS_PER_PANEL = 8
_MOST_HALVINGS, _MOST_HALVED = 200, 1024
_DISTANCES = 2.0 ** np.arange(-40, 40, 1 / 64)  # at which the tail of a weight is looked for

# A window's low end, up to where panels have to follow the orbit, and its high end.
Span = tuple[np.ndarray, np.ndarray, np.ndarray]


def weight_of(quadrature: Quadrature) -> Expr:
    """How the integrand depends on its variable, if the states stood still.

    An endless window must decay whatever they are, so only separate factors count there.
    """
    integrand = next(iter(quadrature.integrands.values()))
    still = dict.fromkeys([*reads_in([integrand]), TIME, CLOCK], ONE)

    def visit(node: Expr, args: list[tuple[Expr, bool]]) -> tuple[Expr, bool]:
        parts, moving = [part for part, _ in args], [moves for _, moves in args]
        if not any(moving):
            return node, False
        if node.op in ("add", "sub"):
            return parts[0] + UNLIKELY * parts[1], True
        if node.op in ("mul", "neg"):
            return times(parts[0], parts[1] if node.op == "mul" else ONE), True
        if node.op == "div":
            return (parts[0] if moving[1] else parts[0] / parts[1]), True
        if node.op == "where" and not moving[0]:
            return apply("where", *parts), True
        if quadrature.high is ENDLESS:
            return ONE, True
        frozen = substitute([node], still)[0]
        return apply(
            "where", apply("lt", apply("abs", frozen), np.inf), frozen, ZERO
        ) + UNLIKELY, True

    return fold([integrand], visit, dict.fromkeys(still, (ONE, True)))[0][0]


def _weigher(quadrature: Quadrature, points: Points) -> Callable[..., np.ndarray]:
    weight = weight_of(quadrature)

    def weigh(owners: np.ndarray, u: np.ndarray) -> np.ndarray:
        [values] = points[owners].evaluate([weight], {quadrature.variable: u})
        return np.where(np.isnan(values), 0.0, values)

    return weigh


def window(quadrature: Quadrature, past: Expr | None, points: Points, rtol: float) -> np.ndarray:
    """Both ends. An endless one stops where the rest is negligible: NaN if it never is.

    `past` is the integrand as the history gives it, if that varies.
    """
    ends = points.evaluate([quadrature.low, quadrature.high])
    if quadrature.high is ENDLESS:
        weigh = _weigher(quadrature, points)
        for owners in np.array_split(np.arange(points.count), points.count // 64 + 1):
            u, each = ends[0, owners, None] + _DISTANCES, owners.repeat(len(_DISTANCES))
            weights, terms = weigh(each, u.ravel()).reshape(u.shape) * _DISTANCES, None
            if past is not None:
                [terms] = points[each].evaluate([past], {quadrature.variable: u.ravel(), TIME: 0.0})
                terms = terms.reshape(u.shape) * _DISTANCES
            needed = samples_needed(weights, terms, rtol)
            decays = needed < len(_DISTANCES) - 64
            ends[1, owners] = np.where(decays, u[np.arange(len(u)), needed * decays], np.nan)
    return ends


def _first_panels(span: Span, step: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their points, left edges and widths: equal while they follow the orbit, then doubling."""
    low, far, high = span
    pieces = np.maximum(1, np.ceil((far - low) / (STEPS_PER_PANEL * step))).astype(int)
    doublings = np.ceil(np.log2(1 + (high - far) / step)).astype(int)
    owners = np.arange(len(step)).repeat(pieces + doublings)
    rank = _ranks(owners, pieces + doublings)

    def edge(k: np.ndarray) -> np.ndarray:
        equal = low[owners] + np.minimum(k / pieces[owners], 1) * (far - low)[owners]
        beyond = step[owners] * (2.0 ** np.maximum(k - pieces[owners], 0) - 1)
        return np.minimum(equal + beyond, high[owners])

    return owners, edge(rank), edge(rank + 1) - edge(rank)


def _ranks(owners: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The place of each panel among those of its point. `owners` is sorted."""
    return np.arange(len(owners)) - (counts.cumsum() - counts)[owners]


def panels(
    quadrature: Quadrature, points: Points, span: Span, step: np.ndarray, rtol: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Edges of shape (most + 1, points), how many panels each point has, and if they suffice.

    Panels are halved until that no longer changes the sum of the weight.
    """
    weigh, count = _weigher(quadrature, points), points.count

    def summed(owners: np.ndarray, left: np.ndarray, width: np.ndarray) -> np.ndarray:
        rule = zip(NODES, WEIGHTS, strict=True)
        return width * sum(weight * weigh(owners, left + node * width) for node, weight in rule)

    owners, left, width = _first_panels(span, step)
    mass, doubt, kept = np.zeros(count), np.zeros(count), []
    for level in range(_MOST_HALVINGS + 1):
        halves = summed(owners, left, width / 2) + summed(owners, left + width / 2, width / 2)
        change = abs(halves - summed(owners, left, width))
        total = mass + np.bincount(owners, abs(halves), count)
        halve = (change > TIGHTER * rtol * total[owners]) & (width > 1e-12 * abs(left))
        is_affordable = np.bincount(owners, halve, count) < _MOST_HALVED
        halve &= is_affordable[owners] & (level < _MOST_HALVINGS)
        mass += np.bincount(owners, abs(halves) * ~halve, count)
        doubt += np.bincount(owners, change * ~halve, count)
        kept.append((owners[~halve], left[~halve]))
        if not halve.any():
            break
        owners, width = np.tile(owners[halve], 2), np.tile(width[halve] / 2, 2)
        left = np.concatenate([left[halve], left[halve] + width[: halve.sum()]])
    owners, left = map(np.concatenate, zip(*kept, strict=True))
    order, counts = np.lexsort((left, owners)), np.bincount(owners, minlength=count)
    edges = np.tile(span[-1], (counts.max() + 1, 1))
    edges[_ranks(owners[order], counts), owners[order]] = left[order]
    return edges, counts, doubt <= rtol * mass
