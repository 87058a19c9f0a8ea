"""The parameter values of a run of points."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from broodsweep.models.expression import Expr, symbol
from broodsweep.models.numeric import evaluate


@dataclass(frozen=True)
class Points:
    """`values` has every parameter, and each `X_initial` that is set: an array, or one number."""

    values: Mapping[str, np.ndarray | float]
    count: int

    def evaluate(
        self, formulas: Iterable[Expr], also: Mapping[Expr, np.ndarray | float] | None = None
    ) -> np.ndarray:
        """Formulas in the parameters, and in the nodes of `also`: shape (formulas, count)."""
        known = {symbol(name): value for name, value in self.values.items()} | dict(also or {})
        formulas = list(formulas)
        results = np.empty((len(formulas), self.count))
        for row, formula in zip(results, formulas, strict=True):
            if formula in known:
                row[...] = known[formula]
        computed = [place for place, formula in enumerate(formulas) if formula not in known]
        if computed:
            values = evaluate([formulas[place] for place in computed], known)
            for place, value in zip(computed, values, strict=True):
                results[place] = value
        return results

    def __getitem__(self, chosen: slice | np.ndarray) -> "Points":
        """The points of a slice, or of an array of indices."""
        values = {
            name: value[chosen] if isinstance(value, np.ndarray) else value
            for name, value in self.values.items()
        }
        return Points(values, len(range(self.count)[chosen] if type(chosen) is slice else chosen))
