"""Weighted Birkhoff averages.

With weights that fade smoothly at both ends, the error of an average over a smooth quasiperiodic
orbit falls as the seventh power of its length, where that of a plain one falls as the first.
"""

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.lanes import Lanes, Layout, Memory, compiled, dot, fma, unrolled

_MEAN_SQUARE = 1 / 15  # of u under the weight


@unrolled
def weight(u: Lanes) -> Lanes:
    """(1 - u^2)^6, for a stretch that runs from u = -1 to 1."""
    base = fma(-u, u, 1.0)
    cube = base * base * base
    return cube * cube


def steadiness_layout(size: int) -> Layout:
    """Moments in time of the squared distance, `zoom*value + shift`, from an orbit's middle."""
    return Layout(zoom=(size,), shift=(size,), level=(), tilt=(), bend=())


@compiled
def squared_distance(record: Memory, value: Lanes) -> Lanes:
    offset = fma(value, record.zoom, record.shift)
    return dot(offset, offset)


@compiled
def add_moments(record: Memory, amount: Lanes, u: Lanes) -> None:
    share = weight(u)
    record.level = fma(amount, share, record.level)
    record.tilt = fma(amount, share * u, record.tilt)
    record.bend = fma(amount, share * (u * u - _MEAN_SQUARE), record.bend)


def unsteadiness(record: Batch) -> np.ndarray:
    """The relative change of the mean squared distance over the stretch, straight or curved."""
    return np.maximum(abs(record["tilt"]), abs(record["bend"])) * 2 / _MEAN_SQUARE / record["level"]
