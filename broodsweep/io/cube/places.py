"""Finding the cells of a cube that lie nearest to the values in `at`."""

import math
import warnings
from collections.abc import Collection, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from broodsweep.errors import BroodsweepError, BroodsweepWarning, suggestion

if TYPE_CHECKING:
    import xarray as xr

_ROUNDING = 1e-6


def nearest_places(
    cube: "xr.Dataset", at: Mapping[str, Any], known: Collection[str]
) -> dict[Hashable, int]:
    """The index along each dimension that `at` names. `known` are the coordinates it may name."""
    distances: dict[Hashable, np.ndarray] = {}
    for name, value in at.items():
        if name not in known:
            raise BroodsweepError(f"The cube has no axis '{name}'.{suggestion(name, known)}")
        coord = cube[name]
        values = np.atleast_1d(coord.values)
        if values.dtype.kind in "fiu":
            wanted = _number(name, value)
            _warn_if_far(name, values, wanted, is_column=name not in coord.dims)
            distance = _distance(values, wanted)
        else:
            distance = _label_distance(name, values, str(value))
        for dim in coord.dims:
            distances[dim] = np.hypot(distances.get(dim, 0.0), distance)
    for dim, distance in distances.items():
        if np.isinf(distance).all():
            raise BroodsweepError(f"No cell along '{dim}' fits at={dict(at)}.")
    return {dim: int(np.argmin(distance)) for dim, distance in distances.items()}


def _number(name: str, value: Any) -> float:
    """Text is taken too, since that is all that flags can give."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise BroodsweepError(f"The place along '{name}' must be a number, not {value!r:.60}.")
    return number


def _distance(values: np.ndarray, wanted: float) -> np.ndarray:
    """As a share of the values' range, so that the columns of a table count alike."""
    finite = np.isfinite(values)
    if not finite.any() or (math.isinf(wanted) and wanted in values):
        return np.where(values == wanted, 0.0, math.inf)
    low, high = values[finite].min(), values[finite].max()
    # From far enough away, all values would round to one distance.
    distance = np.abs(values - np.clip(wanted, low, high)) / (high - low or 1)
    return np.where(finite, distance, math.inf)


def _label_distance(name: str, labels: np.ndarray, wanted: str) -> np.ndarray:
    if wanted not in labels:
        hint = suggestion(wanted, map(str, labels))
        raise BroodsweepError(f"No row has '{wanted}' as its '{name}'.{hint}")
    return np.where(labels == wanted, 0.0, math.inf)


def _warn_if_far(name: str, values: np.ndarray, wanted: float, is_column: bool) -> None:
    """Far is more than one step beyond an end. A column's step is its widest gap."""
    ordered = np.unique(values[np.isfinite(values)])
    if wanted in values or not ordered.size or ordered[0] <= wanted <= ordered[-1]:
        return
    end = 0 if wanted < ordered[0] else -1
    gaps = np.diff(ordered) if ordered.size > 1 else np.zeros(1)
    step = gaps.max() if is_column else gaps[end]
    if abs(wanted - ordered[end]) > step + _ROUNDING * abs(ordered[end]):
        warnings.warn(
            f"{name} = {wanted:g} lies outside the cube, whose '{name}' ends at {ordered[end]:g}."
            " The nearest cell was taken.",
            BroodsweepWarning,
            stacklevel=5,
        )
