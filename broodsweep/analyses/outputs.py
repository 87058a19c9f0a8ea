"""How an analysis declares the variables that it adds to a cube."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Dimension:
    """An extra dimension of an output, after those of the grid."""

    name: str
    values: np.ndarray
    about: str = ""


@dataclass(frozen=True)
class Output:
    """One variable.

    `role` is its name without prefix or quantity ("mean", "regime", "critical"), and `quantity`
    the state, derived name or parameter that it is about. Both are stored, so that plots need
    not take names apart. A flag variable has `flags`, whose positions are its values.
    """

    name: str
    role: str
    about: str
    quantity: str | None = None
    dims: tuple[Dimension, ...] = ()
    dtype: str = "float64"
    flags: tuple[str, ...] = ()

    @property
    def fill(self) -> float | complex | int:
        """What a cell holds that is pending, or has no answer: NaN, or -1 in integers."""
        if self.role == "status":
            return 0
        return {"f": np.nan, "c": complex(np.nan, np.nan)}.get(np.dtype(self.dtype).kind, -1)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(dim.values) for dim in self.dims)
