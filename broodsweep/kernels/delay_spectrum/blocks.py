"""From the responses at many points to small characteristic equations.

States that do not act on each other both ways have separate equations, as do those of an absent
species. That depends on which gains are zero, so points are sorted by the form that they need.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from broodsweep.kernels.delay_spectrum.equation import Equation, Term
from broodsweep.kernels.delay_spectrum.transforms import GammaTransform, Transform
from broodsweep.kernels.running import Pace

_INSTANT = -1  # as the kind of a transform
_NEGLIGIBLE_LAG = 1e-13  # of the shortest time scale
_LONGEST_CHAIN = 12
_ROUNDING_AT_POLE = 1e-13


@dataclass
class _Chains:
    """Auxiliary states y_j' = rate*(y_(j-1) - y_j), which turn whole gamma weights into ODEs."""

    size: int
    links: list[Term] = field(default_factory=list)
    states: dict[tuple[int, int], int] = field(default_factory=dict)  # by what feeds them

    def end(self, column: int, place: int, rate: np.ndarray, length: int) -> int:
        for _ in range(length):
            if (column, place) not in self.states:
                state = self.states[column, place] = self.size + len(self.states)
                self.links += [Term(state, column, rate, ()), Term(state, state, -rate, ())]
            column = self.states[column, place]
        return column


class Linear:
    """The terms of a whole model, at `count` points."""

    def __init__(
        self, size: int, count: int, terms: list[Term], transforms: list[Transform], pace: Pace
    ) -> None:
        self._size, self._count, self._terms, self._transforms = size, count, terms, transforms
        self._pace, at = pace, np.arange(count)
        self._masses = [each(at, np.zeros(count, complex))[0].real for each in transforms]

    def forms(self) -> np.ndarray:
        """A row for each point, with all that decides the structure of its equations.

        That is whether all is finite, whether each term is there, and the kind of each transform:
        instant, the length of its chain, or else 0.
        """
        count, at = self._count, np.arange(self._count)
        reaches = np.array([each.reach(at) for each in self._transforms]).reshape(-1, count)
        sound, fastest, needed = (
            np.ones(count, bool),
            np.zeros(count),
            np.zeros(reaches.shape, bool),
        )
        for term in self._terms:
            size, there = abs(term.gain), term.gain != 0
            for place in term.memory:
                size = size * np.maximum(abs(self._masses[place]), 1.0)
                needed[place] |= there
                sound &= ~there | ((reaches[place] >= 0) & (reaches[place] < np.inf))
            sound &= ~there | np.isfinite(size)
            fastest = np.where(there, np.maximum(fastest, size), fastest)
        kinds = np.zeros(reaches.shape, np.int8)
        for kind, transform in zip(kinds, self._transforms, strict=True):
            if isinstance(transform, GammaTransform):
                whole = np.isin(transform.shape, range(1, _LONGEST_CHAIN + 1))
                kind[whole] = transform.shape[whole]
        kinds[~needed | (reaches * fastest <= _NEGLIGIBLE_LAG)] = _INSTANT
        present = [term.gain != 0 for term in self._terms]
        return np.ascontiguousarray(np.vstack([sound, *present, kinds]).T, np.int8)

    def equations(self, form: np.ndarray) -> Iterator[Equation]:
        """Their roots have a meaning at the points with this form."""
        from scipy.sparse.csgraph import connected_components

        present, kinds = np.split(form[1:], [len(self._terms)])
        terms = [term for term, there in zip(self._terms, present, strict=True) if there]
        acts = np.zeros((self._size, self._size), bool)
        for term in terms:
            acts[term.row, term.column] = True
        count, labels = connected_components(acts, connection="strong")
        for label in range(count):
            rows = {state: i for i, state in enumerate(np.flatnonzero(labels == label).tolist())}
            own = [term for term in terms if term.row in rows and term.column in rows]
            yield self._equation(rows, own, kinds.tolist())

    def _equation(self, rows: dict[int, int], own: list[Term], kinds: list[int]) -> Equation:
        chains, terms = _Chains(len(rows)), []
        poles: dict[int, tuple[int, np.ndarray]] = {}  # the order and the rate of each weight
        for term in own:
            column, gain, order = rows[term.column], term.gain, 0
            for place in term.memory:
                transform = self._transforms[place]
                if kinds[place] == _INSTANT:
                    gain = gain * self._masses[place]
                elif kinds[place] and isinstance(transform, GammaTransform):
                    column = chains.end(column, place, transform.rate, kinds[place])
                    order += kinds[place]
                    poles[place] = max(poles.get(place, (0,))[0], order), transform.rate
            memory = tuple(place for place in term.memory if kinds[place] == 0)
            terms.append(Term(rows[term.row], column, gain, memory))
        size = len(rows) + len(chains.states)
        constant = np.zeros((self._count, size, size))
        for term in [*terms, *chains.links]:
            if not term.memory:
                constant[:, term.row, term.column] += term.gain
        # Rounding scatters a multiple root by about the root of that order.
        discs = [(-rate, rate * _ROUNDING_AT_POLE ** (1 / order)) for order, rate in poles.values()]
        delayed = [term for term in terms if term.memory]
        return Equation(constant, delayed, self._transforms, self._pace, discs, len(chains.states))
