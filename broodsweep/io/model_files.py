"""Load a model by its built-in name, or from a file."""

import os
from pathlib import Path
from typing import Any

import broodsweep.models
from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.io.text import FilePath, nearest_file
from broodsweep.io.toml_files import TomlFile, read_toml
from broodsweep.io.xppaut.translation import read_xppaut
from broodsweep.models.definition import KEYS
from broodsweep.models.mistakes import ModelError
from broodsweep.models.model import Model, model_from_definition

_LIBRARY = Path(broodsweep.models.__file__).with_name("library")


def builtin_models() -> list[str]:
    return sorted(path.stem for path in _LIBRARY.glob("*.toml"))


def load_model(name_or_path: FilePath, *, nodes: int | None = None) -> Model:
    """A built-in model, or the one in a TOML model file or an XPPAUT `.ode` file.

    `nodes` replaces the number of nodes of an integro-difference model.
    """
    path = _find(name_or_path)
    model = read_xppaut(path) if path.suffix.lower() == ".ode" else model_in_file(read_toml(path))
    return model if nodes is None else model_from_definition(model.definition | {"nodes": nodes})


def model_in_file(file: TomlFile, *keys: str) -> Model:
    """The model in a file, or in its table under `keys`. Mistakes are reported with their line."""
    definition = file.data
    for key in keys:
        definition = definition[key]
    try:
        return model_from_definition(_in_lower_case(definition))
    except ModelError as error:
        message = f"{file.place(*keys, *error.keys)}: {error}"
        if len(error.keys) > 1 and error.keys[-1] in KEYS and error.keys[-1] != "about":
            message += f"\nThe model's own '{error.keys[-1]}' must stand above the first [heading]."
        raise BroodsweepError(message) from None


def _in_lower_case(definition: Any) -> Any:
    """The format's own words in any letter case; the model's names stay as they are."""
    definition = _lower_keys(definition)
    if isinstance(definition, dict):
        if isinstance(definition.get("kind"), str):
            definition["kind"] = definition["kind"].strip().lower()
        for table in ("params", "initial"):
            if isinstance(definition.get(table), dict):
                definition[table] = {k: _lower_keys(v) for k, v in definition[table].items()}
    return definition


def _lower_keys(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    lowered = {key.lower(): value for key, value in table.items()}
    return lowered if len(lowered) == len(table) else dict(table)


def _find(name_or_path: FilePath) -> Path:
    if not isinstance(name_or_path, str | os.PathLike):
        raise BroodsweepError(f"expected a model's name or path, not {name_or_path!r:.60}.")
    if name_or_path in builtin_models():
        return _LIBRARY / f"{name_or_path}.toml"
    path = Path(name_or_path)
    has_built_in_stem = path.stem in builtin_models() and len(path.parts) == 1
    if os.path.isfile(path) or len(path.parts) > 1 or (path.suffix and not has_built_in_stem):
        return path
    raise BroodsweepError(
        f"'{name_or_path}' is neither a built-in model nor a file."
        + (nearest_file(path) or suggestion(path.stem, builtin_models()))
    )
