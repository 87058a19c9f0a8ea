"""Placing a branch point from a distance.

Close to one, Newton's method is nearly singular, or an equation such as 1 - exp(-a*P) cancels, and
half of the digits go. The branch itself is smooth there, so its position is interpolated as a
polynomial in the eigenvalue's growth, from three stations on each side.
"""

from collections.abc import Callable

import numpy as np

_OFFSETS = np.array([1, -1, 2, -2, 3, -3])
_SPACINGS = (5e-4, 4e-3, 3e-2, 0.25, 3e-5)  # in units of the unknowns' scales, tried in turn
_CONFIRMED, _USABLE = 1e-11, 1e-8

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
    best, places = rough.copy(), np.arange(rough.shape[1])
    errors, scores = np.full((2, len(places)), np.inf)
    for spacing in _SPACINGS:
        each, steps = np.tile(places, len(_OFFSETS)), np.repeat(spacing * _OFFSETS, len(places))
        positions, growths = correct(each, rough[:, each] + steps * tangent[:, each])
        shifts = (positions - rough[:, each]).reshape(len(rough), len(_OFFSETS), -1)
        shift, doubt = _at_zero(growths.reshape(len(_OFFSETS), -1), shifts.swapaxes(0, 1))
        error, moved = ((size * weights[:, places]).max(axis=0) for size in (doubt, abs(shift)))
        # The estimate overrates truncation and can miss noise, so a wide spacing is preferred.
        better = (error / spacing < scores[places]) & (error < _USABLE) & (moved < spacing)
        chosen = places[better]
        best[:, chosen] = rough[:, chosen] + shift[:, better]
        errors[chosen], scores[chosen] = error[better], error[better] / spacing
        if not len(places := places[~(error + moved < _CONFIRMED)]):
            break
    return best, errors
