"""Flag variables: small integers whose meanings are in their CF attributes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from broodsweep.errors import BroodsweepError

if TYPE_CHECKING:
    import xarray as xr


def flag_attributes(flags: Sequence[str]) -> dict[str, Any]:
    """CF separates meanings by spaces, so a meaning's own spaces become underscores."""
    return {
        "flag_values": list(range(len(flags))),
        "flag_meanings": " ".join("_".join(flag.split()) for flag in flags),
    }


def is_flag(variable: "xr.DataArray") -> bool:
    return {"flag_values", "flag_meanings"} <= set(getattr(variable, "attrs", ()))


def meanings(variable: "xr.DataArray") -> dict[int, str]:
    """A flag variable's meanings, by value."""
    if not is_flag(variable):
        name = getattr(variable, "name", None) or type(variable).__name__
        raise BroodsweepError(
            f"'{name}' is not a flag variable: it has no flag_values and flag_meanings."
            " Pass one such as cube.status."
        )
    values = np.atleast_1d(variable.attrs["flag_values"]).tolist()
    return dict(zip(values, variable.attrs["flag_meanings"].split(), strict=True))


def labels(variable: "xr.DataArray") -> "xr.DataArray":
    """Turn a flag variable, such as `cube.status` or `cube.regime`, into strings.

    A cell without a flag, because it is pending or has no answer, gives "". The result has the
    variable's dimensions and coordinates, and is lazy if the variable is.
    """
    import xarray as xr

    names = meanings(variable)
    dtype = np.array(["", *names.values()]).dtype

    def spell(values: np.ndarray) -> np.ndarray:
        spelled = np.zeros(np.shape(values), dtype)
        for value, name in names.items():
            spelled[values == value] = name
        return spelled

    spelled = xr.apply_ufunc(spell, variable, dask="parallelized", output_dtypes=[dtype])
    spelled.attrs = {key: about for key, about in variable.attrs.items() if key == "long_name"}
    return spelled
