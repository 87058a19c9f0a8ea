"""Eigenvalues from outside the kernels: of large or ill-conditioned matrices, and of DDEs."""

import numpy as np

from broodsweep.kernels.eigenvalues import (
    LARGEST_IN_LANES,
    eigenvalues_by_lapack,
    eigenvalues_in_lanes,
    none_trusted,
)
from broodsweep.kernels.jit import Function
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.steady import SteadySystem


class Spectrum:
    """A model's `count` eigenvalues: all of them, or the rightmost `delay_roots` of a DDE.

    If `thrifty`, those well to the left of the unstable ones may be NaN.
    """

    def __init__(self, system: SteadySystem, delay_roots: int, thrifty: bool = False) -> None:
        self._is_flow, self._delayed, self.count = system.is_flow, None, len(system.kept)
        self.operations = 150.0 * self.count**2 * (1 if self.count <= LARGEST_IN_LANES else 30)
        if system.form.kind == "dde":
            from broodsweep.kernels.delay_spectrum import DelaySpectrum

            self._delayed = DelaySpectrum(system.form, delay_roots, thrifty=thrifty)
            self.count, self.operations = delay_roots, self._delayed.operations
        self.is_whole = self._delayed is None
        self.fits_lanes = self.is_whole and self.count <= LARGEST_IN_LANES

    def in_lanes(self) -> Function:
        return eigenvalues_in_lanes(self.count, self._is_flow) if self.fits_lanes else none_trusted

    def __call__(
        self, matrices: np.ndarray, points: Points, x: np.ndarray, pace: Pace
    ) -> np.ndarray:
        """Complex (count, points), at the equilibria `x` whose Jacobians are the `matrices`."""
        if self._delayed:
            return self._delayed(points, x, pace)
        pace.report()
        return eigenvalues_by_lapack(matrices, self._is_flow)
