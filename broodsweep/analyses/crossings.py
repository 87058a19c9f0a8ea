"""What kind of bifurcation each located crossing is, and which crossings are one and the same."""

import enum
import math
from dataclasses import dataclass

import numpy as np

from broodsweep.analyses.brackets import TURN, Located
from broodsweep.analyses.branches import Columns
from broodsweep.kernels.points import Points
from broodsweep.kernels.stability import growth
from broodsweep.kernels.steady import SteadySystem
from broodsweep.kernels.stepping import Station

RESONANCE_WIDTH = 0.01  # radians
_SINGULAR = 1e-5
_RESONANT_ANGLES = {1: 0.0, 2: math.pi, 3: 2 * math.pi / 3, 4: math.pi / 2}
_SAME_PARAMETER, _SAME_STATE = 1e-8, 1e-5  # in units of their scales


class Kind(enum.IntEnum):
    NONE = 0
    NEIMARK_SACKER = 1
    HOPF = 2
    FLIP = 3
    FOLD = 4
    BRANCH_POINT = 5


@dataclass
class Crossings(Columns):
    point: np.ndarray
    branch: np.ndarray
    position: np.ndarray  # the states, then the parameter
    weights: np.ndarray
    kind: np.ndarray
    eigenvalue: np.ndarray  # its real part and the size of its imaginary part
    unstable: np.ndarray  # counts, below and above
    frequency: np.ndarray
    resonance: np.ndarray
    has_normal_form: np.ndarray


def _unstable(found: Located, end: Station, is_flow: bool) -> np.ndarray:
    """So near the crossing, its own eigenvalues may be within the neutral band."""
    growths = growth(end.real, end.imaginary, is_flow)
    own = growths[found.mode, np.arange(len(found.mode))]
    with_own = (own > found.level) & (found.mode != TURN) & (growths >= own - found.band / 100)
    touching = (found.mode == TURN) & (abs(growths) == np.fmin.reduce(abs(growths), axis=0))
    return (((growths > found.band) | with_own) & ~touching).sum(axis=0)


def _critical_eigenvalue(found: Located, size: int, is_flow: bool) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalue that crosses, and whether it is one of a complex pair."""
    ends = (found.eigenvalue_at(end, size) for end in found.ends)
    first, second = (np.array([real, abs(imaginary)]) for real, imaginary in ends)
    grows = growth(second[0], second[1], is_flow) > growth(first[0], first[1], is_flow)
    share = np.where(found.smooth, found.share, grows)
    value = first + share * (second - first)
    # At a 1:1 or 1:2 resonance the pair is complex on one side only.
    imaginary = np.where(found.level == 0, np.maximum(first[1], second[1]), value[1])
    return value, (imaginary > 100 * found.band) & (found.mode != TURN)


def classified(found: Located, size: int, is_flow: bool) -> Crossings:
    first, second = (Station.of(end, size) for end in found.ends)
    value, is_pair = _critical_eigenvalue(found, size, is_flow)
    before, after = (end.tangent[-1] * found.weights[-1] for end in (first, second))
    turning = (before * after <= 0) | (abs(before + found.share * (after - before)) < 1e-7)
    kind = np.select(
        [found.mode == TURN, is_pair, (value[0] < 0) & (not is_flow), turning],
        [Kind.BRANCH_POINT, Kind.HOPF if is_flow else Kind.NEIMARK_SACKER, Kind.FLIP, Kind.FOLD],
        Kind.BRANCH_POINT,
    )
    counts = np.array([_unstable(found, end, is_flow) for end in (first, second)])
    counts = np.where(before > 0, counts, counts[::-1])
    counts = np.where(kind == Kind.FOLD, np.sort(counts, axis=0), counts)

    angle = value[1] if is_flow else np.array([*map(math.atan2, value[1], value[0])])
    frequency = np.where(is_pair, angle, np.where(kind == Kind.FLIP, math.pi, 0.0))
    resonance = np.zeros(len(kind), np.int8)
    for order, resonant in _RESONANT_ANGLES.items():
        resonance[(kind == Kind.NEIMARK_SACKER) & (abs(angle - resonant) < RESONANCE_WIDTH)] = order
    # The normal form divides by zero at 1:3, and lacks an eigenvector at 1:2.
    singular = np.isin(resonance, [2, 3]) & (abs(angle * resonance - 2 * math.pi) < _SINGULAR)
    return Crossings(
        found.point,
        found.branch,
        found.position(size),
        found.weights,
        kind,
        value,
        counts,
        frequency,
        resonance,
        is_pair & found.smooth & ~singular & (value[1] > 1e4 * found.band),
    )


def distinct(crossings: Crossings, system: SteadySystem, points: Points) -> Crossings:
    """In order of point and parameter. Where branches meet, the earlier start's entry stays."""
    crossings = crossings[np.lexsort([*crossings.position, crossings.point])]
    repeated = np.zeros(len(crossings.point), bool)
    # Of one start's entries, prefer one at which its stability changes.
    rank = 2 * crossings.branch + np.equal(*crossings.unstable)
    for gap in range(1, len(repeated)):
        change = crossings.position[:, gap:] - crossings.position[:, :-gap]
        weights = np.minimum(crossings.weights[:, gap:], crossings.weights[:, :-gap])
        near = crossings.point[gap:] == crossings.point[:-gap]
        if not len(first := np.flatnonzero(near & (change[-1] * weights[-1] <= _SAME_PARAMETER))):
            break
        second, at = first + gap, dict(zip(system.states, change[:-1, first], strict=True))
        apart = points[crossings.point[first]].evaluate(system.wrapped(system.states), at)
        same = (abs(apart) * weights[:-1, first] <= _SAME_STATE).all(axis=0)
        same &= crossings.kind[first] == crossings.kind[second]
        same &= np.isclose(crossings.frequency[first], crossings.frequency[second], 1e-4, 1e-6)
        later = np.where(rank[second] < rank[first], first, second)
        repeated[later[same]] = True
    return crossings[~repeated]
