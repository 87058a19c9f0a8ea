"""The points of a sweep: `over` and `fixed`, checked against the model."""

import math
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from broodsweep.errors import BroodsweepError, BroodsweepWarning, suggestion
from broodsweep.io.cube.chunks import Region
from broodsweep.io.cube.layout import Coordinate
from broodsweep.models.model import Model

if TYPE_CHECKING:
    import pandas as pd

POINT = "point"


@dataclass(frozen=True)
class Space:
    """A grid has one dimension for each parameter; a table has one for all of them."""

    grid: dict[str, int]
    coordinates: tuple[Coordinate, ...]

    @property
    def points(self) -> int:
        return math.prod(self.grid.values())

    @property
    def parameters(self) -> tuple[Coordinate, ...]:
        return tuple(one for one in self.coordinates if one.attrs["role"] == "parameter")

    def columns(self, region: Region) -> dict[str, np.ndarray]:
        """Each parameter's values in a region, shaped to broadcast over it."""
        columns = {}
        for parameter in self.parameters:
            axis = list(self.grid).index(parameter.dimension)
            shape = [-1 if place == axis else 1 for place in range(len(region))]
            columns[parameter.name] = parameter.values[region[axis]].reshape(shape)
        return columns


def make_space(model: Model, over: object) -> Space:
    if isinstance(over, Mapping):
        return _grid(model, over)
    import pandas as pd

    if isinstance(over, str | os.PathLike):
        from broodsweep.io.tables import read_table

        others = [*model.form.states, *model.form.derived]
        return _table(model, read_table(os.fspath(over), list(_descriptions(model)), others))
    if isinstance(over, pd.DataFrame):
        return _table(model, over)
    raise BroodsweepError(
        "`over` is a dict from names to values, a DataFrame or the path of a CSV file,"
        f" not {type(over).__name__}."
    )


def fixed_values(model: Model, fixed: object, space: Space) -> dict[str, float]:
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise BroodsweepError(f"`fixed` is a dict from names to numbers, not {fixed!r}.")
    values = {}
    for name, value in zip(_known_names(model, fixed, "fixed"), fixed.values(), strict=True):
        if any(name == parameter.name for parameter in space.parameters):
            raise BroodsweepError(f"'{name}' is in both `over` and `fixed`: keep one.")
        number = _floats(value)
        if number is None or number.ndim or np.isnan(number):
            hint = " To vary it, put it in `over`." if number is not None and number.ndim else ""
            raise BroodsweepError(f"fixed '{name}' must be a number, not {_brief(value)}.{hint}")
        values[name] = float(number)
    return values


def _grid(model: Model, over: Mapping[Any, Any]) -> Space:
    about = _descriptions(model)
    axes = []
    for name, given in zip(_known_names(model, over, "over"), over.values(), strict=True):
        values = _floats(given)
        if values is None:
            raise BroodsweepError(
                f"over '{name}' must be a sequence of real numbers, not {_brief(given)}."
            )
        if values.ndim == 0:
            raise BroodsweepError(
                f"over '{name}' is one number. Write [{given}], or move it to `fixed`."
            )
        if values.ndim > 1:
            raise BroodsweepError(
                f"over '{name}' has the shape {values.shape}, but an axis has one dimension."
                " The grid is made from the axes, so it needs no meshgrid."
            )
        if not values.size:
            raise BroodsweepError(f"over '{name}' is empty: it needs at least one value.")
        axes.append(Coordinate(name, name, values, {"role": "parameter", "long_name": about[name]}))
    return Space({axis.name: len(axis.values) for axis in axes}, tuple(axes))


def _table(model: Model, table: "pd.DataFrame") -> Space:
    about = _descriptions(model)
    names = [model.spell(str(name)) for name in table.columns]
    _refuse_repeats(names, "the table")
    if not any(name in about for name in names):
        hint = suggestion(names[0] if names else "", about)
        raise BroodsweepError(
            f"No column of the table ({', '.join(names)}) is a parameter or initial value.{hint}"
        )
    if not len(table):
        raise BroodsweepError("The table is empty: it needs at least one row.")
    rows = np.arange(len(table), dtype=np.int64)
    columns = [Coordinate(POINT, POINT, rows, {"role": "point", "long_name": "row of the table"})]
    for name, (_, column) in zip(names, table.items(), strict=True):
        if name in about:
            values = _floats(column.to_numpy(na_value=np.nan) if column.hasnans else column)
            if values is None:
                raise BroodsweepError(f"Column '{name}' of the table must hold real numbers.")
            attrs = {"role": "parameter", "long_name": about[name]}
        else:
            warnings.warn(
                f"Column '{name}' is no parameter or initial value, so it is kept as a label and"
                f" has no effect.{_hint(model, name, listing=False)}",
                BroodsweepWarning,
                stacklevel=5,
            )
            texts = [
                "" if gap else str(cell) for cell, gap in zip(column, column.isna(), strict=True)
            ]
            values, attrs = np.array(texts, object), {"role": "label", "long_name": name}
            # CF lists a variable's coordinates with spaces between them.
            name = "_".join(name.split())
        columns.append(Coordinate(name, POINT, values, attrs))
    return Space({POINT: len(table)}, tuple(columns))


def _descriptions(model: Model) -> dict[str, str]:
    """Of all that a sweep can set."""
    form = model.form
    initial = {
        f"{name}_initial": f"initial {state.about or name}" for name, state in form.initial.items()
    }
    return {**{name: one.about or name for name, one in form.params.items()}, **initial}


def _known_names(model: Model, given: Iterable[object], argument: str) -> list[str]:
    names = [model.spell(str(name)) for name in given]
    known = _descriptions(model)
    for name in names:
        if name not in known:
            raise BroodsweepError(
                f"'{name}' in `{argument}` is no parameter or initial value of the model."
                + _hint(model, name)
            )
    _refuse_repeats(names, f"`{argument}`")
    return names


def _hint(model: Model, name: str, listing: bool = True) -> str:
    if name in model.form.initial:
        return f" It is a state: its initial value is '{name}_initial'."
    if name in model.form.derived:
        return " It is derived from them."
    return suggestion(name, _descriptions(model), listing=listing)


def _refuse_repeats(names: list[str], place: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise BroodsweepError(f"'{name}' is in {place} twice.")


def _floats(given: Any) -> np.ndarray | None:
    """A copy as floats, or None. Text, dates and complex numbers are not converted."""
    try:
        values = np.asarray(given)
        if values.dtype.kind == "O" and all(isinstance(x, numbers.Real) for x in values.flat):
            return values.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        return None
    if isinstance(given, np.ma.MaskedArray) and values.dtype.kind in "biuf":
        return np.ma.filled(given.astype(np.float64), np.nan)
    return values.astype(np.float64) if values.dtype.kind in "biuf" else None


def _brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
