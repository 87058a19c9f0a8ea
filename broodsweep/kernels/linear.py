"""Linear systems in lanes: Gaussian elimination, in which each lane picks its own pivots.

A singular matrix gives infinities or NaN, in its own lane alone.
"""

from typing import Any

import numpy as np

from broodsweep.kernels.lanes import Buffer, Lanes, Memory, fma, in_lanes, unrolled, where
from broodsweep.kernels.loops import Loops, Stored, stack_rows, whole
from broodsweep.kernels.memory import Rows


def factors_buffer(size: int) -> Buffer:
    """The field of a record that `factor` fills and `solve` reads."""
    return Buffer((size,), size + 1)


@unrolled
def temporary_factors(like: Lanes) -> Memory:
    """Such a buffer for vectors `like` this, which lasts until the calling function returns."""
    return stack_rows(len(like) + 1, (len(like),))


def _exchange(array: Any, first: Any, second: Any, mask: Any) -> None:
    one, other = array[first], array[second]
    array[first], array[second] = where(mask, other, one), where(mask, one, other)


def _eliminate(lu: Any, loops: Loops) -> None:
    """In place. The diagonal gets reciprocals, and an extra row the place of each pivot."""
    best = loops.array([0.0])
    for k in loops.up():
        best[0], lu[loops.size, k] = abs(lu[k, k]), in_lanes(k)
        for i in loops.up(k + 1):
            better = abs(lu[i, k]) > best[0]
            best[0] = where(better, abs(lu[i, k]), best[0])
            lu[loops.size, k] = where(better, in_lanes(i), lu[loops.size, k])
        for i in loops.up(k + 1):
            chosen = lu[loops.size, k] == in_lanes(i)
            with loops.skipping_unless(chosen):
                for j in loops.up(k):
                    _exchange(lu, (k, j), (i, j), chosen)
        lu[k, k] = reciprocal = 1.0 / lu[k, k]
        for i in loops.up(k + 1):
            lu[i, k] = multiple = -lu[i, k] * reciprocal
            for j in loops.up(k + 1):
                lu[i, j] = fma(multiple, lu[k, j], lu[i, j])


def _substitute(lu: Any, right: Lanes, loops: Loops) -> Lanes:
    x = loops.array(in_lanes(right))
    for k in loops.up():
        for i in loops.up(k + 1):
            _exchange(x, k, i, lu[loops.size, k] == in_lanes(i))
        for i in loops.up(k + 1):
            x[i] = fma(lu[i, k], x[k], x[i])
    for k in loops.down():
        x[k] = known = x[k] * lu[k, k]
        for i in loops.up(0, k):
            x[i] = fma(-lu[i, k], known, x[i])
    return whole(x)


def _with_pivot_row(matrix: Lanes) -> Lanes:
    return in_lanes(np.vstack([matrix, np.zeros(len(matrix))]))


@unrolled
def factor(factors: Memory, matrix: Lanes) -> None:
    """Write the LU factors of an (n, n) block into a `factors_buffer(n)`."""
    loops, lu = Loops(len(matrix)), _with_pivot_row(matrix)
    target = Rows(factors.pointer, lu.shape)
    if loops.rolled:
        target[0] = lu
        _eliminate(Stored(factors.pointer, lu.shape), loops)
    else:
        _eliminate(lu, loops)
        target[0] = lu


@unrolled
def solve(factors: Memory, right: Lanes) -> Lanes:
    """The x for which matrix @ x = right."""
    loops = Loops(len(right))
    lu = Stored(factors.pointer, (loops.size + 1, loops.size))
    return _substitute(lu if loops.rolled else lu.whole(), right, loops)


@unrolled
def solved(matrix: Lanes, right: Lanes) -> Lanes:
    """`factor` and `solve` at once, for factors that nothing else needs."""
    loops = Loops(len(matrix))
    lu = loops.array(_with_pivot_row(matrix))
    _eliminate(lu, loops)
    return _substitute(lu, right, loops)
