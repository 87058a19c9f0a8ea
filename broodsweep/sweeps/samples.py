"""Tables of sample points, for spaces of too many dimensions for a grid."""

import math
import numbers
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.sweeps.resources import check_memory, whole_number

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 2**30  # of scipy's sequence


def sobol(ranges: Mapping[str, tuple[float, float]], n: int, seed: int = 0) -> "pd.DataFrame":
    """A table of `n` points that cover a box evenly, to pass to `sweep` as `over`.

    `ranges` maps each name to `(low, high)`. The points are a scrambled Sobol sequence, so the same
    `seed` gives the same table, and a larger `n` only appends rows. The cover is most even when
    `n` is a power of two.
    """
    import pandas as pd
    from scipy.stats import qmc

    if not isinstance(ranges, Mapping) or not ranges:
        raise BroodsweepError('sobol needs a dict of ranges, such as {"a": (0, 1)}.')
    low, high = np.transpose([_range(name, given) for name, given in ranges.items()])
    n = whole_number(n, "sobol's n")
    if n > _MOST_POINTS:
        raise BroodsweepError(f"sobol gives at most {_MOST_POINTS:,} points, not {n:,}.")
    check_memory(2 * 8 * n * len(ranges), f"A table of {n:,} points", "Take fewer points.")
    sequence = qmc.Sobol(len(ranges), seed=whole_number(seed, "sobol's seed", least=0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        unit = sequence.random(n)
    return pd.DataFrame(qmc.scale(unit, low, high), columns=list(ranges))


def _range(name: str, given: Any) -> tuple[float, float]:
    ends = list(given) if isinstance(given, tuple | list | np.ndarray) else []
    if len(ends) == 2 and all(isinstance(end, numbers.Real) for end in ends):
        low, high = map(float, ends)
        if low < high and math.isfinite(high - low):
            return low, high
    raise BroodsweepError(
        f"sobol's range of '{name}' must be (low, high), finite and with low < high, not {given!r}."
    )
