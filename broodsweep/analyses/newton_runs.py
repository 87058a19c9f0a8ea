"""One run of Newton's method from a start, and whether it slid to a trivial root."""

from dataclasses import dataclass, fields

import numpy as np

from broodsweep.analyses.starts import Origin, Start
from broodsweep.kernels.invariants import Invariants
from broodsweep.kernels.newton import GIVEN, NEGLIGIBLE, SMALL, newton_stream
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.spectra import Spectrum
from broodsweep.kernels.stability import Stability, verdict
from broodsweep.kernels.steady import SteadySystem

_STEPS, _STEPS_OF_A_RETRY = 120, 50


@dataclass
class Roots:
    """The points are on the last axis. Where nothing is `found`, x and the rest mean nothing."""

    x: np.ndarray
    eigenvalues: np.ndarray
    stability: np.ndarray
    found: np.ndarray
    feasible: np.ndarray  # and found

    def adopt(self, places: np.ndarray, other: "Roots", chosen: np.ndarray) -> None:
        """Take the `chosen` of the roots that `other` has for these places."""
        if not len(chosen := np.flatnonzero(chosen)):
            return
        places = places[chosen]
        for name in ("x", "stability", "found", "feasible"):
            rows = (np.atleast_2d(getattr(roots, name)) for roots in (self, other))
            for own, new in zip(*rows, strict=True):  # much faster than one index of two axes
                own[places] = new[chosen]
        self.eigenvalues.T[places] = other.eigenvalues.T.take(chosen, axis=0)

    def reject(self, places: np.ndarray) -> None:
        self.found[places] = self.feasible[places] = False
        self.stability[places] = Stability.NOT_FOUND


def typical_sizes(guess: np.ndarray) -> np.ndarray:
    """A positive size for each state, also for those that are zero."""
    biggest = abs(guess).max(axis=0)
    return np.where(guess == 0, np.where(biggest > 0, biggest, 1), abs(guess))


class Newton:
    def __init__(self, system: SteadySystem, spectrum: Spectrum) -> None:
        self.system, self.invariants, self.spectrum = system, Invariants(system), spectrum
        self._stream = newton_stream(system, spectrum)
        self.batch_size = self._stream.batch_size

    def held(self, start: Start, x: np.ndarray | None = None) -> np.ndarray:
        """The states that stay as the start writes them, or at the zeros that `x` has."""
        pinned = tuple(node.value if node.op == "number" else None for node in start.guess)
        held = self.invariants.staying(pinned)[:, None]
        return held if x is None else held | self.invariants.staying_zero(x == 0)

    def run(
        self,
        start: Start,
        points: Points,
        pace: Pace,
        guess: np.ndarray | None = None,
        instead: np.ndarray | None = None,
        deflate: bool = True,
    ) -> tuple[Roots, np.ndarray]:
        """The roots from the guess or from `instead` of it, and which states slid to zero.

        With `deflate`, such a root does not count as found.
        """
        form = self.system.form
        if guess is None and start.origin is not Origin.NAMED:
            guess = points.evaluate(start.guess)
        held = self.held(start, guess)
        deflated = self.invariants.planes[:, None] & ~held & deflate
        inputs = {
            "params": [points.values[name] for name in form.params],
            "guess": np.zeros(self.system.size) if guess is None else guess,
            "held": held,
            "deflated": deflated,
        }
        named = list(form.equilibria).index(start.name) if guess is None else GIVEN
        settings = {"named": named, "steps": _STEPS}
        if guess is not None and instead is not None:
            inputs["guess"], settings["steps"] = np.where(held, guess, instead), _STEPS_OF_A_RETRY
        out = self._stream.run(points.count, pace, inputs, settings)
        if not self.spectrum.fits_lanes:
            out["eigenvalues"] = np.empty((self.spectrum.count, points.count), complex)
        roots = Roots(*(out[field.name] for field in fields(Roots)))

        trivial = np.zeros(roots.x.shape, bool)
        if len(places := np.flatnonzero(out["vanishing"] if instead is None else roots.found)):
            before = (out["guess"] if guess is None else guess)[:, places]
            divided = np.broadcast_to(deflated, trivial.shape)[:, places]
            trivial[:, places] = self._slid(roots, places, points[places], before, divided)
            if deflate and start.origin is not Origin.INITIAL:
                roots.reject(places[trivial[:, places].any(axis=0)])
        if len(places := np.flatnonzero(roots.found & ~out["trusted"])):
            at = out["matrix"][..., places], points[places], roots.x[:, places]
            roots.eigenvalues[:, places] = values = self.spectrum(*at, pace)
            evidence = values.real, values.imag, out["blur"][places], roots.feasible[places]
            roots.stability[places] = verdict(*evidence, form.kind, np.where)
        return roots, trivial

    def _slid(
        self,
        roots: Roots,
        places: np.ndarray,
        points: Points,
        guess: np.ndarray,
        deflated: np.ndarray,
    ) -> np.ndarray:
        """Which states vanished though their guess did not. They are made exactly zero.

        A root of the deflated equations is on the branch, even where that passes zero.
        """
        x, typical = roots.x[:, places], typical_sizes(guess)
        vanished = self.invariants.staying_zero(abs(x) <= NEGLIGIBLE * typical)
        lone = self.invariants.planes.copy()
        lone[[i for group in self.system.groups for i in group]] = False
        vanished &= ~(deflated & lone[:, None])
        if (small := lone[:, None] & (guess != 0) & (abs(x) <= SMALL * typical)).any():
            vanished |= small & self._is_zero_in_disguise(points, x, small)
        roots.x[:, places] = np.where(vanished, 0.0, x)
        return vanished & (guess != 0)

    def _is_zero_in_disguise(self, points: Points, x: np.ndarray, small: np.ndarray) -> np.ndarray:
        """Rounding, as in 1 - exp(-x), can stop Newton's method short of zero, or undo deflation.

        Between zero and a true second root, a state's rate of growth has to change.
        """
        system = self.system
        diagonal = [row[i] for i, row in enumerate(system.jacobian)]
        here, at_zero = (
            points.evaluate(diagonal, dict(zip(system.states, states, strict=True)))
            for states in (x, np.where(small, 0.0, x))
        )
        rate = abs(at_zero - (not system.is_flow))
        return (abs(here - at_zero) < 0.1 * rate) & (rate > SMALL * abs(at_zero).max(axis=0))
