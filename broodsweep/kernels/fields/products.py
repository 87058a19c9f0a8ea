"""A kernel times a field: a direct Toeplitz product, or a dense one.

Each result is a plain sum of its own terms, so a sum of positive ones keeps its relative accuracy
however small it is. An FFT, or the even and odd halves of a symmetric kernel, would subtract.

The sums of a row of tiles stay in registers. Tiles that can only add zeros are skipped, and a
field that is 0 at most nodes is taken node by node.
"""

from typing import Any

from llvmlite import ir

from broodsweep.kernels.fields.tiling import Tiling
from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import (
    Lanes,
    Memory,
    any_of,
    compiled,
    filled,
    fma,
    outlined,
    unrolled,
)
from broodsweep.kernels.memory import Rows
from broodsweep.kernels.values import BIT, DOUBLE, INTEGER, Value, call, emitter

_COST_OF_A_LONE_NODE = 5  # in nodes of a whole tile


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


@unrolled
def _occupied(block: Lanes) -> Value:
    """An integer with a bit for each lane that is not 0."""
    bits = emitter.builder.bitcast((block != 0.0).ir, ir.IntType(emitter.width))
    return Value(emitter.builder.zext(bits, INTEGER))


_count_of_bits = unrolled(lambda bits: Value(call("llvm.ctpop.i64", INTEGER, bits.ir)))
_lowest_bit = unrolled(lambda bits: Value(call("llvm.cttz.i64", INTEGER, bits.ir, BIT(1))))


def product(op: str, tiling: Tiling) -> Compiled:
    """`multiply(table, reach, source, result, tiles_down, padded)` for a convolution or operator.

    `reach` holds, for each row of tiles, the first tile with an entry that is not 0 and the one
    after the last.
    """
    rows, columns, width = tiling.rows, tiling.columns, tiling.width
    adder = _toeplitz_slice if op == "convolution" else _dense_slice
    add_slice, add_node = adder(rows, columns, width), adder(rows, 1, width)
    zeros = unrolled(lambda: filled(rows, 0.0))
    bound = unrolled(lambda reach, place: number_at(reach, place * width).to(INTEGER))
    in_tiles_across = unrolled(lambda field: Rows(field.pointer, (columns,)))
    in_tiles_down = unrolled(lambda field: Rows(field.pointer, (rows,)))

    @compiled
    def is_sparse(source: Memory, padded: int) -> bool:
        count = 0
        for block in range(padded // width):
            count += _count_of_bits(_occupied(source[block]))
            if count * _COST_OF_A_LONE_NODE > padded:
                return False
        return True

    @outlined
    def multiply(
        table: Memory, reach: Memory, source: Memory, result: Memory, tiles_down: int, padded: int
    ) -> None:
        node_by_node = is_sparse(source, padded)
        for down in range(tiles_down):
            sums, first, stop = zeros(), bound(reach, 2 * down), bound(reach, 2 * down + 1)
            if node_by_node:
                for block in range(first * columns, stop * columns):
                    left = _occupied(source[block])
                    while left:
                        lane = _lowest_bit(left)
                        sums = add_node(sums, table, source, (down, block), lane, padded)
                        left &= left - 1
            else:
                for across in range(first, stop):
                    tile = in_tiles_across(source)[across]
                    if any_of(tile[0] != 0.0) or any_of(tile != 0.0):  # the first is quicker
                        for part in range(width):
                            sums = add_slice(sums, table, source, (down, across), part, padded)
            in_tiles_down(result)[down] = sums

    return multiply
