"""Finding the equilibrium that a start stands for, with more effort where the guess is poor."""

import functools
from collections.abc import Iterator

import numpy as np

from broodsweep.analyses.newton_runs import Newton, Roots, typical_sizes
from broodsweep.analyses.starts import Origin, Start, system_of
from broodsweep.kernels.invariants import spread
from broodsweep.kernels.orbit_mean import orbit_mean_kernel
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.spectra import Spectrum
from broodsweep.kernels.stability import Stability, neutral_band
from broodsweep.models.expression import symbol
from broodsweep.models.model import Model

_SCATTERED_STARTS = 16


def _is_invaded(roots: Roots, trivial: np.ndarray) -> np.ndarray:
    """A trivial root from which the vanished states may grow, so that another is likely."""
    return trivial.any(axis=0) & (roots.stability == Stability.UNSTABLE_REAL)


class RootFinder(Newton):
    @functools.cached_property
    def _orbit_mean(self) -> Kernel:
        """Most sweeps never need it, so it is compiled late."""
        return orbit_mean_kernel(self.system)

    def within_bounds(self, x: np.ndarray, slack: np.ndarray | float = 0.0) -> np.ndarray:
        lowest, highest = self.system.lowest[:, None], self.system.highest[:, None]
        return ((x >= lowest - slack) & (x <= highest + slack)).all(axis=0)

    def find(self, start: Start, points: Points, pace: Pace, persistent: bool = True) -> Roots:
        """The root on the start's own branch, if there is one; else a trivial root may do."""
        roots, trivial = self.run(start, points, pace)
        if start.origin is Origin.INITIAL and persistent:
            roots.reject(_is_invaded(roots, trivial))
        places = np.flatnonzero(~roots.feasible)
        if not len(places) or (start.origin is Origin.NAMED and not persistent):
            return roots
        guess = points[places].evaluate(start.guess)
        # A named equilibrium whose formula is undefined or out of bounds does not exist here.
        hopeful = np.isfinite(guess).all(axis=0)
        if start.origin is Origin.NAMED:
            hopeful &= self.within_bounds(guess)
        places, guess = places[hopeful], guess[:, hopeful]
        if start.origin is Origin.NAMED or not len(places):
            self._retry(start, roots, points, places, guess, pace)
            return roots

        plain, trivial = self.run(start, points[places], pace, guess, deflate=False)
        meant = plain.found & ~roots.found[places] & self._near(points[places], guess, plain.x)
        if start.origin is Origin.INITIAL:
            meant = plain.feasible
        meant |= plain.feasible & ~trivial.any(axis=0)
        roots.adopt(places, plain, meant & ~(persistent & _is_invaded(plain, trivial)))
        if not persistent:
            return roots
        self._retry(start, roots, points, places, guess, pace)
        roots.adopt(places, plain, meant & ~roots.feasible[places])
        # States that can only vanish together, as at the centre of a rotation, are no extinction.
        lone = (trivial & self.invariants.planes[:, None]).any(axis=0)
        roots.adopt(places, plain, plain.found & ~lone & ~roots.found[places])
        return roots

    def plain(self, start: Start, points: Points, pace: Pace) -> Roots:
        """Whichever root Newton's method comes to."""
        return self.run(start, points, pace, deflate=False)[0]

    def approached(self, start: Start, points: Points, pace: Pace) -> Roots:
        """Whichever root is near the orbit."""
        guess = points.evaluate(start.guess)
        mean = self._mean_of_orbit(points, guess, pace)
        return self.run(start, points, pace, guess, mean, deflate=False)[0]

    def _retry(
        self,
        start: Start,
        roots: Roots,
        points: Points,
        places: np.ndarray,
        guess: np.ndarray,
        pace: Pace,
    ) -> None:
        """From the orbit's mean, then from scattered starts, until a root is feasible."""
        for share in self._scatter():
            left = ~roots.feasible[places]
            places, guess = places[left], guess[:, left]
            if not len(places):
                return
            if share is None:
                other = self._mean_of_orbit(points[places], guess, pace)
            else:
                other = self._moved(guess, share)
            retried, trivial = self.run(start, points[places], pace, guess, other)
            retried.reject(_is_invaded(retried, trivial))
            if share is not None:
                retried.reject(self._is_flat(retried))
            roots.adopt(places, retried, retried.feasible | (retried.found & ~roots.found[places]))

    def _is_flat(self, roots: Roots) -> np.ndarray:
        """Far out on a tail the residual rounds to zero, and so does its slope."""
        values, kind = roots.eigenvalues, self.system.form.kind
        band = neutral_band(values.real, values.imag, kind, np.where)
        return (abs(values - (kind == "map")) <= band).any(axis=0)

    def _scatter(self) -> Iterator[np.ndarray | None]:
        yield None
        yield from spread(_SCATTERED_STARTS, self.system.size).T[:, :, None]

    def _mean_of_orbit(self, points: Points, guess: np.ndarray, pace: Pace) -> np.ndarray:
        batch = self._orbit_mean.batch(points.count)
        batch["params"], batch["x"] = points.evaluate(map(symbol, self.system.form.params)), guess
        self._orbit_mean.run(batch, pace)
        return batch["x"]

    def _moved(self, guess: np.ndarray, share: np.ndarray) -> np.ndarray:
        """Between a state's bounds, or else up to 300 times nearer or farther than its guess."""
        low, high = self.system.lowest[:, None], self.system.highest[:, None]
        distance = typical_sizes(guess) * 300 ** (2 * (3 * share % 1) - 1)
        free = np.where((guess < 0) == (share < 2 / 3), -distance, distance)
        bounded = np.where(low > -np.inf, low + distance, high - distance)
        moved = np.where((low > -np.inf) | (high < np.inf), bounded, free)
        moved = np.where(high - low < np.inf, low + share * (high - low), moved)
        for group in self.system.groups:
            moved[group] = share[group] / share[group].sum()
        return moved

    def _near(self, points: Points, guess: np.ndarray, root: np.ndarray) -> np.ndarray:
        """Whether the equations are close to linear all the way from the root to the guess."""

        def slope(share: float) -> np.ndarray:
            at = dict(zip(self.system.states, root + share * (guess - root), strict=True))
            return points.evaluate(self.system.residuals, at) / (share * typical_sizes(guess))

        far, close = slope(1.0), slope(1e-4)
        return abs(far - close).max(axis=0) <= 0.1 * abs(close).max(axis=0)


@functools.lru_cache(maxsize=16)
def root_finder(model: Model, delay_roots: int, thrifty: bool = False) -> RootFinder:
    """Kept, since its algebra takes as long as solving at a hundred thousand points."""
    system = system_of(model)
    return RootFinder(system, Spectrum(system, delay_roots, thrifty))
