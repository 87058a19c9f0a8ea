"""Check the shape of a model's definition, and bring it into one plain form that JSON holds."""

import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from broodsweep.errors import suggestion
from broodsweep.models import limits
from broodsweep.models.expression import TIME, depends_on
from broodsweep.models.mistakes import Place
from broodsweep.models.numeric import evaluate
from broodsweep.models.scope import Scope, signature
from broodsweep.models.tokens import is_name

Keys = tuple[str, ...]
KINDS = ("map", "ode", "dde", "integro-difference")
_ONLY_FOR = {
    "positive": ("map", "ode", "integro-difference"),
    "simplex": ("map", "ode"),
    "stiff": ("ode",),
    **dict.fromkeys(("domain", "nodes", "scalars"), ("integro-difference",)),
}


def normalize(given: Mapping[str, Any]) -> dict[str, Any]:
    """Entries that are None or empty are left out, so equal models have equal definitions."""
    check_known(given, _READERS, (), "a key of a model")
    kind = given.get("kind")
    if kind not in KINDS:
        problem = "is missing" if kind is None else f"cannot be {kind!r}"
        raise Place(("kind",)).error(
            f"the kind of model {problem}.{suggestion(str(kind or ''), KINDS)}"
        )
    if kind == "integro-difference":
        given = {"domain": (0, 1), "nodes": 201} | {k: v for k, v in given.items() if v is not None}
    definition = {}
    for key, read in _READERS.items():
        if given.get(key) is not None and (value := read(given[key], (key,))):
            if kind not in _ONLY_FOR.get(key, KINDS):
                kinds = " and ".join(_ONLY_FOR[key])
                raise Place((key,)).error(f"this is for models of kind {kinds}, not {kind}.")
            definition[key] = value
    _check_counts(definition)
    _check_names(definition)
    _check_equilibrium_names(definition.get("equilibria", ()))
    return definition


def check_known(names: Iterable[Any], known: Collection[str], keys: Keys, what: str) -> None:
    for name in names:
        if name not in known:
            error = Place(keys).error(f"'{name}' is not {what}.{suggestion(str(name), known)}")
            error.keys = (*keys, str(name))
            raise error


def _check_counts(definition: dict[str, Any]) -> None:
    states = definition.get("initial", {})
    if not states:
        raise Place(("initial",)).error("give every state an initial value.")
    if len(states) > limits.STATES:
        raise Place(("initial",)).error(f"a model may have {limits.STATES:,} states at most.")
    if len(definition.get("equilibria", ())) > limits.EQUILIBRIA:
        raise Place(("equilibria",)).error(f"a model may name {limits.EQUILIBRIA} at most.")
    if len(definition.get("require", ())) > limits.CONDITIONS:
        raise Place(("require",)).error(f"a model may have {limits.CONDITIONS} conditions at most.")


def _check_names(definition: dict[str, Any]) -> None:
    states = definition["initial"]
    roles = {f"{state}_initial": f"the initial value of '{state}'" for state in states}
    tables = {
        "initial": "a state",
        "params": "a parameter",
        "derived": "a derived name",
        "functions": "a function",
    }
    for table, role in tables.items():
        for key in definition.get(table, ()):
            name = signature(key)[0] if table == "functions" else key
            if not is_name(name):
                raise Place((table, key)).error(
                    f"{name!r} cannot be a name. Use letters, digits and _, beginning with a "
                    "letter, other than 'and', 'or' and 'not'."
                )
            if name in roles:
                raise Place((table, key)).error(f"'{name}' is already {roles[name]}.")
            roles[name] = role


def _check_equilibrium_names(names: Iterable[str]) -> None:
    """Each becomes one word among a cube's flags, with underscores for its blanks."""
    taken: dict[str, str] = {}
    for name in names:
        place, word = Place(("equilibria", name)), "_".join(name.split())
        if not word:
            raise place.error("an equilibrium needs a name.")
        if taken.setdefault(word, name) != name:
            raise place.error(f"in a cube, '{name}' would be spelled like '{taken[word]}'.")


def _wrong(value: Any, keys: Keys, expected: str) -> Exception:
    return Place(keys).error(f"expected {expected}, not {value!r:.60}.")


def _text(value: Any, keys: Keys) -> str:
    if not isinstance(value, str):
        raise _wrong(value, keys, "text")
    return str(value)


def _flag(value: Any, keys: Keys) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise _wrong(value, keys, "true or false")
    return bool(value)


def _formula(value: Any, keys: Keys) -> str | float:
    """Text or a finite number; an infinite one becomes text, since JSON has none."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value != value:
        raise _wrong(value, keys, "a number or a formula in quotes")
    try:
        return float(value) if math.isfinite(value) else str(float(value))
    except OverflowError:
        raise Place(keys).error("this number is too large.") from None


def _formula_text(value: Any, keys: Keys) -> str:
    return str(_formula(value, keys))


def _constant(value: Any, keys: Keys) -> float:
    """A number, also when it is written as "8/3" or "2*pi"."""
    formula = _formula(value, keys)
    if isinstance(formula, float):
        return formula
    root = Scope().formula(Place(keys, formula))
    result = math.nan if depends_on(root, [TIME]) else float(evaluate([root], {})[0])
    if math.isnan(result):
        raise _wrong(value, keys, "a number")
    return result


def _quantity(value: Any, keys: Keys) -> Any:
    entry = value if isinstance(value, Mapping) else {"default": value}
    check_known(entry, ("default", "min", "max", "about"), keys, "a key here")
    if "default" not in entry:
        raise Place(keys).error("'default' is missing.")
    default = _constant(entry["default"], keys) if keys[0] == "params" else entry["default"]
    result: dict[str, Any] = {"default": _formula(default, keys)}
    low = _constant(entry["min"], (*keys, "min")) if "min" in entry else -math.inf
    high = _constant(entry["max"], (*keys, "max")) if "max" in entry else math.inf
    if low > high or low == math.inf or high == -math.inf:
        raise Place(keys).error(f"no value lies between min {low:g} and max {high:g}.")
    if not isinstance(default, str) and not low <= float(default) <= high:
        raise Place(keys).error(f"{float(default):g} lies outside its range, {low:g} to {high:g}.")
    result |= {key: end for key, end in (("min", low), ("max", high)) if math.isfinite(end)}
    if about := _text(entry.get("about", ""), (*keys, "about")):
        result["about"] = about
    return result if len(result) > 1 else result["default"]


def _table(read: Callable[[Any, Keys], Any]) -> Callable[[Any, Keys], dict[str, Any]]:
    def read_table(value: Any, keys: Keys) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise _wrong(value, keys, "a table of names and values")
        if len(value) > limits.NAMES:
            raise Place(keys).error(f"a table may have {limits.NAMES:,} entries at most.")
        return {_text(key, keys): read(entry, (*keys, key)) for key, entry in value.items()}

    return read_table


def _list(value: Any, keys: Keys) -> list[Any]:
    if isinstance(value, str):
        return [value]
    if isinstance(value, Mapping) or not np.iterable(value):
        raise _wrong(value, keys, "a list")
    return sorted(value, key=str) if isinstance(value, set | frozenset) else list(value)


def _texts(value: Any, keys: Keys) -> list[str]:
    return list(dict.fromkeys(_text(entry, keys) for entry in _list(value, keys)))


def _groups(value: Any, keys: Keys) -> list[list[str]]:
    entries = _list(value, keys)
    if entries and all(isinstance(entry, str) for entry in entries):
        entries = [entries]
    groups = [_texts(entry, keys) for entry in entries]
    members = [name for group in groups for name in group]
    if len(set(members)) < len(members) or any(len(group) < 2 for group in groups):
        raise Place(keys).error("each group needs two or more states, and may share none.")
    return groups


def _domain(value: Any, keys: Keys) -> list[float]:
    ends = [_constant(end, keys) for end in _list(value, keys)]
    if len(ends) != 2 or not 0 < ends[1] - ends[0] < math.inf:
        raise _wrong(value, keys, "two finite numbers, the lower first")
    return ends


def _nodes(value: Any, keys: Keys) -> int:
    if not isinstance(value, numbers.Integral) or not 2 <= int(value) <= limits.NODES:
        raise _wrong(value, keys, f"a whole number from 2 to {limits.NODES:,}")
    return int(value)


_READERS: dict[str, Callable[[Any, Keys], Any]] = {
    "kind": _text,
    "name": _text,
    "about": _text,
    "equations": _table(_formula_text),
    "params": _table(_quantity),
    "initial": _table(_quantity),
    "derived": _table(_formula_text),
    "functions": _table(_formula_text),
    "require": _texts,
    "equilibria": _table(_table(_formula)),
    "angles": _table(_formula),
    "positive": _texts,
    "simplex": _groups,
    "stiff": _flag,
    "domain": _domain,
    "nodes": _nodes,
    "scalars": _texts,
    "ignore_case": _flag,
}
KEYS = tuple(_READERS)
