"""Linear algebra on many small matrices, of which a bad one spoils no other."""

import numpy as np

from broodsweep.kernels.delay_spectrum.transforms import Pair, product

_LARGEST_BY_ROWS = 4  # up to here a call of LAPACK costs more than its arithmetic


def slices(count: int, size: float) -> list[slice]:
    step = max(1, int(size))
    return [slice(start, start + step) for start in range(0, count, step)]


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """Of a stack. They are NaN for a matrix that is not finite."""
    values = np.full(matrices.shape[:2], np.nan, complex)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    if matrices.shape[1] == 1:
        values[finite] = matrices[finite, 0]
        return values
    try:
        values[finite] = np.linalg.eigvals(matrices[finite])
    except np.linalg.LinAlgError:
        if len(matrices) > 1:
            return np.concatenate([eigenvalues(matrix[None]) for matrix in matrices])
    return values


def solved(matrices: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Phases and log-moduli of the determinants, and the solutions: NaN if there is none."""
    phase, size = np.linalg.slogdet(matrices)
    regular, solution = np.isfinite(size), np.full(right.shape, np.nan, complex)
    solution[regular] = np.linalg.solve(matrices[regular], right[regular])
    return np.angle(phase), size, solution


def log_determinant(matrix: np.ndarray, change: np.ndarray) -> Pair:
    """Its value and its derivative, for (n, n, places). Both arguments are overwritten."""
    size = len(matrix)
    if size > _LARGEST_BY_ROWS:
        phase, modulus, ratio = solved(matrix.transpose(2, 0, 1), change.transpose(2, 0, 1))
        return modulus + 1j * phase, sum((ratio[:, i, i] for i in range(1, size)), ratio[:, 0, 0])
    determinant, slope = np.ones_like(matrix[0, 0]), np.zeros_like(matrix[0, 0])
    for k in range(size):
        for i in range(k + 1, size):
            swap = abs(matrix[i, k]) > abs(matrix[k, k])
            for rows in (matrix[:, k:], change[:, k:]):
                # A change of sign with the exchange keeps the determinant.
                rows[k], rows[i] = (
                    np.where(swap, rows[i], rows[k]),
                    np.where(swap, -rows[k], rows[i]),
                )
        inverse = 1 / np.where(matrix[k, k] == 0, 1, matrix[k, k])
        determinant = product(determinant, matrix[k, k])
        slope += product(change[k, k], inverse)
        for i in range(k + 1, size):
            share = product(matrix[i, k], inverse)
            its_change = product(change[i, k] - product(share, change[k, k]), inverse)
            for j in range(k + 1, size):
                change[i, j] -= product(share, change[k, j]) + product(its_change, matrix[k, j])
                matrix[i, j] -= product(share, matrix[k, j])
    return np.log(abs(determinant)) + 1j * np.angle(determinant), slope
