"""What a cube records of the sweep that made it, and how two sweeps differ."""

import dataclasses
import hashlib
import json
import platform
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from broodsweep._version import __version__
from broodsweep.errors import BroodsweepError

FORMAT = 1
FORMAT_KEY = "broodsweep_format"

_SHOWN = 60  # characters of a value in a message


@dataclass(frozen=True)
class Provenance:
    """Each field is a root attribute of the same name, as JSON text, which netCDF can hold too."""

    model: dict[str, Any]
    analyses: list[dict[str, Any]]
    settings: dict[str, Any]
    fixed: dict[str, float]
    axes: dict[str, dict[str, Any]]  # the `outline` of each axis or column, in order
    carry: str | None
    dtype: str
    versions: dict[str, str]

    @classmethod
    def of(cls, cube: Any) -> "Provenance":
        return cls.from_attributes(getattr(cube, "attrs", {}), "This dataset")

    @classmethod
    def from_attributes(cls, attrs: Mapping[str, Any], place: str) -> "Provenance":
        check_format(attrs, place)
        try:
            return cls(**{key.name: json.loads(attrs[key.name]) for key in dataclasses.fields(cls)})
        except (KeyError, TypeError, ValueError) as error:
            raise BroodsweepError(f"{place} has a damaged record of its sweep: {error}.") from None

    @property
    def is_flow(self) -> bool:
        return self.model["kind"] in ("ode", "dde")

    def attributes(self) -> dict[str, Any]:
        texts = {key: json.dumps(value, ensure_ascii=False) for key, value in vars(self).items()}
        return {FORMAT_KEY: FORMAT, **texts}

    def differences(self, new: "Provenance") -> list[str]:
        """What keeps `new` from being the same sweep. Descriptions and versions do not."""
        ours, theirs = self._identity(), new._identity()
        found = list(_differences("", ours, theirs))
        if list(self.axes) != list(new.axes) and set(self.axes) == set(new.axes):
            found.append(_difference("order of over", list(self.axes), list(new.axes)))
        return found

    def _identity(self) -> dict[str, Any]:
        identity = {
            "model": _without_descriptions(self.model),
            "measure": {str(place + 1): one for place, one in enumerate(self.analyses)},
            "over": {name: _outline_text(axis) for name, axis in self.axes.items()},
            "fixed": self.fixed,
            "carry": self.carry,
            "dtype": self.dtype,
            **self.settings,
        }
        # As it would come back from a store: lists for tuples.
        return json.loads(json.dumps(identity))


def check_format(attrs: Mapping[str, Any], place: str) -> None:
    version = attrs.get(FORMAT_KEY)
    if not isinstance(version, int | np.integer):
        raise BroodsweepError(f"{place} is not a broodsweep cube: it has no '{FORMAT_KEY}'.")
    if version > FORMAT:
        raise BroodsweepError(
            f"{place} is a cube of format {version}, which is newer than format {FORMAT} of"
            f" broodsweep {__version__}. Upgrade broodsweep to use it."
        )


def outline(values: np.ndarray) -> dict[str, Any]:
    """Enough of a coordinate to tell it from any other, and to name it in a message."""
    if values.dtype.kind == "f":
        content: Any = np.ascontiguousarray(values, "<f8")
    else:
        content = json.dumps(values.tolist()).encode()
    first, last = values[[0, -1]].tolist()
    digest = hashlib.sha256(content).hexdigest()
    return {"size": len(values), "first": str(first), "last": str(last), "sha256": digest}


def current_versions() -> dict[str, str]:
    """Of broodsweep, and of all that its numbers depend on."""
    import llvmlite
    import numba

    libraries = {module.__name__: module.__version__ for module in (np, numba, llvmlite)}
    python = f"{sys.implementation.name} {platform.python_version()}"
    return {"broodsweep": __version__, "python": python, **libraries}


def _without_descriptions(model: Mapping[str, Any]) -> dict[str, Any]:
    def bare(quantity: Any) -> Any:
        if not isinstance(quantity, dict):
            return quantity
        rest = {key: value for key, value in quantity.items() if key != "about"}
        return rest["default"] if set(rest) == {"default"} else rest

    kept = {key: value for key, value in model.items() if key not in ("name", "about")}
    for table in ("params", "initial"):
        kept[table] = {name: bare(quantity) for name, quantity in kept.get(table, {}).items()}
    return kept


def _outline_text(axis: Mapping[str, Any]) -> str:
    return f"{axis['size']} values from {axis['first']} to {axis['last']} #{axis['sha256']}"


def _differences(path: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(f"{path}.{key}".lstrip("."), old.get(key), new.get(key))
    elif old != new:
        yield _difference(path, old, new)


def _difference(path: str, old: Any, new: Any) -> str:
    def shown(value: Any) -> str:
        text = "none" if value is None else str(value).partition(" #")[0]
        return text if len(text) <= 2 * _SHOWN else f"{text[:_SHOWN]} … {text[-_SHOWN:]}"

    if shown(old) == shown(new):
        return f"{path}: {shown(old)} in both, but they differ in between"
    return f"{path}: {shown(old)} in the cube, {shown(new)} now"
