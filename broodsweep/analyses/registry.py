"""The analyses by the names that study files and cubes know them by."""

import importlib
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from typing import Any

from broodsweep.analyses.base import Analysis
from broodsweep.errors import BroodsweepError, suggestion

_KINDS = (
    "summary",
    "trajectory",
    "orbit",
    "regime",
    "lyapunov",
    "rotation",
    "first_passage",
    "peaks",
    "equilibrium",
    "bifurcations",
)


class _Analyses(Mapping[str, type[Analysis]]):
    """Imports an analysis, from the module of its name, when it is first asked for."""

    def __getitem__(self, kind: str) -> type[Analysis]:
        if kind not in _KINDS:
            raise KeyError(kind)
        module = importlib.import_module(f"broodsweep.analyses.{kind}")
        return getattr(module, kind.title().replace("_", ""))

    def __iter__(self) -> Iterator[str]:
        return iter(_KINDS)

    def __len__(self) -> int:
        return len(_KINDS)


ANALYSES = _Analyses()


def analysis_from(description: Mapping[str, Any]) -> Analysis:
    """The inverse of `Analysis.describe`."""
    options = dict(description)
    kind = options.pop("kind", "")
    if kind not in _KINDS:
        raise BroodsweepError(f"There is no analysis '{kind}'.{suggestion(kind, _KINDS)}")
    known = {option.name: option for option in fields(ANALYSES[kind])}
    for key in options:
        if key not in known:
            raise BroodsweepError(f"{kind} has no option '{key}'.{suggestion(key, known)}")
    for key, option in known.items():
        if key not in options and option.default is MISSING:
            raise BroodsweepError(f"{kind} needs the option '{key}'.")
    return ANALYSES[kind](**options)
