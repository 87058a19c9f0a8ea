"""Which states stay where they are, whatever the others do: an extinct species, a lost allele.

This is tested at scattered states and parameters, where algebra would miss too much. A wrong
answer can lose a root but never invent one, since Newton's method checks every equation.
"""

import functools
import math

import numpy as np

from broodsweep.kernels.steady import SteadySystem
from broodsweep.models.expression import symbol
from broodsweep.models.numeric import evaluate

_SAMPLES = 24
# For each state, the value at which it is to stay, or None.
Pinned = tuple[float | None, ...]


def spread(count: int, dimensions: int) -> np.ndarray:
    """An even, fixed scatter over the unit cube: (dimensions, count)."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    strides = ratio ** -np.arange(1.0, dimensions + 1) + np.sqrt(np.arange(dimensions) * math.e)
    return (0.5 + np.outer(strides, np.arange(1, count + 1))) % 1


class Invariants:
    def __init__(self, system: SteadySystem) -> None:
        self._system, params = system, system.form.params
        shares = spread(_SAMPLES, system.size + len(params))
        self._samples = {}
        for (name, quantity), share in zip(params.items(), shares[system.size :], strict=True):
            default = quantity.default.value
            near = default + 0.2 * (share - 0.5) * (abs(default) or 1)
            self._samples[symbol(name)] = np.clip(near, quantity.min, quantity.max)
        for x, low, high, share in zip(
            system.states, system.lowest, system.highest, shares, strict=False
        ):
            free = max(low, min(0.0, high - 100)) + 100 ** (2 * share - 1)
            self._samples[x] = low + share * (high - low) if high - low < math.inf else free
        self.staying = functools.cache(self._staying)

    def _staying(self, pinned: Pinned) -> np.ndarray:
        """The largest set of these states that stay at these values: a mask."""
        system = self._system
        staying = np.array([value is not None for value in pinned])
        allowed = np.array([[1e-13 * abs(value or 0)] for value in pinned])
        while staying.any():
            fixed = {system.states[i]: pinned[i] for i in np.flatnonzero(staying)}
            at = self._samples | fixed
            misses = abs(np.array(evaluate(system.residuals, at))).reshape(system.size, -1)
            moving = (misses > allowed).any(axis=1) | np.isnan(misses).all(axis=1)
            if not (staying & moving).any():
                break
            staying &= ~moving
        return staying

    @functools.cached_property
    def planes(self) -> np.ndarray:
        """The states that, each by itself, stay at zero."""
        alone = np.eye(self._system.size, dtype=bool)
        return self.staying_zero(alone).diagonal()

    def staying_zero(self, zeros: np.ndarray) -> np.ndarray:
        """For each column of a mask of states, those of them that stay at zero together."""
        result, left = np.zeros_like(zeros), np.flatnonzero(zeros.any(axis=0))
        while len(left):
            pattern = zeros[:, left[:1]]
            same = (zeros[:, left] == pattern).all(axis=0)
            pinned = tuple(0.0 if zero else None for zero in pattern[:, 0])
            result[:, left[same]] = self.staying(pinned)[:, None]
            left = left[~same]
        return result
