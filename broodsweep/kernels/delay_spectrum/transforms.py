"""Laplace transforms of the ways in which a state's past is read.

Each holds arrays with an entry for every point. Its methods take `at`, the point that each of
their other arguments belongs to.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Pair = tuple[np.ndarray, np.ndarray]
# Complex products depend on the order of their factors, and on large arrays `*` may swap them.
product = np.multiply
_NEAR_BRANCH_POINT = 0.98


class Transform:
    cost = 1.0  # of one value, beside an exponential's

    def __call__(self, at: np.ndarray, z: np.ndarray) -> Pair:
        """The value and the derivative."""
        raise NotImplementedError

    def bound(self, at: np.ndarray, line: np.ndarray, height: np.ndarray) -> np.ndarray:
        """On its modulus, everywhere to the right of `line` and above `height`."""
        raise NotImplementedError

    def reach(self, at: np.ndarray, line: np.ndarray | float = 0.0) -> np.ndarray:
        """The longest lag that matters to roots near `line`."""
        raise NotImplementedError

    def span(self, at: np.ndarray) -> np.ndarray:
        """The longest lag that could make the transform oscillate."""
        return self.reach(at)

    def edge(self, at: np.ndarray) -> np.ndarray:
        """The transform is known only to the right of this."""
        return np.full(len(at), -np.inf)


@dataclass
class Lag(Transform):
    lag: np.ndarray

    def __call__(self, at: np.ndarray, z: np.ndarray) -> Pair:
        back = -self.lag[at]
        value = np.exp(back * z)
        return value, back * value

    def bound(self, at: np.ndarray, line: np.ndarray, height: np.ndarray) -> np.ndarray:
        return np.exp(-self.lag[at] * line)

    def reach(self, at: np.ndarray, line: np.ndarray | float = 0.0) -> np.ndarray:
        return self.lag[at]


def _bulk(shape: np.ndarray | int) -> np.ndarray:
    """All but about a thousandth of a gamma weight with rate 1 lies below this."""
    return shape + 3 * np.sqrt(shape) + 4


def _moments(power: int, x: np.ndarray) -> Pair:
    """The integrals of s^power exp(s x), and of s times that, over s from 0 to 1."""
    grown, inverse = np.exp(x), 1 / x
    lower = upper = product(grown - 1, inverse)
    for j in range(1, power + 2):
        lower, upper = upper, product(grown - j * upper, inverse)
    # That recurrence is stable upward while j < |x|, and otherwise downward.
    limit = 0.25 + 0.5 * power
    if len(small := np.flatnonzero(abs(x) < limit)):
        x, grown = x[small], grown[small]
        above = below = np.zeros_like(x)
        for j in range(power + 12 + math.ceil(5 * limit), power, -1):
            above, below = below, (grown - product(x, below)) * (1 / j)
        lower[small], upper[small] = below, above
    return lower, upper


@dataclass
class BoxTransform(Transform):
    power: int
    rate: np.ndarray
    width: np.ndarray

    def __call__(self, at: np.ndarray, z: np.ndarray) -> Pair:
        back = -self.width[at]
        value, moment = _moments(self.power, back * (z + self.rate[at]))
        return value, back * moment

    def bound(self, at: np.ndarray, line: np.ndarray, height: np.ndarray) -> np.ndarray:
        exponent = -self.width[at] * (line + self.rate[at])
        mass = np.where(exponent == 0, 1.0, np.expm1(exponent) / exponent)
        # By parts: the weight rises once and falls once.
        return np.fmin(mass, 2 * np.exp(np.maximum(exponent, 0)) / (self.width[at] * height))

    def reach(self, at: np.ndarray, line: np.ndarray | float = 0.0) -> np.ndarray:
        decay = np.maximum(self.rate[at] + line, 0)
        return np.minimum(self.width[at], _bulk(self.power + 1) / decay)

    def span(self, at: np.ndarray) -> np.ndarray:
        return self.width[at]


@dataclass
class GammaTransform(Transform):
    shape: np.ndarray
    rate: np.ndarray

    def __call__(self, at: np.ndarray, z: np.ndarray) -> Pair:
        shape, rate = self.shape[at], self.rate[at]
        value = np.exp(-shape * np.log((z + rate) * (1 / rate)))
        return value, -shape * value / (z + rate)

    def bound(self, at: np.ndarray, line: np.ndarray, height: np.ndarray) -> np.ndarray:
        rate = self.rate[at]
        return np.exp(self.shape[at] * np.log(rate / np.hypot(line + rate, height)))

    def reach(self, at: np.ndarray, line: np.ndarray | float = 0.0) -> np.ndarray:
        return _bulk(self.shape[at]) / (self.rate[at] + np.minimum(line, 0))

    def edge(self, at: np.ndarray) -> np.ndarray:
        return -_NEAR_BRANCH_POINT * self.rate[at]


def multiplied(pairs: Sequence[Pair]) -> Pair:
    """The value and the derivative of a product."""
    value, slope = pairs[0]
    for other, its_slope in pairs[1:]:
        value, slope = product(value, other), product(slope, other) + product(value, its_slope)
    return value, slope
