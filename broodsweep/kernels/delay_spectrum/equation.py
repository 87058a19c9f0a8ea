"""The characteristic equation det(z - A(z)) = 0 of one group of states, at many points."""

import functools
from dataclasses import dataclass, field

import numpy as np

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


def slices(count: int, size: float) -> list[slice]:
    step = max(1, int(size))
    return [slice(start, start + step) for start in range(0, count, step)]


def eigenvalues(matrices: np.ndarray) -> np.ndarray:
    """Of a stack. They are NaN for a matrix that is not finite."""
    values = np.full(matrices.shape[:2], np.nan, complex)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    if matrices.shape[1] == 1:
        values[finite] = matrices[finite, 0]
        return values
    try:
        values[finite] = np.linalg.eigvals(matrices[finite])
    except np.linalg.LinAlgError:
        if len(matrices) > 1:
            return np.concatenate([eigenvalues(matrix[None]) for matrix in matrices])
    return values


def solved(matrices: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Phases and log-moduli of the determinants, and the solutions: NaN if there is none."""
    phase, size = np.linalg.slogdet(matrices)
    regular, solution = np.isfinite(size), np.full(right.shape, np.nan, complex)
    solution[regular] = np.linalg.solve(matrices[regular], right[regular])
    return np.angle(phase), size, solution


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

    def _reaches(self, at: np.ndarray, line: np.ndarray | float) -> dict[Memory, np.ndarray]:
        own = {place: self.transforms[place].reach(at, line) for place in self._used}
        return {memory: np.sum([own[p] for p in memory], axis=0) for memory in self.memories}

    def reach(self, at: np.ndarray, line: np.ndarray | float = 0.0) -> np.ndarray:
        """The longest lag."""
        return np.max([np.zeros(len(at)), *self._reaches(at, line).values()], axis=0)

    @functools.cached_property
    def total_reach(self) -> np.ndarray:
        """No less than the longest lag in the determinant."""
        reaches = self._reaches(np.arange(self.count), 0.0)
        longest = np.zeros((2, self.size, self.count))
        for term in self.terms:
            for lines, place in zip(longest, (term.row, term.column), strict=True):
                lines[place] = np.maximum(lines[place], reaches[term.memory])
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
            value[part], slope[part] = _log_determinant(-matrix, -change)
        return value, np.where(value.real == -np.inf, np.inf, slope)


def _log_determinant(matrix: np.ndarray, change: np.ndarray) -> Pair:
    if len(matrix) == 1:
        return np.log(abs(matrix[0, 0])) + 1j * np.angle(matrix[0, 0]), change[0, 0] / matrix[0, 0]
    phase, size, ratio = solved(matrix.transpose(2, 0, 1), change.transpose(2, 0, 1))
    return size + 1j * phase, sum(ratio[:, i, i] for i in range(len(matrix)))
