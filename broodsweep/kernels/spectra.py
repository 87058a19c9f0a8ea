"""Eigenvalues from outside the kernels: of large or ill-conditioned matrices, and of DDEs."""

from typing import Any

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.eigenvalues import (
    LARGEST_IN_LANES,
    eigenvalues_by_lapack,
    eigenvalues_in_lanes,
    none_trusted,
)
from broodsweep.kernels.jit import Function
from broodsweep.kernels.points import Points
from broodsweep.kernels.steady import SteadySystem


def lanes_of(batch: Batch, name: str, places: np.ndarray) -> np.ndarray:
    """`batch[name][..., places]`, without copying the rest."""
    view = batch.view(name)
    group, lane = np.divmod(places, view.shape[-1])
    return np.moveaxis(view, 0, -2)[..., group, lane]


def set_lanes(batch: Batch, name: str, places: np.ndarray, values: Any) -> None:
    view = batch.view(name)
    group, lane = np.divmod(places, view.shape[-1])
    np.moveaxis(view, 0, -2)[..., group, lane] = values


class Spectrum:
    """A model's `count` eigenvalues: all of them, or the rightmost `delay_roots` of a DDE."""

    def __init__(self, system: SteadySystem, delay_roots: int) -> None:
        self._is_flow, self._delayed, self.count = system.is_flow, None, len(system.kept)
        self.operations = 150.0 * self.count**2 * (1 if self.count <= LARGEST_IN_LANES else 30)
        if system.form.kind == "dde":
            from broodsweep.kernels.delay_spectrum import DelaySpectrum

            self._delayed, self.count = DelaySpectrum(system.form, delay_roots), delay_roots
            self.operations = self._delayed.operations

    def in_lanes(self) -> Function:
        return none_trusted if self._delayed else eigenvalues_in_lanes(self.count, self._is_flow)

    def supply(self, batch: Batch, places: np.ndarray, points: Points, x: np.ndarray) -> None:
        """Write `eigenvalues` at the `places` of a batch, which have these points and states."""
        if self._delayed:
            values = self._delayed(points, x)
        else:
            values = eigenvalues_by_lapack(lanes_of(batch, "matrix", places), self._is_flow)
        set_lanes(batch, "eigenvalues", places, np.stack([values.real, values.imag], axis=1))
