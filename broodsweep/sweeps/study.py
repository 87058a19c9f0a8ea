"""A study: the arguments of one sweep, from a TOML file, from flags, or from both."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from broodsweep.analyses.registry import analysis_from
from broodsweep.errors import BroodsweepError
from broodsweep.io.model_files import builtin_models, load_model, model_in_file
from broodsweep.io.text import TomlFile, read_toml
from broodsweep.models.model import Model, model_from_definition
from broodsweep.sweeps.samples import sobol
from broodsweep.sweeps.study_schema import Entries, Keys, first_mistake

_FLAG_NAMES = {"fixed": "set", "store": "out"}
_NEVER_BLAMED = ("model", "store", "storage_options")  # their own messages say where they are


@dataclass(frozen=True)
class _Source:
    """Entries, and where they were written: in a file, or else as flags."""

    data: Mapping[str, Any]
    file: TomlFile | None = None

    def entries(self) -> Entries:
        try:
            return Entries.model_validate(self.data)
        except ValidationError as error:
            keys, cause = first_mistake(error)
            raise self.mistake(keys, cause) from None

    def mistake(self, keys: Keys, cause: object) -> BroodsweepError:
        names = [key for key in keys if isinstance(key, str)]
        if self.file is None:
            flag = f"--{_FLAG_NAMES.get(names[0], names[0])} {'.'.join(names[1:])}"
            return BroodsweepError(f"{flag.strip()}: {cause}")
        place = self.file.place(*self._as_written(keys))
        if len(names) > 1 and names[-1] in Entries.model_fields and "Did you" not in str(cause):
            cause = f"{cause} The setting '{names[-1]}' must stand above the first [heading]."
        return BroodsweepError(": ".join(filter(None, [place, ".".join(names), str(cause)])))

    @contextmanager
    def blamed(self, *keys: str | int) -> Iterator[None]:
        """Give an error the place of the entry under `keys` that it names, or else of `keys`."""
        try:
            yield
        except BroodsweepError as error:
            raise self.mistake(self.named_in(str(error), keys) or keys, error) from None

    def named_in(self, message: str, within: Keys = ()) -> Keys | None:
        """The entry whose key or text a message quotes first, or else whose key it begins with."""
        words = [*re.findall(r"['`]([^'`\s]+)['`]", message), re.split(r"\W", message)[0]]
        entries = [
            (keys, value)
            for keys, value in _walk(self.data, ())
            if _folded(keys[: len(within)]) == _folded(within)
            and _folded(keys)[0] not in _NEVER_BLAMED
        ]
        entries.sort(key=lambda entry: not (len(entry[0]) > 1 and entry[0][0] in words))
        found = (keys for word in words for keys, value in entries if word in (keys[-1], value))
        return next(found, None)

    def path(self, text: str) -> str:
        """A file's paths are relative to it; those of flags, to the working folder."""
        if self.file is None or "://" in text:
            return text
        return os.path.join(os.path.dirname(self.file.path), os.path.expanduser(text))

    def _as_written(self, keys: Keys) -> Keys:
        written = [keys for keys, _ in _walk(self.data, ())]
        alike = (other for other in written if _folded(other) == _folded(keys))
        return keys if keys in written else next(alike, keys)


def _walk(value: Any, keys: Keys) -> Iterator[tuple[Keys, str | None]]:
    """Every entry, with its value if that is text."""
    if keys:
        yield keys, value if isinstance(value, str) else None
    if isinstance(value, Mapping | list):
        for key, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _walk(inner, (*keys, key))


def _folded(keys: Keys) -> Keys:
    return tuple(key.strip().lower() if isinstance(key, str) else key for key in keys)


@dataclass(frozen=True)
class Study:
    arguments: dict[str, Any]  # of `sweep`
    _sources: tuple[_Source, ...]

    def has_flag(self, key: str) -> bool:
        return key in self._sources[-1].data

    @contextmanager
    def locating_mistakes(self) -> Iterator[None]:
        """Add the file and line, or the flag, to an error of `sweep` that names an entry."""
        try:
            yield
        except BroodsweepError as error:
            for source in reversed(self._sources):
                if keys := source.named_in(str(error)):
                    raise source.mistake(keys, error) from None
            raise


def load_study(name: str, flags: Mapping[str, Any] | None = None) -> Study:
    """`name` is a study file, or anything that `load_model` takes. `flags` take precedence."""
    sources = [_Source(flags or {})]
    arguments: dict[str, Any] = {"over": {}}
    file = read_toml(name) if _may_be_study(name) else None
    if file is None:
        arguments["model"] = load_model(name)
    elif "equations" in file.data and "model" not in file.data:
        arguments["model"] = model_in_file(file)
    else:
        sources.insert(0, _Source(file.data, file))
    for source in sources:
        for key, value in _arguments(source).items():
            both_tables = isinstance(value, dict) and isinstance(arguments.get(key), dict)
            arguments[key] = arguments[key] | value if both_tables else value
    # What a flag fixes is no longer swept, and the other way round.
    for flag, other in (("fixed", "over"), ("over", "fixed")):
        given, replaced = sources[-1].data.get(flag), sources[-1].data.get(other, ())
        if isinstance(given, dict) and isinstance(arguments.get(other), dict):
            for parameter in set(given) - set(replaced):
                arguments[other].pop(parameter, None)
    return Study(arguments, tuple(sources))


def _may_be_study(name: str) -> bool:
    suffix = Path(name).suffix.lower()
    return suffix == ".toml" or (
        suffix != ".ode" and name not in builtin_models() and os.path.isfile(name)
    )


def _arguments(source: _Source) -> dict[str, Any]:
    entries = source.entries()
    arguments = {key: value for key, value in entries if value is not None}
    for key in ("over", "store"):
        if isinstance(arguments.get(key), str):
            arguments[key] = source.path(arguments[key])
    for key in ("transient", "duration"):
        if key in arguments and arguments[key].is_integer():
            arguments[key] = int(arguments[key])
    if source.file is not None:
        arguments["model"] = _model(source, source.file, entries)
    if entries.sobol is not None:
        if entries.over:
            raise source.mistake(("sobol",), "a study has either [over] or [sobol], not both.")
        ranges = {name: (low, high) for name, (low, high) in entries.sobol.ranges.items()}
        with source.blamed("sobol"):
            arguments["over"] = sobol(ranges, entries.sobol.n, seed=entries.sobol.seed)
    if entries.measure is not None:
        arguments["measure"] = list(_analyses(source, entries.measure))
    return {key: value for key, value in arguments.items() if key not in ("nodes", "sobol")}


def _model(source: _Source, file: TomlFile, entries: Entries) -> Model:
    if entries.model is None:
        raise source.mistake((), "'model' is missing: give a name, a path or a [model] table.")
    if isinstance(entries.model, dict):
        model = model_in_file(file, next(key for key in file.data if _folded((key,)) == ("model",)))
    else:
        beside = source.path(entries.model)
        is_file = bool(Path(entries.model).suffix) or os.path.isfile(beside)
        with source.blamed("model"):
            named = entries.model in builtin_models() or not is_file
            model = load_model(entries.model if named else beside)
    if entries.nodes is None:
        return model
    with source.blamed("nodes"):
        return model_from_definition(model.definition | {"nodes": entries.nodes})


def _analyses(source: _Source, measure: Mapping[str, Any]) -> Iterator[Any]:
    for kind, tables in measure.items():
        several = isinstance(tables, list)
        for number, options in enumerate(tables if several else [tables]):
            with source.blamed("measure", kind, *([number] if several else [])):
                if "kind" in options:
                    raise BroodsweepError("'kind' is no option: the table's own name says it.")
                yield analysis_from({"kind": _snake_case(kind), **options})


def _snake_case(kind: str) -> str:
    """`FirstPassage` and `first-passage` are `first_passage`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|-", "_", kind.strip()).lower()
