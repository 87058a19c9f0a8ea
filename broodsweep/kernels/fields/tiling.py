"""How a kernel's matrix is cut up, and which of the pieces hold anything but zeros.

A *block* is one register of nodes, and a *tile* is `rows` by `columns` blocks.
"""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from broodsweep.kernels.cpu import cpu

_SUMS_IN_FLIGHT = 8  # fewer leave the processor waiting for each multiply-add
_COST_OF_STRADDLING = 4.5


def _covering(count: int, size: int) -> int:
    return -(-count // size)


@dataclass(frozen=True)
class Tiling:
    """How the nodes lie in registers. Only `rows`, `columns` and `width` shape the code."""

    nodes: int
    width: int
    rows: int
    columns: int

    @classmethod
    @functools.cache
    def best(cls, nodes: int) -> "Tiling":
        """The cheapest of those whose sums and source values fit the registers, with two spare."""
        sides = range(1, cpu().registers // 2 + 1)
        shapes = [
            pair for pair in itertools.product(sides, sides) if sum(pair) + 2 <= cpu().registers
        ]
        return min((cls(nodes, cpu().doubles, *shape) for shape in shapes), key=cls._cost)

    def _cost(self) -> float:
        """In multiply-adds. Loads of the kernel straddle cache lines, so large tiles pay."""
        rows, columns = self.rows, self.columns
        loads = rows + columns - 1
        straddling = loads * (self.width - 1) / 8  # a cache line holds 8 doubles
        slowest = max(max(rows, _SUMS_IN_FLIGHT) * columns, _COST_OF_STRADDLING * straddling)
        each = slowest + (loads + columns) / 2
        unskipped = 1 + columns / 200  # but wide ones skip fewer of a narrow kernel's zeros
        return self.tiles_down * self.tiles_across * each * unskipped

    @property
    def blocks(self) -> int:
        return _covering(self.nodes, self.width)

    @property
    def tiles_down(self) -> int:
        return _covering(self.blocks, self.rows)

    @property
    def tiles_across(self) -> int:
        return _covering(self.blocks, self.columns)

    @property
    def padded(self) -> int:
        """The nodes in a field's buffer, which holds whole tiles either way."""
        return self.width * max(self.tiles_down * self.rows, self.tiles_across * self.columns)


def toeplitz_reach(tiling: Tiling, kernel: np.ndarray) -> np.ndarray:
    """The reach as (points, tiles down, 2), from the kernel at every lag: (points, 2n - 1)."""
    first, last = _extent(kernel)
    low, high = (end[:, None] - (tiling.nodes - 1) for end in (first, last - 1))
    height, span = tiling.rows * tiling.width, tiling.columns * tiling.width
    top = np.arange(tiling.tiles_down) * height
    ends = np.stack([(top - high) // span, (top + height - 1 - low) // span + 1], axis=-1)
    return np.clip(ends, 0, tiling.tiles_across)


def dense_reach(tiling: Tiling, table: np.ndarray) -> np.ndarray:
    """The reach, from a table of shape (points, tiles down, padded, rows*width)."""
    first, last = _extent(np.maximum(table.max(axis=-1), -table.min(axis=-1)))
    span = tiling.columns * tiling.width
    return np.stack([first // span, -(-last // span)], axis=-1)


def _extent(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis: the first entry that is not flushed to 0, and the one after the last."""
    counts = ~(abs(values) < np.finfo(float).tiny)
    last = counts.shape[-1] - counts[..., ::-1].argmax(axis=-1)
    return counts.argmax(axis=-1), np.where(counts.any(axis=-1), last, 0)
