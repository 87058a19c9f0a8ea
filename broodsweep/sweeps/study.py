"""A study: the arguments of one sweep, from a TOML file, from flags, or from both."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from broodsweep.analyses.registry import analysis_from
from broodsweep.errors import BroodsweepError
from broodsweep.io.model_files import builtin_models, load_model, model_in_file
from broodsweep.io.toml_files import TomlFile, read_toml
from broodsweep.models.model import Model, model_from_definition
from broodsweep.sweeps.samples import sobol
from broodsweep.sweeps.space import make_space
from broodsweep.sweeps.study_schema import Entries, Sobol
from broodsweep.sweeps.study_source import Source, snake_case


@dataclass(frozen=True)
class Study:
    arguments: dict[str, Any]  # of `sweep`
    _sources: tuple[Source, ...]

    def has_flag(self, key: str) -> bool:
        return key in self._sources[-1].data

    @contextmanager
    def locating_mistakes(self) -> Iterator[None]:
        """Add the file and line, or the flag, to an error of `sweep` that names an entry."""
        try:
            yield
        except BroodsweepError as error:
            for source in reversed(self._sources):
                if keys := source.entry_at_fault(error):
                    raise source.mistake(keys, error) from None
            raise


def load_study(name: str, flags: Mapping[str, Any] | None = None) -> Study:
    """`name` is a study file, or anything that `load_model` takes. `flags` take precedence."""
    sources = [Source(flags or {})]
    arguments: dict[str, Any] = {"over": {}}
    file = read_toml(name) if _may_be_study(name) else None
    if file is None:
        arguments["model"] = load_model(name)
    elif _is_model(file):
        arguments["model"] = model_in_file(file)
    else:
        sources.insert(0, Source(file.data, file))
        arguments |= _arguments(sources[0])
    return Study(_with_flags(arguments, _arguments(sources[-1])), tuple(sources))


def _with_flags(arguments: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """A flag replaces the entry of its name. What it fixes is no longer swept, and the reverse."""
    merged, spell = arguments | flags, arguments["model"].spell
    flagged = {key: flags[key] for key in ("over", "fixed") if isinstance(flags.get(key), dict)}
    as_in_flags = {spell(name): name for table in flagged.values() for name in table}
    for key in ("over", "fixed"):
        if isinstance(arguments.get(key), dict) and isinstance(merged[key], dict):
            own = flagged.get(key, {})
            written = {as_in_flags.get(spell(name), name): v for name, v in arguments[key].items()}
            merged[key] = {
                name: value
                for name, value in (written | own).items()
                if name in own or spell(name) not in as_in_flags
            }
    return merged


def _may_be_study(name: str) -> bool:
    is_file = name not in builtin_models() and os.path.exists(os.path.expanduser(name))
    return is_file and Path(name).suffix.lower() != ".ode"


def _is_model(file: TomlFile) -> bool:
    keys = {key.lower(): key for key in file.data}
    if "model" in keys or keys.keys().isdisjoint(("kind", "equations")):
        return False
    if misplaced := (keys.keys() & Entries.model_fields.keys()) - {"nodes"}:
        key = min(misplaced)
        raise BroodsweepError(
            f"{file.place(keys[key])}: '{keys[key]}' belongs to a study, but this is a model file. "
            f'Put it in a file of its own, below model = "{Path(file.path).name}".'
        )
    return True


def _arguments(source: Source) -> dict[str, Any]:
    entries = source.entries()
    arguments = {key: value for key, value in entries if value is not None}
    for key in ("over", "store"):
        if isinstance(arguments.get(key), str):
            arguments[key] = source.path(arguments[key])
    for key in ("transient", "duration"):
        if key in arguments and arguments[key].is_integer() and arguments[key] < 2**63:
            arguments[key] = int(arguments[key])
    if source.file is not None:
        arguments["model"] = _model(source, source.file, entries)
    if entries.sobol is not None:
        if entries.over:
            raise source.mistake(("sobol",), "a study has either [over] or [sobol], not both.")
        with source.blamed("sobol"):
            arguments["over"] = _sobol(entries.sobol, arguments["model"])
    if entries.measure is not None:
        arguments["measure"] = list(_analyses(source, entries.measure))
    return {key: value for key, value in arguments.items() if key not in ("nodes", "sobol")}


def _sobol(given: Sobol, model: Model) -> Any:
    # As a column of the table, a misspelt name would pass for a label.
    make_space(model, given.ranges)
    ranges = {name: (low, high) for name, (low, high) in given.ranges.items()}
    return sobol(ranges, given.n, seed=given.seed)


def _model(source: Source, file: TomlFile, entries: Entries) -> Model:
    if entries.model is None:
        raise source.mistake((), "'model' is missing: give a name, a path or a [model] table.")
    if isinstance(entries.model, dict):
        model = model_in_file(file, str(source.as_written(("model",))[0]))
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


def _analyses(source: Source, measure: Mapping[str, Any]) -> Iterator[Any]:
    for kind, tables in measure.items():
        several = isinstance(tables, list)
        for number, options in enumerate(tables if several else [tables]):
            with source.blamed("measure", kind, *([number] if several else [])):
                spelled = {key.strip().lower(): _unquoted(value) for key, value in options.items()}
                if len(spelled) < len(options):
                    raise BroodsweepError("an option is given twice, in different letter case.")
                if "kind" in spelled:
                    raise BroodsweepError("'kind' is no option: the table's own name says it.")
                yield analysis_from({"kind": snake_case(kind), **spelled})


def _unquoted(value: Any) -> Any:
    """A number in quotes is a number, as it is elsewhere in a study."""
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, str) and re.fullmatch(
        r"-?[0-9]{1,18}(\.[0-9]+)?([eE][-+]?[0-9]+)?", value
    ):
        return int(value) if value.lstrip("-").isdigit() else float(value)
    return value
