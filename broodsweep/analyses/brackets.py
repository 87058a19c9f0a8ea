"""Narrowing a step down to the crossing in it.

The eigenvalues are ordered by growth, so the growth of the k-th is continuous along a branch, and
its zeros are exactly the crossings: a neutral saddle is none. Trials lie just beyond the secant's
zero. Thus both ends close in, and none lands on a branch point, where Newton's method is singular.
"""

import functools
from dataclasses import dataclass

import numpy as np

from broodsweep.analyses.branch_points import interpolated
from broodsweep.analyses.branches import Brackets, Columns, Follower, Steps, dot
from broodsweep.analyses.fading import without_faded
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.stability import growth
from broodsweep.kernels.stepping import Station

TURN = -1  # as a `mode`: the parameter turned back, though no eigenvalue crossed
_ERROR, _JUMP = 2e-13, 1e-4
_BOLDNESS = 1 / 64  # how far a first trial overshoots, as a share of the secant's worst error
_ROUNDS, _FAILURES = 90, 4


@dataclass
class Located(Brackets):
    share: np.ndarray  # of the way from the first end to the second
    smooth: np.ndarray  # the growth has a slope there
    sure: np.ndarray

    def position(self, size: int) -> np.ndarray:
        first, second = (Station.of(end, size).position for end in self.ends)
        return first + self.share * (second - first)

    def is_continuous(self, size: int, is_flow: bool) -> np.ndarray:
        before, after = (self.growth_at(end, size, is_flow) for end in self.ends)
        return self.smooth | (abs(after - before) < _JUMP)


@dataclass
class _Progress(Columns):
    normal: np.ndarray
    first_width: np.ndarray
    first_slope: np.ndarray
    tolerance: np.ndarray
    boldness: np.ndarray
    last_moved: np.ndarray
    failures: np.ndarray


def brackets_in(steps: Steps, size: int, is_flow: bool) -> Brackets:
    first, second = (Station.of(end, size) for end in steps.ends)
    before, after = (growth(end.real, end.imaginary, is_flow) for end in (first, second))
    crossed = ((before > steps.band) != (after > steps.band)) & ~np.isnan(before + after)
    partner = (first.imaginary < 0) & (second.imaginary < 0)
    modes, places = np.nonzero(np.vstack([crossed & ~partner, ~crossed.any(axis=0)]))
    modes[modes == len(crossed)] = TURN
    # An eigenvalue that rests on the boundary leaves it where it rises above its own noise.
    resting, band = np.minimum(before, after)[modes, places], steps.band[places]
    level = np.where(resting >= -band, np.clip(8 * abs(resting), band / 100, band), 0.0)
    return Brackets(**vars(steps[places]), mode=modes, level=np.where(modes == TURN, 0.0, level))


class Locator:
    def __init__(self, follower: Follower, points: Points, pace: Pace) -> None:
        self._corrected = functools.partial(follower.corrected, points, pace)
        self._size, self._is_flow = follower.system.size, follower.system.is_flow

    def _value(self, brackets: Brackets, packed: np.ndarray) -> np.ndarray:
        grown = brackets.growth_at(packed, self._size, self._is_flow) - brackets.level
        return np.where(brackets.mode == TURN, Station.of(packed, self._size).tangent[-1], grown)

    def _is_real(self, brackets: Brackets) -> np.ndarray:
        """At each end."""
        return np.array([brackets.eigenvalue_at(end, self._size)[1] == 0 for end in brackets.ends])

    def _begin(self, brackets: Brackets) -> _Progress:
        """Measure length along each step's chord, and scale the tangents to that."""
        first, second = (Station.of(end, self._size) for end in brackets.ends)
        chord = (second.position - first.position) * brackets.weights
        width = np.sqrt(dot(chord, chord))
        normal = chord * brackets.weights / width
        for end in (first, second):
            end.tangent[...] /= dot(normal, end.tangent)
        before, after = (self._value(brackets, end) for end in brackets.ends)
        slope = np.where(brackets.level == 0, abs(after - before) / width, np.nan)
        relative = np.clip(abs(first.position[-1]) * brackets.weights[-1], 1e-4, 1)
        zeros = np.zeros(len(width))
        return _Progress(
            normal, width, slope, _ERROR * relative, zeros + _BOLDNESS, zeros - 1, zeros + 0
        )

    def locate(self, brackets: Brackets) -> Located:
        brackets = without_faded(brackets, self._corrected, self._size, self._is_flow)
        progress = self._begin(brackets)
        first, second = (Station.of(end, self._size) for end in brackets.ends)
        branching = self._is_real(brackets).all(axis=0)
        branching &= (first.tangent[-1] * second.tangent[-1] > 0) & (brackets.level == 0)
        branching &= self._is_flow | (brackets.eigenvalue_at(brackets.ends[0], self._size)[0] > 0)
        places = np.flatnonzero(branching | (brackets.mode == TURN))
        wide, normal = brackets[places], progress.normal[:, places]
        found = self._narrowed(brackets, progress)
        if len(places):
            self._mend_branch_points(found, places, wide, normal)
        return found

    def _mend_branch_points(
        self, found: Located, places: np.ndarray, wide: Brackets, normal: np.ndarray
    ) -> None:
        """Replace what rounding has spoilt at the `places`, whose first brackets were `wide`."""

        def correct(chosen: np.ndarray, trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            own, plane = wide[chosen], normal[:, chosen]
            packed = self._corrected(own, trial, plane)
            return Station.of(packed, self._size).position, self._value(own, packed)

        first, second = (Station.of(end, self._size) for end in wide.ends)
        rough = found[places].position(self._size)
        share = dot(normal, rough - first.position) / dot(normal, second.position - first.position)
        tangent = first.tangent + share * (second.tangent - first.tangent)
        position, error = interpolated(correct, rough, tangent, wide.weights)
        spoilt = (abs(position - rough) * wide.weights).max(axis=0) > error
        for end in found.ends:
            station = Station.of(end, self._size)
            station.position[:, places] = np.where(spoilt, position, rough)
            station.tangent[:, places] = tangent
        found.sure[places] |= error < np.inf

    def _narrowed(self, brackets: Brackets, progress: _Progress) -> Located:
        finished, places, order = [], np.arange(len(brackets.mode)), []
        for count in range(_ROUNDS):
            before, after = (self._value(brackets, end) for end in brackets.ends)
            first, second = (Station.of(end, self._size) for end in brackets.ends)
            width = dot(progress.normal, second.position - first.position)
            share = np.clip(before / (before - after), 0, 1)
            steepening = abs(after - before) / (width * progress.first_slope)
            # Where a pair becomes real, its growth has a corner with an infinite slope.
            smooth = (steepening < 16) & (steepening > 1 / 16) & np.equal(*self._is_real(brackets))
            # The trend was checked over the whole step, which bounds the growth's curvature.
            error = np.where(smooth, share * (1 - share) * width**2 / progress.first_width, width)
            done = ~(error > progress.tolerance) | (progress.failures >= _FAILURES)
            done |= count == _ROUNDS - 1
            if done.any() or not len(done):
                ended = {"share": share[done], "smooth": smooth[done], "sure": error[done] < 1e-6}
                finished.append(Located(**vars(brackets[done]), **ended))
                order.append(places[done])
                if done.all():
                    break
                left = np.flatnonzero(~done)
                brackets, progress, places = brackets[left], progress[left], places[left]
                before, share, width, error = before[left], share[left], width[left], error[left]
            middle = 0.5 - 0.07 * progress.failures
            push = np.maximum(progress.boldness * error, 0.1 * progress.tolerance) / width
            self._try(
                brackets, progress, share + np.clip(middle - share, -push, push), width, before
            )
        return Located.joined(finished)[np.argsort(np.concatenate(order))]

    def _try(
        self,
        brackets: Brackets,
        progress: _Progress,
        share: np.ndarray,
        width: np.ndarray,
        before: np.ndarray,
    ) -> None:
        """Correct a point of the cubic between the ends, and let it replace one of them."""
        first, second = (Station.of(end, self._size) for end in brackets.ends)
        chord, rest = second.position - first.position, 1 - share
        bulge = rest * (width * first.tangent - chord) - share * (width * second.tangent - chord)
        trial = first.position + share * (chord + rest * bulge)
        packed = self._corrected(brackets, trial, progress.normal)
        value, tangent = self._value(brackets, packed), Station.of(packed, self._size).tangent
        bends = [(abs(tangent - e.tangent) * brackets.weights).max(axis=0) for e in (first, second)]
        usable = ~np.isnan(value) & (np.minimum(*bends) < 0.5)  # else it is on another branch
        moved = (value > 0) != (before > 0)
        np.copyto(brackets.ends[0], packed, where=usable & ~moved)
        np.copyto(brackets.ends[1], packed, where=usable & moved)
        stubborn = ~usable | (moved == progress.last_moved)
        progress.boldness[...] = np.where(stubborn, 8 * progress.boldness, progress.boldness)
        progress.last_moved[...] = moved
        progress.failures += ~usable
