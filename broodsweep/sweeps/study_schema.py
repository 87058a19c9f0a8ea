"""The keys of a study file and the types of their values. What they mean, `sweep` checks."""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from broodsweep.analyses.registry import ANALYSES
from broodsweep.errors import suggestion

Keys = tuple[str | int, ...]
MAX_AXIS = 100_000_000
_EXPECTED = {
    "dict_type": "a table",
    "model_type": "a table",
    "list_type": "a list",
    "tuple_type": "a list",
    "string_type": "text in quotes",
}
_MISPLACED = {
    **dict.fromkeys(("set", "params", "parameters"), " Set a model's parameters under [fixed]."),
    "initial": " Set initial values under [fixed], as in x_initial = 1.",
    "equations": " A model within a study has [model.equations], [model.params] and so on.",
    "out": " Did you mean 'store'?",
    **{flag: f" Use the flag --{flag}." for flag in ("overwrite", "part", "plot", "scheduler")},
}


def _mistake(cause: str, key: str | None = None) -> PydanticCustomError:
    """`key` is the entry at fault, within the table that is being checked."""
    return PydanticCustomError("study", "{cause}", {"key": key, "cause": cause})


def _number(value: Any) -> float:
    """Text is taken too, since that is all that flags can give."""
    try:
        number = float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or isinstance(value, bool):
        comma = isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+\s*", value)
        hint = " Write decimals with a point, and thousands with nothing between." if comma else ""
        raise _mistake(f"expected a number, not {value!r:.60}.{hint}")
    return number


def _whole(value: Any) -> int:
    if not _number(value).is_integer():
        raise _mistake(f"expected a whole number, not {value!r:.60}.")
    return value if isinstance(value, int) else int(_number(value))


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
_ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        known = [field.alias or name for name, field in cls.model_fields.items()]
        spelled = {}
        for key, value in given.items():
            name = key.strip().lower()
            if name not in known:
                raise _mistake(f"there is no such key.{cls._hint(key, known)}", key)
            if name in spelled:
                raise _mistake(f"'{name}' is given twice.", key)
            spelled[name] = value
        return spelled

    @classmethod
    def _hint(cls, key: str, known: list[str]) -> str:
        return suggestion(key, known)


class Range(_Table):
    start: Number = Field(alias="from")
    stop: Number = Field(alias="to")
    num: Annotated[Whole, Field(ge=1, le=MAX_AXIS)]
    scale: Annotated[Literal["linear", "log"], _ANY_CASE] = "linear"

    @classmethod
    def _hint(cls, key: str, known: list[str]) -> str:
        return " A range has the keys from, to, num and scale."

    @model_validator(mode="after")
    def _check(self) -> "Range":
        if not math.isfinite(self.stop - self.start):
            raise _mistake("both ends of a range must be finite.")
        if self.scale == "log" and np.sign(self.start) * np.sign(self.stop) <= 0:
            raise _mistake("a logarithmic range can neither reach nor cross zero.")
        return self

    def values(self) -> np.ndarray:
        space = np.geomspace if self.scale == "log" else np.linspace
        return space(self.start, self.stop, self.num)


_NUMBERS = TypeAdapter(Annotated[list[Number], Field(min_length=1)])


def _axis(value: Any) -> np.ndarray:
    if isinstance(value, Mapping):
        return Range.model_validate(value).values()
    if isinstance(value, str):
        raise _mistake(
            "expected a list of numbers, or a range such as { from = 0, to = 1, num = 100 }, "
            f"not {value!r:.60}."
        )
    return np.array(_NUMBERS.validate_python(value if isinstance(value, list) else [value]))


_AXES = TypeAdapter(dict[str, Annotated[Any, PlainValidator(_axis)]])
_BY_STATE = TypeAdapter(dict[str, Number])


def _over(value: Any) -> str | dict[str, np.ndarray]:
    return value if isinstance(value, str) else _AXES.validate_python(value)


def _tolerance(value: Any) -> float | list[float] | dict[str, float]:
    if isinstance(value, list):
        return _NUMBERS.validate_python(value)
    return _BY_STATE.validate_python(value) if isinstance(value, Mapping) else _number(value)


def _model(value: Any) -> str | dict[str, Any]:
    if not isinstance(value, str | dict):
        raise _mistake(f"expected a name or a path in quotes, or a table, not {value!r:.60}.")
    return value


def _measure(value: Any) -> Any:
    """`measure = "summary"` and `measure = ["summary", "regime"]` need no options."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return {name: {} for name in names}
    return value


def _options(value: Any) -> Any:
    """One table, or several for an analysis that is used more than once."""
    if not all(isinstance(one, Mapping) for one in (value if isinstance(value, list) else [value])):
        raise _mistake(
            f"expected the table of an analysis, such as [measure.summary], not {value!r:.60}."
        )
    return value


class Sobol(_Table):
    ranges: dict[str, Annotated[list[Number], Field(min_length=2, max_length=2)]]
    n: Whole
    seed: Whole = 0


class Entries(_Table):
    """None stands for a key that is left out, whose default is that of `sweep`."""

    model: Annotated[Any, PlainValidator(_model)] = None
    nodes: Whole | None = None
    over: Annotated[Any, PlainValidator(_over)] = None
    sobol: Sobol | None = None
    measure: Annotated[
        dict[str, Annotated[Any, PlainValidator(_options)]] | None, BeforeValidator(_measure)
    ] = None
    fixed: dict[str, Number] | None = None
    transient: Number | None = None
    duration: Number | None = None
    dt: Number | None = None
    rtol: Number | None = None
    atol: Annotated[Any, PlainValidator(_tolerance)] = None
    carry: str | None = None
    reseed: Number | None = None
    dtype: Annotated[Literal["float64", "float32"] | None, _ANY_CASE] = None
    chunks: dict[str, Whole] | None = None
    workers: Whole | None = None
    store: str | None = None
    storage_options: dict[str, Any] | None = None

    @classmethod
    def _hint(cls, key: str, known: list[str]) -> str:
        word = key.strip().lower()
        if word in list(ANALYSES):
            return f" Did you mean [measure.{word}]?"
        return _MISPLACED.get(word) or suggestion(key, known)


def first_mistake(error: ValidationError) -> tuple[Keys, str]:
    """The keys that lead to a mistake, and its cause in words."""
    found = error.errors()[0]
    keys, context, value = found["loc"], found.get("ctx", {}), f"{found['input']!r:.60}"
    match found["type"]:
        case "study":
            return (*keys, context["key"]) if context["key"] else keys, context["cause"]
        case "missing":
            return keys[:-1], f"'{keys[-1]}' is missing."
        case "too_short" | "too_long":
            count = "two numbers, the ends" if "ranges" in keys else "at least one number"
            return keys, f"expected {count}, not {value}."
        case "greater_than_equal" | "less_than_equal":
            return keys, f"expected a whole number from 1 to {MAX_AXIS:,}, not {value}."
        case kind if kind in _EXPECTED:
            return keys, f"expected {_EXPECTED[kind]}, not {value}."
    return keys, f"{found['msg'].replace('Input should be', 'expected')}, not {value}."
