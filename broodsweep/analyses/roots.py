"""Finding the equilibrium that a start stands for, with more effort where the guess is poor."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from broodsweep.analyses.starts import Origin, Start
from broodsweep.kernels.invariants import Invariants, spread
from broodsweep.kernels.newton import GIVEN, newton_kernel
from broodsweep.kernels.orbit_mean import orbit_mean_kernel
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.spectra import Spectrum, lanes_of
from broodsweep.kernels.steady import SteadySystem
from broodsweep.models.expression import symbol

_STEPS, _STEPS_OF_A_RETRY = 120, 50
_SCATTERED_STARTS = 16
_NEGLIGIBLE = 1e-12  # beside its guess, a state is zero, or within its bounds


@dataclass
class Roots:
    """The points are on the last axis. Where nothing is `found`, the rest means nothing."""

    x: np.ndarray
    eigenvalues: np.ndarray  # (count, 2, points): real and imaginary parts
    blur: np.ndarray
    found: np.ndarray
    feasible: np.ndarray  # and found

    def adopt(self, places: np.ndarray, other: "Roots", chosen: np.ndarray) -> None:
        """Take the `chosen` of the roots that `other` has for these places."""
        for field in fields(self):
            getattr(self, field.name)[..., places[chosen]] = getattr(other, field.name)[..., chosen]


def typical_sizes(guess: np.ndarray) -> np.ndarray:
    """A positive size for each state, also for those that are zero."""
    biggest = abs(guess).max(axis=0)
    return np.where(guess == 0, np.where(biggest > 0, biggest, 1), abs(guess))


class RootFinder:
    def __init__(self, system: SteadySystem, spectrum: Spectrum) -> None:
        self.system, self.invariants, self._spectrum = system, Invariants(system), spectrum
        self._kernel = newton_kernel(system, spectrum)
        self._params = [symbol(name) for name in system.form.params]
        self.batch_size = self._kernel.batch_size

    @functools.cached_property
    def _orbit_mean(self) -> Kernel:
        """Most sweeps never need it, so it is compiled late."""
        return orbit_mean_kernel(self.system)

    def held(self, start: Start, x: np.ndarray | None = None) -> np.ndarray:
        """The states that stay as the start writes them, or at the zeros that `x` has."""
        pinned = tuple(node.value if node.op == "number" else None for node in start.guess)
        held = self.invariants.staying(pinned)[:, None]
        return held if x is None else held | self.invariants.staying_zero(x == 0)

    def within_bounds(self, x: np.ndarray, slack: np.ndarray | float = 0.0) -> np.ndarray:
        lowest, highest = self.system.lowest[:, None], self.system.highest[:, None]
        return ((x >= lowest - slack) & (x <= highest + slack)).all(axis=0)

    def find(self, start: Start, points: Points, pace: Pace, persistent: bool = True) -> Roots:
        """The root on the start's own branch, if there is one; else a trivial root may do."""
        roots, _ = self._newton(start, points, pace)
        places = np.flatnonzero(~roots.feasible)
        if not len(places):
            return roots
        guess = points[places].evaluate(start.guess)
        # A named equilibrium whose formula is undefined or out of bounds does not exist here.
        hopeful = np.isfinite(guess).all(axis=0)
        if start.origin is Origin.NAMED:
            hopeful &= self.within_bounds(guess)
        places, guess = places[hopeful], guess[:, hopeful]
        if start.origin is Origin.NAMED or not len(places):
            if persistent:
                self._retry(start, roots, points, places, guess, pace)
            return roots

        plain, trivial = self._newton(start, points[places], pace, guess, deflate=False)
        meant = plain.found & ~roots.found[places] & self._near(points[places], guess, plain.x)
        if start.origin is Origin.INITIAL:
            meant = plain.feasible
        roots.adopt(places, plain, meant | (plain.feasible & ~trivial.any(axis=0)))
        if not persistent:
            return roots
        self._retry(start, roots, points, places, guess, pace)
        # States that can only vanish together, as at the centre of a rotation, are no extinction.
        lone = (trivial & self.invariants.planes[:, None]).any(axis=0)
        roots.adopt(places, plain, plain.found & ~lone & ~roots.found[places])
        return roots

    def plain(self, start: Start, points: Points, pace: Pace) -> Roots:
        """Whichever root Newton's method comes to."""
        return self._newton(start, points, pace, deflate=False)[0]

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
            retried, _ = self._newton(start, points[places], pace, guess, other)
            roots.adopt(places, retried, retried.feasible | (retried.found & ~roots.found[places]))

    def _scatter(self) -> Iterator[np.ndarray | None]:
        yield None
        yield from spread(_SCATTERED_STARTS, self.system.size).T[:, :, None]

    def _mean_of_orbit(self, points: Points, guess: np.ndarray, pace: Pace) -> np.ndarray:
        batch = self._orbit_mean.batch(points.count)
        batch["params"], batch["x"] = points.evaluate(self._params), guess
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

    def _newton(
        self,
        start: Start,
        points: Points,
        pace: Pace,
        guess: np.ndarray | None = None,
        instead: np.ndarray | None = None,
        deflate: bool = True,
    ) -> tuple[Roots, np.ndarray]:
        """One run, from the guess or `instead` of it, and which states slid to a trivial root.

        With `deflate`, such a root does not count as found.
        """
        batch, named = self._kernel.batch(points.count), start.origin is Origin.NAMED
        if guess is None and not named:
            guess = points.evaluate(start.guess)
        held = self.held(start, guess)
        deflated = self.invariants.planes[:, None] & ~held & deflate
        batch["params"], batch["held"], batch["deflated"] = (
            points.evaluate(self._params),
            held,
            deflated,
        )
        batch["steps"] = _STEPS if instead is None else _STEPS_OF_A_RETRY
        if guess is None:
            batch["named"] = list(self.system.form.equilibria).index(start.name)
        else:
            batch["named"] = GIVEN
            batch["guess"] = guess if instead is None else np.where(held, guess, instead)
        self._kernel.run(batch, pace)

        x, found = batch["x"], batch["found"]
        trivial = np.zeros(x.shape, bool)
        if len(moved := np.flatnonzero(found & (batch["moved"] | (instead is not None)))):
            before = lanes_of(batch, "guess", moved) if guess is None else guess[:, moved]
            vanished = self.invariants.staying_zero(
                abs(x[:, moved]) <= _NEGLIGIBLE * typical_sizes(before)
            )
            # A root of the deflated equations is on the branch, even where that passes zero.
            safe = np.broadcast_to(deflated, x.shape)[:, moved]
            safe[[i for group in self.system.groups for i in group]] = False
            x[:, moved] = np.where(vanished & ~safe, 0.0, x[:, moved])
            trivial[:, moved] = vanished & (before != 0) & ~safe
            if deflate and start.origin is not Origin.INITIAL:
                found &= ~trivial.any(axis=0)
        feasible = found & self.within_bounds(x)
        if len(outside := np.flatnonzero(found & ~feasible)):
            slack = _NEGLIGIBLE * typical_sizes(lanes_of(batch, "guess", outside))
            feasible[outside] = self.within_bounds(x[:, outside], np.maximum(slack, 1e-15))
        if len(doubtful := np.flatnonzero(found & ~batch["trusted"])):
            self._spectrum.supply(batch, doubtful, points[doubtful], x[:, doubtful])
        return Roots(x, batch["eigenvalues"], batch["blur"], found, feasible), trivial
