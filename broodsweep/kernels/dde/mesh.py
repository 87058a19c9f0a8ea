"""The times at which each point's steps end."""

from dataclasses import dataclass

import numpy as np

ROUNDING = 1e-9  # of a step


@dataclass(frozen=True)
class Mesh:
    """Stretches of equal steps, from one kink to the next: arrays of shape (stretches, points).

    The last has the point's own step, as have the times before 0. Some may be empty.
    """

    starts: np.ndarray
    firsts: np.ndarray  # the index of each one's first step
    steps: np.ndarray

    @classmethod
    def through(cls, kinks: np.ndarray, step: np.ndarray) -> "Mesh":
        starts = np.vstack([np.zeros_like(step), np.sort(kinks, axis=0)])
        for k in range(1, len(starts)):
            merges = starts[k] - starts[k - 1] <= ROUNDING * step
            starts[k] = np.where(merges, starts[k - 1], starts[k])
        lengths = np.diff(starts, axis=0)
        # The estimate of the error compares two steps.
        counts = np.where(lengths > 0, np.maximum(2, np.ceil(lengths / step - ROUNDING)), 0)
        steps = np.vstack([np.where(counts > 0, lengths / counts, step), step])
        return cls(starts, np.vstack([np.zeros_like(step), counts.cumsum(axis=0)]), steps)

    def position(self, times: np.ndarray) -> np.ndarray:
        """In steps from time 0, for times of 0 or more, with the points on the last axis."""
        found = np.zeros(np.shape(times))
        for start, first, step in zip(self.starts, self.firsts, self.steps, strict=True):
            found = np.where(times >= start, first + (times - start) / step, found)
        return found
