"""All eigenvalues of a matrix, the leading one first: in lanes where that is safe, else by LAPACK.

Leading means of largest modulus for a map, and of largest real part for a flow. Conjugates are
neighbours, with the positive imaginary part first.
"""

import contextlib

import numpy as np

from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    compiled,
    every,
    fma,
    is_finite,
    maximum,
    minimum,
    total,
    unrolled,
    where,
)
from broodsweep.kernels.polynomials import characteristic, root_errors, root_finder
from broodsweep.kernels.stability import growth

LARGEST_IN_LANES = 8
# Errors allowed in lanes. One near the stability boundary is held to the first, as a share of the
# largest eigenvalue, and one far from it to the second, as a share of its own size.
_ERROR_NEAR, _ERROR_FAR = 2e-12, 1e-10
_ERROR_BY_DISTANCE = 1e-8


@unrolled
def _centred(matrix: Lanes) -> tuple[Lanes, Lanes]:
    """Multipliers crowd around 1, and a polynomial tells them apart best when they surround 0."""
    centre, shifted = total(matrix.diagonal()) * (1 / len(matrix)), matrix.copy()
    np.fill_diagonal(shifted, matrix.diagonal() - centre)
    return shifted, centre


def _leading_first(values: Lanes, is_flow: bool) -> Lanes:
    """Swapping only neighbours keeps conjugates together."""
    rows = [np.array([x, y, x if is_flow else x * x + y * y]) for x, y in values]
    for sweep in range(len(rows)):
        for i in range(sweep % 2, len(rows) - 1, 2):
            one, other = rows[i : i + 2]
            swap = other[2] > one[2]
            rows[i : i + 2] = where(swap, other, one), where(swap, one, other)
    return np.array(rows)[:, :2]


@unrolled
def none_trusted(memory: Memory) -> None:
    memory.trusted = False


@unrolled
def _the_only_entry(memory: Memory) -> None:
    [[entry]] = memory.matrix
    memory.eigenvalues, memory.trusted = np.array([[entry, 0.0]]), is_finite(entry)


def eigenvalues_in_lanes(size: int, is_flow: bool) -> Function:
    """`f(memory)`: from its `matrix` (size, size), set `eigenvalues` (size, 2) and `trusted`."""
    if size == 1:
        return _the_only_entry
    roots_of = root_finder(size)

    @unrolled
    def finish(roots: Lanes, scaled: tuple[Lanes, ...], centre: Lanes) -> tuple[Lanes, Mask]:
        polynomial, sizes, unit = scaled
        values = np.array([[fma(x, unit, centre), y * unit] for x, y in roots])
        least = _ERROR_NEAR * (abs(centre) + unit)
        accurate = [is_finite(least)]
        for root, (x, y) in zip(roots, values, strict=True):
            own = abs(x) + abs(y)
            most = _ERROR_FAR * (own if is_flow else maximum(own, minimum(abs(centre) + unit, 0.1)))
            allowed = maximum(least, _ERROR_BY_DISTANCE * abs(growth(x, y, is_flow)))
            residual, slope = root_errors(polynomial, sizes, root)
            accurate.append(residual * unit < minimum(allowed, most) * slope)
        ordinary = (unit > 1e-30) & (unit < 1e30)  # or else its powers lose digits
        return _leading_first(values, is_flow), every(accurate) & ordinary

    @compiled
    def eigenvalues(memory: Memory) -> None:
        shifted, centre = _centred(memory.matrix)
        scaled = characteristic(shifted)
        memory.eigenvalues, memory.trusted = finish(roots_of(scaled[0]), scaled, centre)

    return eigenvalues


def eigenvalues_by_lapack(matrices: np.ndarray, is_flow: bool) -> np.ndarray:
    """From (n, n, count) to complex (n, count). A matrix that is not finite gives NaN."""
    stacked = np.moveaxis(matrices, -1, 0)
    values = np.full(stacked.shape[:2], complex(np.nan, np.nan))
    finite = np.isfinite(stacked).all(axis=(1, 2))
    try:
        values[finite] = np.linalg.eigvals(stacked[finite])
    except np.linalg.LinAlgError:
        for place in np.flatnonzero(finite):
            with contextlib.suppress(np.linalg.LinAlgError):
                values[place] = np.linalg.eigvals(stacked[place])
    order = np.argsort(-(values.real if is_flow else abs(values)), axis=1, kind="stable")
    return np.take_along_axis(values, order, axis=1).T
