"""Turn the text of flags into the entries that a study file would have."""

import os
import re
import tomllib
from collections.abc import Iterable
from typing import Any

from broodsweep.cli.console import say
from broodsweep.errors import BroodsweepError

_AXIS_FORMS = "K=20:500:100, K=20:500:100:log, K=20,50,100 or a file such as samples.csv"
_DEEPEST = 8


def assignments(flag: str, texts: Iterable[str], example: str) -> dict[str, str]:
    """NAME=VALUE pairs in their order, each in its own flag or with commas between."""
    split = [part for text in texts for part in re.split(r",(?=[^,=]+=)", text)]
    return _pairs(flag, split, example)


def _pairs(flag: str, texts: Iterable[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise BroodsweepError(f"{flag} {text}: write a name, = and a value, as in {example}.")
        if name in pairs:
            raise BroodsweepError(f"{flag} {text}: '{name}' is given twice.")
        pairs[name] = value
    return pairs


def places(texts: Iterable[str]) -> dict[str, str]:
    return assignments("--at", texts, "K=50")


def axes(texts: list[str]) -> dict[str, Any] | str:
    """The `over` of a study: ranges and lists by name, or the path of a table."""
    for text in texts:
        if os.path.isfile(text) or re.fullmatch(r"[^=]*\.[A-Za-z]+", text):
            if len(texts) > 1:
                raise BroodsweepError(
                    f"--over {text}: a table gives all the points, so it takes no other --over."
                )
            return text
    over: dict[str, Any] = {}
    for name, text in assignments("--over", texts, _AXIS_FORMS).items():
        parts = text.split(":")
        if len(parts) == 1:
            if re.search(r"\d,0\d", text):
                raise BroodsweepError(
                    f"--over {name}={text}: commas separate the values. Write decimals with a "
                    "point, and thousands with nothing between."
                )
            over[name] = text.strip("[]").split(",")
        elif len(parts) in (3, 4):
            if parts[2].strip() == "1":
                say(f"Warning: --over {name}={text} is one value. A range is FROM:TO:NUM.")
            over[name] = dict(zip(("from", "to", "num", "scale"), parts, strict=False))
        else:
            raise BroodsweepError(
                f"--over {name}={text}: a range is FROM:TO:NUM, as in {_AXIS_FORMS}."
            )
    return over


def analyses(texts: list[str]) -> dict[str, list[dict[str, Any]]]:
    """The `measure` of a study, from `summary` or `bifurcations:along=K,between=[20,500]`."""
    measure: dict[str, list[dict[str, Any]]] = {}
    for text in texts:
        kinds, _, options = text.partition(":")
        if "=" in kinds:
            raise BroodsweepError(
                f"--measure {text}: options follow a colon, as in equilibrium:start=mixed."
            )
        for kind in kinds.split(",") if not options else [kinds]:
            table = _table(options, f"--measure {kind}:", 0)
            measure.setdefault(kind.strip(), []).append(table)
    return measure


def _table(text: str, flag: str, depth: int) -> dict[str, Any]:
    pairs = _pairs(flag, _items(text), "of=[P,H],name=late")
    return {name: _value(value, flag, depth + 1) for name, value in pairs.items()}


def _value(text: str, flag: str, depth: int) -> Any:
    """As in TOML, except that words need no quotes, which a shell would take away."""
    if depth > _DEEPEST:
        raise BroodsweepError(f"{flag} brackets are nested more than {_DEEPEST} deep.")
    if text.startswith("[") and text.endswith("]"):
        return [_value(item, flag, depth + 1) for item in _items(text[1:-1])]
    if text.startswith("{") and text.endswith("}"):
        return _table(text[1:-1], flag, depth)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)([eE][+-]?\d+)?", text) else text


def _items(text: str) -> list[str]:
    """Split at the commas that are inside no brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]
