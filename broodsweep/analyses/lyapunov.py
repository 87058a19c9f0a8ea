"""The Lyapunov spectrum, and the dimension that it implies."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from broodsweep.analyses.base import Context, OrbitAnalysis, Probe, Results
from broodsweep.analyses.outputs import Dimension, Output
from broodsweep.analyses.settings import checked_number
from broodsweep.analyses.verdicts import BOUNDED_GROWTH
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.stepper import Run, Stepper
from broodsweep.kernels.tangents import exponent_count

_MOST_OF_A_DDE = 64


def _descending(exponents: np.ndarray) -> np.ndarray:
    """Sorted in place along the first axis. Most points are in order already."""
    unordered = (exponents[1:] > exponents[:-1]).any(axis=0)
    exponents[:, unordered] = -np.sort(-exponents[:, unordered], axis=0)
    return exponents


def _may_be_zero(growth: np.ndarray) -> np.ndarray:
    """Negative by no more than it wavers. On a cycle, its sign must not decide the dimension."""
    total = sum(growth)
    wavering = np.minimum(4 * np.ptp(growth, axis=0) + 1e-3, BOUNDED_GROWTH)
    return (total < 0) & (total > -wavering)


def kaplan_yorke(exponents: np.ndarray, complete: bool) -> np.ndarray:
    """Where the running sum of descending exponents crosses 0. NaN if more of them are needed."""
    dimension = np.full(exponents.shape[1], len(exponents) if complete else np.nan)
    total = np.zeros(exponents.shape[1])
    for whole, exponent in enumerate(exponents):
        crosses = (total >= 0) & (total + exponent < 0)
        dimension = np.where(crosses, whole - total / exponent, dimension)
        total = total + exponent
    return np.where(np.isnan(total), np.nan, dimension)


@dataclass(frozen=True)
class Lyapunov(OrbitAnalysis):
    """`lyapunov`: the `count` largest exponents, per unit time, descending; and `kaplan_yorke`.

    By default it gives all the exponents, or the largest of a DDE.
    """

    count: int | None = None
    kind: ClassVar = "lyapunov"

    def _count(self, context: Context) -> int:
        available = exponent_count(context.form)
        if available == 0:
            raise BroodsweepError("Lyapunov: no state of this model is free to move.")
        if self.count is None:
            return available or 1
        count = int(checked_number("Lyapunov: count", self.count, whole=True))
        if count > (available or _MOST_OF_A_DDE):
            limit = (
                f"the model has only {available}" if available else f"the limit is {_MOST_OF_A_DDE}"
            )
            raise BroodsweepError(f"Lyapunov: count asks for {count} exponents, but {limit}.")
        return count

    def outputs(self, context: Context) -> list[Output]:
        rank = Dimension("exponent", np.arange(self._count(context)), "rank of the exponent")
        return [
            Output("lyapunov", "lyapunov", "Lyapunov exponent", dims=(rank,)),
            Output("kaplan_yorke", "kaplan_yorke", "Kaplan-Yorke dimension"),
        ]

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        count = self._count(context)
        complete = count == exponent_count(context.form)
        stepper.want_tangents(count)

        def read(record: Batch, run: Run) -> Results:
            assert run.growth is not None and run.spans is not None
            growth = run.growth[:, :count]
            exponents = np.divide(sum(growth), sum(run.spans))
            levelled = _descending(np.where(_may_be_zero(growth), 0.0, exponents))
            dimension = kaplan_yorke(levelled, complete)
            return {"lyapunov": _descending(exponents), "kaplan_yorke": dimension}

        return Probe(None, read)
