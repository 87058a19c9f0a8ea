"""The characteristic equation det(z - A(z)) = 0 of one group of states, at many points."""

import functools
from dataclasses import dataclass, field

import numpy as np

from broodsweep.kernels.delay_spectrum.stacks import eigenvalues, log_determinant, slices
from broodsweep.kernels.delay_spectrum.transforms import Pair, Transform, multiplied, product
from broodsweep.kernels.running import Pace

Memory = tuple[int, ...]  # places in `Equation.transforms`, of factors
_ENTRIES_AT_ONCE = 2**15


@dataclass
class Term:
    row: int
    column: int
    gain: np.ndarray
    memory: Memory


@dataclass
class Equation:
    """A(z) is `constant` (points, n, n) plus each term's gain times the transforms of its memory.

    Some states may be auxiliary. The roots that they add lie at the `poles`: places and radii.
    """

    constant: np.ndarray
    terms: list[Term]
    transforms: list[Transform]
    pace: Pace
    poles: list[Pair] = field(default_factory=list)
    auxiliaries: int = 0

    def __post_init__(self) -> None:
        self.count, self.size, _ = self.constant.shape
        self.memories = list(dict.fromkeys(term.memory for term in self.terms))
        self.columns = sorted({term.column for term in self.terms})
        self._used = sorted({place for memory in self.memories for place in memory})
        self.cost = max([1.0, *(self.transforms[place].cost for place in self._used)])

    def _added(self, lags: dict[int, np.ndarray]) -> dict[Memory, np.ndarray]:
        return {
            memory: sum((lags[p] for p in memory[1:]), lags[memory[0]]) for memory in self.memories
        }

    def reach(self, at: np.ndarray, line: np.ndarray | float = 0.0) -> np.ndarray:
        """The longest lag that matters to roots near `line`."""
        own = {place: self.transforms[place].reach(at, line) for place in self._used}
        return np.max([np.zeros(len(at)), *self._added(own).values()], axis=0)

    @functools.cached_property
    def total_span(self) -> np.ndarray:
        """No less than the longest lag in the determinant."""
        at = np.arange(self.count)
        spans = self._added({place: self.transforms[place].span(at) for place in self._used})
        longest = np.zeros((2, self.size, self.count))
        for term in self.terms:
            for lines, place in zip(longest, (term.row, term.column), strict=True):
                lines[place] = np.maximum(lines[place], spans[term.memory])
        return np.minimum(sum(longest[0]), sum(longest[1]))

    @functools.cached_property
    def edge(self) -> np.ndarray:
        at = np.arange(self.count)
        edges = [self.transforms[place].edge(at) for place in self._used]
        return np.max([np.full(self.count, -np.inf), *edges], axis=0)

    @functools.cached_property
    def unit(self) -> np.ndarray:
        """A rate beside which the errors of small roots are measured."""
        at, zeros = np.arange(self.count), np.zeros(self.count)
        sizes = abs(self.constant) + self.bounds(at, zeros, zeros)
        own = sizes[:, : self.size - self.auxiliaries]
        rate = abs(eigenvalues(sizes)).max(axis=1) if not self.auxiliaries else own.max(axis=(1, 2))
        return np.minimum(rate, 1 / self.reach(at))

    def is_auxiliary(self, at: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """For roots with a row for each of `at`."""
        found = np.zeros(roots.shape, bool)
        for place, radius in self.poles:
            found |= abs(roots - place[at, None]) <= radius[at, None]
        return found

    def memory_values(self, at: np.ndarray, z: np.ndarray) -> dict[Memory, Pair]:
        own = {place: self.transforms[place](at, z) for place in self._used}
        return {memory: multiplied([own[place] for place in memory]) for memory in self.memories}

    def delayed(self, at: np.ndarray, z: np.ndarray) -> Pair:
        """A(z) without its constant, and its derivative, with the shape (n, n, places)."""
        values = self.memory_values(at, z)
        matrix, slope = np.zeros((2, self.size, self.size, len(at)), complex)
        for term in self.terms:
            gain, (value, its_slope) = term.gain[at], values[term.memory]
            matrix[term.row, term.column] += gain * value
            slope[term.row, term.column] += gain * its_slope
        return matrix, slope

    def bounds(self, at: np.ndarray, line: np.ndarray, height: np.ndarray) -> np.ndarray:
        """On the moduli of `delayed`, right of `line` and above `height`: (places, n, n)."""
        own = {place: self.transforms[place].bound(at, line, height) for place in self._used}
        matrix = np.zeros((len(at), self.size, self.size))
        for term in self.terms:
            factors = [own[place] for place in term.memory]
            matrix[:, term.row, term.column] += functools.reduce(
                product, factors, abs(term.gain[at])
            )
        return matrix

    def logarithm(self, at: np.ndarray, z: np.ndarray) -> Pair:
        """The logarithm of the determinant, and its derivative, which is infinite at a root."""
        value, slope = np.empty((2, len(at)), complex)
        for part in slices(len(at), _ENTRIES_AT_ONCE / (self.size**2 + 4)):
            self.pace.report()
            matrix, change = self.delayed(at[part], z[part])
            matrix += self.constant[at[part]].transpose(1, 2, 0)
            for i in range(self.size):
                matrix[i, i] -= z[part]
                change[i, i] -= 1
            value[part], slope[part] = log_determinant(-matrix, -change)
        return value, np.where(value.real == -np.inf, np.inf, slope)
