"""Telling a slow crossing from a growth that only dips into the neutral band.

An eigenvalue may touch the boundary and return, or the band of a stiff flow may overtake it. Like
a slow crossing, that ends a step inside the band. So the branch is probed well beyond that step.
"""

import numpy as np

from broodsweep.analyses.branches import Brackets, Corrector, dot
from broodsweep.kernels.stepping import Station

_FAINT = 100  # growth below the band over this may be noise, and above the band times this is steep
_PROBES = (3, 10, 30)  # in distances to the secant's zero
_SLOW = 1e-4  # such a distance, in units of the unknowns' scales


def without_faded(brackets: Brackets, correct: Corrector, size: int, is_flow: bool) -> Brackets:
    """Those that do cross are widened to reach the stable side."""
    growths = np.array([brackets.growth_at(end, size, is_flow) for end in brackets.ends])
    fading = growths.min(axis=0) > brackets.band / _FAINT
    faint = fading | (growths.max(axis=0) < brackets.band * _FAINT)
    if not len(places := np.flatnonzero(faint & (brackets.level != 0))):
        return brackets
    slow, (before, after) = brackets[places], growths[:, places]
    first, second = (Station.of(end, size).position for end in slow.ends)
    inner_end, noise = (after < before).astype(int), slow.band / _FAINT
    to_zero = (second - first) * np.maximum(before, after) / (before - after)
    normal = (second - first) * slow.weights**2

    crosses = np.zeros(len(places), bool)
    faded = fading[places] & (dot(to_zero, to_zero * slow.weights**2) > _SLOW**2)
    for distance in _PROBES:
        beyond = correct(slow, np.where(inner_end, first, second) + distance * to_zero, normal)
        growth = slow.growth_at(beyond, size, is_flow)
        stable = (growth < -noise) & ~crosses
        brackets.ends[inner_end[stable], :, places[stable]] = beyond.T[stable]
        crosses |= stable
        faded |= growth > noise
    brackets.level[places[crosses]] = 0.0
    return brackets[np.delete(np.arange(len(faint)), places[faded & ~crosses])]
