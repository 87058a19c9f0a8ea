"""What the regimes of maps and of flows have in common: their names, and the tests of growth."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from broodsweep.analyses.birkhoff import unsteadiness
from broodsweep.kernels.batch import Batch

# Growth is the natural logarithm of a tangent vector's stretching.
_CHAOS_IN_EACH_PART, _CHAOS_IN_ALL = 1.0, 10.0
BOUNDED_GROWTH = 6.0  # what the shape of a smooth attractor can account for
_EVEN, _FAINT, _ROUNDING = 0.8, 1e-3, 1e-10
_STEADY = 1e-5
_STEADY_AROUND_CYCLE = 0.1
SHRUNK = 1 / 20  # over half the window: more than any approach by a power of time achieves


class Verdict(IntEnum):
    FIXED_POINT = 0
    PERIODIC = 1
    QUASIPERIODIC = 2
    CHAOTIC = 3
    DIVERGED = 4
    UNDECIDED = 5


@dataclass(frozen=True)
class Growth:
    """Of one tangent vector, in each of the window's four parts."""

    parts: np.ndarray

    @property
    def late(self) -> np.ndarray:
        return self.parts[2] + self.parts[3]

    @property
    def contracts(self) -> np.ndarray:
        return (self.late < -1) & (self.parts[1] + self.late < -2)

    @property
    def is_neutral(self) -> np.ndarray:
        one_way = (self.parts < 0).all(axis=0) & (sum(self.parts) < -BOUNDED_GROWTH / 2)
        return (abs(self.late) <= BOUNDED_GROWTH) & ~one_way

    @property
    def shrinks_evenly(self) -> np.ndarray:
        """As on a spiral that is too slow to show in the orbit's size. On a torus it wavers."""
        least = self.parts.max(axis=0)
        return (least < -_ROUNDING) & (least > -_FAINT) & (least < _EVEN * self.parts.min(axis=0))

    def is_leaving(self, widening: np.ndarray) -> np.ndarray:
        """Whether some state's range is `widening` about as fast as the tangent grows."""
        return (self.late > 2) & (np.log(widening) >= self.late / 2)

    @property
    def is_chaotic(self) -> np.ndarray:
        total, last = self.parts[1] + self.late, self.parts[3]
        lasting = (self.parts[1:] >= _CHAOS_IN_EACH_PART).all(axis=0) & (last >= total / 12)
        return lasting & (total >= _CHAOS_IN_ALL)


def is_steady(record: Batch, closest: np.ndarray, leniency: float = 1.0) -> np.ndarray:
    """Whether the orbit keeps its size, given its `closest` return as a share of its swing.

    It may be a small spiral onto a large cycle, whose shrinking shows only at that square.
    """
    allowed = leniency * np.minimum(_STEADY, _STEADY_AROUND_CYCLE * closest**2)
    return (unsteadiness(record["steadiness"]) <= allowed) & ~record["envelope"]["revived"]


def first_that_holds(tests: dict[Verdict, np.ndarray]) -> np.ndarray:
    verdict = np.array(Verdict.UNDECIDED, np.int8)
    for name, holds in reversed(tests.items()):
        verdict = np.where(holds, np.int8(name), verdict)
    return verdict
