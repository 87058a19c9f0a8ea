"""Windows with numbers in the place of their formulas, and transforms by quadrature."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from broodsweep.kernels.delay_spectrum.quadrature import (
    NODES_PER_UNIT,
    edges_of,
    finite_rule,
    orientation,
    tail_scale,
)
from broodsweep.kernels.delay_spectrum.responses import Weighted, Window
from broodsweep.kernels.delay_spectrum.transforms import (
    BoxTransform,
    GammaTransform,
    Pair,
    Transform,
    multiplied,
)
from broodsweep.kernels.delay_spectrum.windows import Box, Gamma, waves_in
from broodsweep.kernels.running import Pace
from broodsweep.models.delays import ENDLESS
from broodsweep.models.expression import Expr
from broodsweep.models.numeric import evaluate

Values = Mapping[Expr, np.ndarray]
_TAIL = 2 ** (np.arange(53) / 4)  # where an endless window may be cut off, in units of its scale
# Shares of the weight: that is cut off; that may be; that it may grow to beside a decaying root.
_CUT_OFF, _MOST_CUT_OFF, _MAGNIFIED = 1e-60, 1e-5, 1e-11
_BULK = 7.0  # e-foldings
_PHASE_PER_DENSITY = 4.0  # radians across a piece, for each node in a unit of the rule
_HIGHEST_LEVEL = 11
_NODES_AT_ONCE = 2**17


class _Nodes(NamedTuple):
    """Each has a row for each point."""

    weight: np.ndarray
    share: np.ndarray
    lag: np.ndarray
    inner: list[Transform]  # with the nodes, row after row, as their points


class WeightedTransform(Transform):
    """The rule grows finer with the argument, so that it follows the oscillation."""

    cost = 300.0

    def __init__(self, window: Weighted, values: Values, pace: Pace) -> None:
        self._window, self._values, self._pace = window, values, pace
        limits = window.weight, window.variable, window.low, window.high
        edges = edges_of(*limits)
        self._edges = np.array(evaluate(edges, values))
        everywhere = np.arange(self._edges.shape[1])
        self._edge = np.full(len(everywhere), -np.inf)
        waves = waves_in(window.weight, window.variable).values()
        self._sign, *frequencies = evaluate([orientation(window.low, window.high), *waves], values)
        self._frequency = sum(map(abs, frequencies), np.zeros(len(everywhere)))
        if window.high is ENDLESS:
            self._cut_off(evaluate([tail_scale(*limits[:2], edges[-1])], values)[0])
        nodes = self._nodes(everywhere, 0)
        self._span = self._total_lags(nodes).max(axis=1)

    def _known(self, at: np.ndarray, u: np.ndarray) -> Values:
        return {node: row[at, None] for node, row in self._values.items()} | {
            self._window.variable: u
        }

    def _cut_off(self, scale: np.ndarray) -> None:
        everywhere, lengths = np.arange(len(scale)), scale[:, None] * _TAIL
        u = self._edges[-1][:, None] + lengths
        weight, lag = evaluate([self._window.weight, self._window.lag], self._known(everywhere, u))
        sizes = np.nan_to_num(abs(weight) * lengths)
        later = np.maximum.accumulate(sizes[:, ::-1], axis=1)[:, ::-1]
        later = np.nan_to_num(later / later[:, :1])
        last = everywhere, np.minimum((later > _CUT_OFF).sum(axis=1), len(_TAIL) - 1)
        edge = np.minimum(np.log(np.maximum(later[last], 1e-100) / _MAGNIFIED), -0.1) / lag[last]
        self._edge = np.where(later[last] <= _MOST_CUT_OFF, edge, np.nan)
        self._edges = np.vstack([self._edges, u[last]])

    def _nodes(self, at: np.ndarray, level: int) -> _Nodes:
        places, shares = finite_rule(NODES_PER_UNIT << level)
        low, high = self._edges[:-1, at].T[:, :, None], self._edges[1:, at].T[:, :, None]
        ends = np.where(places > 0, low, high).reshape(len(at), -1)
        u = ends + (places * (high - low)).reshape(len(at), -1)
        share = (shares * (high - low)).reshape(len(at), -1) * self._sign[at, None]
        known = self._known(at, u)
        weight, lag = evaluate([self._window.weight, self._window.lag], known)
        inner = [bound_window(each, known, self._pace) for each in self._window.inner]
        # Where there is no weight, a long lag must not overflow.
        weight = np.where((u == ends) & ~np.isfinite(weight), 0.0, weight)
        return _Nodes(weight, share, np.where(weight == 0, 0.0, lag), inner)

    @staticmethod
    def _total_lags(nodes: _Nodes) -> np.ndarray:
        every = np.arange(nodes.lag.size)
        return sum((each.reach(every).reshape(nodes.lag.shape) for each in nodes.inner), nodes.lag)

    def _groups(
        self, at: np.ndarray, levels: np.ndarray
    ) -> Iterator[tuple[np.ndarray, _Nodes, np.ndarray]]:
        """Places in `at`, the nodes of their points, and the row of each place among those."""
        for level in np.unique(levels[levels <= _HIGHEST_LEVEL]).astype(int).tolist():
            places = np.flatnonzero(levels == level)
            size = max(1, _NODES_AT_ONCE // (len(self._edges) * 7 * NODES_PER_UNIT << level))
            for chosen in np.split(places, range(size, len(places), size)):
                self._pace.report()
                points, rows = np.unique(at[chosen], return_inverse=True)
                yield chosen, self._nodes(points, level), rows

    def _levels(self, at: np.ndarray, z: np.ndarray | float) -> np.ndarray:
        phase = (abs(z) + self._frequency[at]) * self._span[at]
        return np.ceil(np.log2(0.75 + phase / (_PHASE_PER_DENSITY * NODES_PER_UNIT))).clip(0)

    def __call__(self, at: np.ndarray, z: np.ndarray) -> Pair:
        results = np.full((2, len(at)), np.nan, complex)
        for chosen, nodes, rows in self._groups(at, self._levels(at, z)):
            back, arguments = -nodes.lag[rows], z[chosen, None]
            value = (nodes.weight * nodes.share)[rows] * np.exp(back * arguments)
            pairs = [(value.ravel(), (back * value).ravel())]
            if nodes.inner:
                own = np.arange(nodes.lag.size).reshape(nodes.lag.shape)[rows].ravel()
                pairs += [each(own, arguments.repeat(back.shape[1])) for each in nodes.inner]
            results[:, chosen] = [
                part.reshape(back.shape).sum(axis=1) for part in multiplied(pairs)
            ]
        return results[0], results[1]

    def bound(self, at: np.ndarray, line: np.ndarray, height: np.ndarray) -> np.ndarray:
        bounds = np.full(len(at), np.nan)
        for chosen, nodes, rows in self._groups(at, self._levels(at, 0.0)):
            lag, share = nodes.lag[rows], nodes.share[rows]
            tilted = nodes.weight[rows] * np.exp(-lag * line[chosen, None])
            own = np.arange(nodes.lag.size).reshape(nodes.lag.shape)[rows].ravel()
            for each in nodes.inner:
                where = (part[chosen].repeat(lag.shape[1]) for part in (line, height))
                tilted = tilted * each.bound(own, *where).reshape(lag.shape)
            bounds[chosen] = abs(tilted * share).sum(axis=1)
            if not nodes.inner and self._window.is_plain:
                # By parts. The ends count as steps from and to 0.
                variation = abs(np.diff(tilted, prepend=0, append=0)).sum(axis=1)
                bounds[chosen] = np.fmin(bounds[chosen], variation / height[chosen])
        return 1.1 * bounds

    def reach(self, at: np.ndarray, line: np.ndarray | float = 0.0) -> np.ndarray:
        reach, lines = np.empty(len(at)), np.broadcast_to(line, at.shape)
        for chosen, nodes, rows in self._groups(at, np.zeros(len(at))):
            lags = self._total_lags(nodes)[rows]
            sizes = np.log(abs(nodes.weight * nodes.share))[rows] - lags * lines[chosen, None].clip(
                max=0
            )
            reach[chosen] = np.where(sizes > sizes.max(axis=1)[:, None] - _BULK, lags, 0).max(
                axis=1
            )
        return reach

    def span(self, at: np.ndarray) -> np.ndarray:
        """Within its edge the tail of an endless weight is too faint to count."""
        return 2 * self.reach(at) if self._window.high is ENDLESS else self._span[at]

    def edge(self, at: np.ndarray) -> np.ndarray:
        return self._edge[at]


def bound_window(window: Window, values: Values, pace: Pace) -> Transform:
    """The transform of a window, with a point for each entry of the broadcast `values`."""
    if isinstance(window, Box):
        rate, width = evaluate([window.rate, window.width], values)
        return BoxTransform(window.power, rate.ravel(), width.ravel())
    if isinstance(window, Gamma):
        shape, rate = evaluate([window.shape, window.rate], values)
        return GammaTransform(shape.ravel(), rate.ravel())
    return WeightedTransform(window, values, pace)
