"""The morphs of a field: the humps of its average over the window."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from broodsweep.analyses.base import Context, Names, Probe, Results
from broodsweep.analyses.nodes import FieldAnalysis, over_nodes
from broodsweep.analyses.outputs import Dimension, Output
from broodsweep.analyses.summary import Summary
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.fields.grid import Grid
from broodsweep.kernels.stepper import Run, Stepper

_LEAST_SHARE = 0.01
_ROUNDING = 1e-12  # neighbours that differ by less than this share are level


def _room(nodes: int) -> int:
    """The most peaks that there can be, so that none is ever cut off."""
    return min(round(1 / _LEAST_SHARE), (nodes + 1) // 2)


def _pieces(density: np.ndarray) -> np.ndarray:
    """For each interval between nodes, how many local minima lie before it."""
    rise = np.diff(density)
    slope = np.sign(rise) * (abs(rise) > _ROUNDING * density[:, 1:])
    latest = np.maximum.accumulate(np.arange(slope.shape[1]) * (slope != 0), axis=1)
    heading = np.take_along_axis(slope, latest, axis=1)  # a level stretch keeps the one before
    turns_up = (heading[:, :-1] < 0) & (heading[:, 1:] > 0)
    return np.pad(turns_up.cumsum(axis=1), ((0, 0), (1, 0)))


def find_peaks(x: np.ndarray, density: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The count (points), and positions and masses (peaks, points), of densities (points, x)."""
    usable = (np.isfinite(density) & (density >= 0)).all(axis=1)
    density = np.where(usable[:, None], density, 0.0)
    places = (_pieces(density) + len(x) * np.arange(len(density))[:, None]).ravel()

    def by_piece(values: np.ndarray) -> np.ndarray:
        intervals = (values[:, 1:] + values[:, :-1]) * (np.diff(x) / 2)
        return np.bincount(places, intervals.ravel(), density.size).reshape(density.shape)

    mass, moment = by_piece(density), by_piece(density * x)
    counts = (mass > 0) & (mass >= _LEAST_SHARE * mass.sum(axis=1, keepdims=True))
    point, _ = np.nonzero(counts)
    peak = counts.cumsum(axis=1)[counts] - 1
    positions, masses = np.full((2, _room(len(x)), len(density)), np.nan)
    positions[peak, point], masses[peak, point] = moment[counts] / mass[counts], mass[counts]
    return np.where(usable, counts.sum(axis=1), np.nan), positions, masses


@dataclass(frozen=True)
class Peaks(FieldAnalysis):
    """`P_peaks`, `P_peak_position` and `P_peak_mass`, for each field in `of` (default: the states).

    The field is averaged over the window and cut at its interior local minima. A piece that holds
    at least 1% of the total is a peak, at its centroid. A field that is negative somewhere has NaN.
    """

    of: Names = None
    kind: ClassVar = "peaks"

    def _fields(self, context: Context) -> list[str]:
        names, fields = context.names(self.of, self), context.form.fields
        if self.of is not None and (scalars := [name for name in names if name not in fields]):
            raise BroodsweepError(f"Peaks: '{scalars[0]}' is a scalar, and only a field has peaks.")
        return [name for name in names if name in fields]

    def outputs(self, context: Context) -> list[Output]:
        peak = (Dimension("peak", np.arange(_room(context.form.nodes)), "peak, from the left"),)
        return [
            Output(f"{name}_{role}", role, f"{words} of {name}", name, dims)
            for name in self._fields(context)
            for role, words, dims in (
                ("peaks", "number of peaks", ()),
                ("peak_position", "position of each peak", peak),
                ("peak_mass", "mass of each peak", peak),
            )
        ]

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        names, x = self._fields(context), Grid(context.form.domain, context.form.nodes).x
        summary = Summary(names)
        outputs = {output.name: output for output in summary.outputs(context)}
        averaging, _ = over_nodes(summary, outputs, context, stepper)

        def read(record: Batch, run: Run) -> Results:
            means, results = averaging.read(record, run), Results()
            for name in names:
                keys = f"{name}_peaks", f"{name}_peak_position", f"{name}_peak_mass"
                results |= zip(keys, find_peaks(x, means[f"{name}_mean"].T.copy()), strict=True)
            return results

        return Probe(averaging.observer, read)
