"""A kernel times a field: a direct Toeplitz product, or a dense one.

Each result is a plain sum of its own terms, so a sum of positive ones keeps its relative accuracy
however small it is. An FFT, or the even and odd halves of a symmetric kernel, would subtract.

A *block* is one register of nodes. The matrix is cut into tiles of `rows` by `columns` blocks.
The sums of a row of tiles stay in registers, and tiles that can only add zeros are skipped.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import Lanes, Memory, any_of, filled, fma, outlined, unrolled
from broodsweep.kernels.memory import Rows
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, emitter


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
    def best(cls, nodes: int) -> "Tiling":
        shapes = itertools.product(range(9, 0, -1), range(2, 6))
        return min((cls(nodes, cpu().doubles, *shape) for shape in shapes), key=cls._cost)

    def _cost(self) -> float:
        """Per column of all tiles: the products, their latency, or the unaligned loads."""
        rows, columns = self.rows, self.columns
        in_flight = 4 if cpu().avx512 else 8
        loads = 2 * (rows + columns - 1) + columns
        each = max(max(rows, in_flight) * columns, loads) + 0.1 * loads
        return self.tiles_down * self.tiles_across * each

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


def number_at(buffer: Rows, place: Any) -> Value:
    return Value(emitter.builder.load(buffer.address(place)))


def _block_at(buffer: Rows, place: Any) -> Value:
    address = buffer.address(place, ir.VectorType(DOUBLE, emitter.width))
    return Value(emitter.builder.load(address, align=8))


def _toeplitz_slice(rows: int, columns: int, width: int) -> Function:
    """Add one node of each of a tile's blocks of columns. table[padded + i - j] is entry (i, j).

    Nodes a block apart meet the same kernel values a row further on, so each load serves a whole
    diagonal of the tile.
    """

    @unrolled
    def add(sums: Lanes, table: Rows, source: Rows, tile: Any, part: Any, padded: Any) -> Lanes:
        first = tile[1] * (columns * width) + part
        corner = padded + tile[0] * (rows * width) - first
        values = [number_at(source, first + column * width) for column in range(columns)]
        for diagonal in range(1 - columns, rows):
            kernel = _block_at(table, corner + diagonal * width)
            for column in range(max(0, -diagonal), min(columns, rows - diagonal)):
                sums[diagonal + column] = fma(kernel, values[column], sums[diagonal + column])
        return sums

    return add


def _dense_slice(rows: int, columns: int, width: int) -> Function:
    """Add `columns` adjacent nodes. The table is in the order of reading: tile, column, row."""

    @unrolled
    def add(sums: Lanes, table: Rows, source: Rows, tile: Any, part: Any, padded: Any) -> Lanes:
        first = (tile[1] * width + part) * columns
        entries = Rows(table.pointer, (rows,)).skip(tile[0] * padded + first)
        for column in range(columns):
            sums = fma(entries[column], number_at(source, first + column), sums)
        return sums

    return add


def product(op: str, tiling: Tiling) -> Compiled:
    """`multiply(table, reach, source, result, tiles_down, padded)` for a convolution or operator.

    `reach` holds, for each row of tiles, the first tile with an entry that is not 0 and the one
    after the last.
    """
    rows, columns, width = tiling.rows, tiling.columns, tiling.width
    add = (_toeplitz_slice if op == "convolution" else _dense_slice)(rows, columns, width)
    zeros = unrolled(lambda: filled(rows, 0.0))
    bound = unrolled(lambda reach, place: number_at(reach, place * width).to(INTEGER))
    in_tiles_across = unrolled(lambda field: Rows(field.pointer, (columns,)))
    in_tiles_down = unrolled(lambda field: Rows(field.pointer, (rows,)))

    @outlined
    def multiply(
        table: Memory, reach: Memory, source: Memory, result: Memory, tiles_down: int, padded: int
    ) -> None:
        for down in range(tiles_down):
            sums = zeros()
            for across in range(bound(reach, 2 * down), bound(reach, 2 * down + 1)):
                if any_of(in_tiles_across(source)[across] != 0.0):
                    for part in range(width):
                        sums = add(sums, table, source, (down, across), part, padded)
            in_tiles_down(result)[down] = sums

    return multiply


def toeplitz_reach(tiling: Tiling, kernel: np.ndarray) -> np.ndarray:
    """`reach` as (points, tiles down, 2), from the kernel at every lag: (points, 2n - 1)."""
    first, last = _extent(kernel)
    low, high = (end[:, None] - (tiling.nodes - 1) for end in (first, last - 1))
    height, span = tiling.rows * tiling.width, tiling.columns * tiling.width
    top = np.arange(tiling.tiles_down) * height
    ends = np.stack([(top - high) // span, (top + height - 1 - low) // span + 1], axis=-1)
    return np.clip(ends, 0, tiling.tiles_across)


def dense_reach(tiling: Tiling, table: np.ndarray) -> np.ndarray:
    """`reach`, from a table of shape (points, tiles down, padded, rows*width)."""
    first, last = _extent(np.maximum(table.max(axis=-1), -table.min(axis=-1)))
    span = tiling.columns * tiling.width
    return np.stack([first // span, -(-last // span)], axis=-1)


def _extent(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis: the first entry that is not flushed to 0, and the one after the last."""
    counts = ~(abs(values) < np.finfo(float).tiny)
    last = counts.shape[-1] - counts[..., ::-1].argmax(axis=-1)
    return counts.argmax(axis=-1), np.where(counts.any(axis=-1), last, 0)
