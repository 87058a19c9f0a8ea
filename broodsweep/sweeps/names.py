"""Finding names that would collide in a cube, or that a store cannot hold."""

import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from broodsweep.analyses.outputs import Dimension, Output
from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.layout import LOG, METADATA
from broodsweep.sweeps.space import Space

_LONGEST = 200  # bytes; file systems allow 255
_PREFIX = 'give the analysis a prefix, as in name="second"'


def extra_dimensions(outputs: Sequence[Output]) -> list[Dimension]:
    """Each once. Outputs may share one only where they agree on its values."""
    found: dict[str, Dimension] = {}
    for output in outputs:
        for dimension in output.dims:
            first = found.setdefault(dimension.name, dimension)
            if not np.array_equal(first.values, dimension.values):
                raise BroodsweepError(
                    f"Two analyses have the dimension '{first.name}', with different values."
                    f" To rename one, {_PREFIX}."
                )
    return list(found.values())


def check_names(space: Space, outputs: Sequence[Output], ignore_case: bool) -> None:
    seen: dict[str, tuple[str, str, str]] = {}
    for name, kind, remedy in _names(space, outputs):
        if name in (LOG, METADATA) or not _is_storable(name):
            raise BroodsweepError(
                f"{kind.capitalize()} {name!r} cannot be the name of an array in a cube."
                f" To rename it, {remedy}."
            )
        folded = unicodedata.normalize("NFC", name).casefold() if ignore_case else name
        if folded in seen:
            other, other_kind, other_remedy = seen[folded]
            where = "in the cube" if other == name else "on a disk that ignores case"
            remedies = ", or ".join(dict.fromkeys(filter(None, (remedy, other_remedy))))
            raise BroodsweepError(
                f"{other_kind.capitalize()} '{other}' and {kind} '{name}' would collide {where}."
                f" To rename one, {remedies}."
            )
        seen[folded] = name, kind, remedy


def _names(space: Space, outputs: Sequence[Output]) -> Iterator[tuple[str, str, str]]:
    """Every array's name, with what it is and how to rename it."""
    for coordinate in space.coordinates:
        kind, remedy = {
            "parameter": ("the parameter", "change the parameter's name in the model"),
            "label": ("the column", "change the column's name in the table"),
            "point": ("the dimension", ""),
        }[coordinate.attrs["role"]]
        yield coordinate.name, kind, remedy
    for dimension in extra_dimensions(outputs):
        yield dimension.name, "the dimension", _PREFIX
    for output in outputs:
        if output.role == "status":
            yield output.name, "the output", ""
        elif output.quantity:
            yield output.name, "the output", f"measure it apart by `of`, and {_PREFIX}"
        else:
            yield output.name, "the output", _PREFIX


def _is_storable(name: str) -> bool:
    is_plain = name.isprintable() and not any(sign in name for sign in "/\\")
    return is_plain and 0 < len(name.encode()) <= _LONGEST and not name.startswith((".", "__"))
