"""The nodes of a domain, and formulas on them with numpy: for what is needed once a point."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from broodsweep.kernels.points import Points
from broodsweep.models.expression import SPACE, Expr, nodes
from broodsweep.models.numeric import evaluate
from broodsweep.models.separation import LAG, ORIGIN, is_integral

_VALUES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Grid:
    """Equally spaced nodes, ends included, with the weights of the trapezoid rule."""

    domain: tuple[float, float]
    nodes: int

    def _distances(self, steps: np.ndarray) -> np.ndarray:
        # Dividing last puts the nodes of [0, 1] on the doubles that a user would write.
        return steps * (self.domain[1] - self.domain[0]) / (self.nodes - 1)

    @functools.cached_property
    def x(self) -> np.ndarray:
        return np.append(
            self.domain[0] + self._distances(np.arange(self.nodes - 1)), self.domain[1]
        )

    @functools.cached_property
    def lags(self) -> np.ndarray:
        """Every x - y, ascending."""
        return self._distances(np.arange(1 - self.nodes, self.nodes))

    @functools.cached_property
    def weights(self) -> np.ndarray:
        return self._distances(np.r_[0.5, np.ones(self.nodes - 2), 0.5])


class Sampler:
    """Values of formulas without states: shape (points, nodes), where either may be 1."""

    def __init__(self, grid: Grid, points: Points) -> None:
        self.grid, self.points = grid, points
        self._integrals: dict[Expr, np.ndarray] = {}

    def __call__(self, root: Expr) -> np.ndarray:
        return self._evaluate(root, {SPACE: self.grid.x[None], LAG: self.grid.lags[None]}, 2)

    def matrix_rows(self, kernel: Expr) -> Iterator[tuple[slice, np.ndarray]]:
        """A kernel in x and y as (points, some x, every y), a few rows at a time."""
        x = self.grid.x
        height = max(1, _VALUES_AT_ONCE // (len(x) * self.points.count))
        for first in range(0, len(x), height):
            rows = slice(first, min(first + height, len(x)))
            yield (
                rows,
                self._evaluate(kernel, {SPACE: x[None, rows, None], ORIGIN: x[None, None]}, 3),
            )

    def _evaluate(self, root: Expr, places: dict[Expr, np.ndarray], axes: int) -> np.ndarray:
        known: dict[Expr, np.ndarray | float] = {}
        for node in nodes([root], is_integral):
            if node in places:
                known[node] = places[node]
            elif node.op == "symbol" or is_integral(node):
                value = self._integral(node) if node.args else self.points.values[node.value]
                is_field = node.args and node.op != "total"
                known[node] = value if is_field else np.reshape(value, (-1, *[1] * (axes - 1)))
        return np.atleast_2d(evaluate([root], known)[0])

    def _integral(self, node: Expr) -> np.ndarray:
        if node not in self._integrals:
            self._integrals[node] = self._integrate(node, self(node.args[-1]) * self.grid.weights)
        return self._integrals[node]

    def _integrate(self, node: Expr, source: np.ndarray) -> np.ndarray:
        """Without BLAS, whose sums for one point depend on the others."""
        if node.op == "total":
            return source.sum(axis=-1, keepdims=True)
        if node.op == "operator":
            parts = self.matrix_rows(node.args[0])
            return np.hstack([(part * source[:, None]).sum(axis=-1) for _, part in parts])
        pairs = zip(
            *np.broadcast_arrays(self(node.args[0])[:, None], source[..., None]), strict=True
        )
        return np.array([_convolved(kernel[0], values[:, 0]) for kernel, values in pairs])


def _convolved(kernel: np.ndarray, source: np.ndarray) -> np.ndarray:
    matrix = np.lib.stride_tricks.sliding_window_view(kernel, len(source))
    return np.einsum("ij,j->i", matrix, source[::-1].copy())
