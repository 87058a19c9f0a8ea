"""Placing a branch point from a distance.

Close to one, Newton's method is nearly singular, or an equation such as 1 - exp(-a*P) cancels, and
half of the digits go. The branch itself is smooth there, so its position is interpolated as a
polynomial in the eigenvalue's growth, from three stations on each side.
"""

from collections.abc import Callable

import numpy as np

_OFFSETS = np.array([1, -1, 2, -2, 3, -3])
_SPACINGS = (5e-4, 8e-3, 3e-5, 0.12)  # in units of the unknowns' scales, tried in turn
_GOOD, _USABLE = 5e-12, 1e-8

# From places, and a trial position for each, to positions on the branch and the growth there.
Corrector = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def _at_zero(growths: np.ndarray, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Neville's scheme over the first axis, and its error from what the last stations change."""
    estimates = []
    for gap in range(1, len(growths)):
        low, high = growths[:-gap, None], growths[gap:, None]
        shifts = (high * shifts[:-1] - low * shifts[1:]) / (high - low)
        estimates.append(shifts[0])
    coarsest, coarse, best = estimates[-3:]
    return best, abs(best - coarse) + abs(coarse - coarsest) / 8


def interpolated(
    correct: Corrector, rough: np.ndarray, tangent: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Positions near the `rough` ones, and their scaled errors: infinite where that failed."""
    best, errors = rough.copy(), np.full(rough.shape[1], np.inf)
    for spacing in _SPACINGS:
        if not len(places := np.flatnonzero(errors > _GOOD)):
            break
        each, steps = np.tile(places, len(_OFFSETS)), np.repeat(spacing * _OFFSETS, len(places))
        positions, growths = correct(each, rough[:, each] + steps * tangent[:, each])
        shifts = (positions - rough[:, each]).reshape(len(rough), len(_OFFSETS), -1)
        shift, doubt = _at_zero(growths.reshape(len(_OFFSETS), -1), shifts.swapaxes(0, 1))
        error = (doubt * weights[:, places]).max(axis=0)
        better = error < np.minimum(errors[places], _USABLE)
        better &= (abs(shift) * weights[:, places]).max(axis=0) < spacing
        best[:, places[better]] = (rough[:, places] + shift)[:, better]
        errors[places[better]] = error[better]
    return best, errors
