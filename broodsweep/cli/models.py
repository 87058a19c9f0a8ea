"""`broodsweep models`."""

from collections.abc import Mapping
from typing import Any

from broodsweep.cli.console import show, show_table
from broodsweep.io.model_files import builtin_models, load_model

_NEXT = {"map": "next {}", "integro-difference": "next {}", "ode": "d{}/dt", "dde": "d{}/dt"}


def list_models() -> None:
    models = {name: load_model(name) for name in builtin_models()}
    show_table((name, model.kind, model.about.split(". ")[0]) for name, model in models.items())


def show_model(name: str) -> None:
    model = load_model(name)
    entries = model.definition
    show(f"{model.name or name} ({model.kind})\n{model.about}".strip())
    equations = {
        _NEXT[model.kind].format(state): text for state, text in entries["equations"].items()
    }
    show_table(_formulas(equations), "Equations")
    show_table(_formulas(entries.get("functions", {}) | entries.get("derived", {})), "Derived")
    show_table(_quantities(entries.get("params", {})), "Parameters")
    show_table(_quantities(entries["initial"]), "Initial values")
    show_table([(condition,) for condition in entries.get("require", ())], "Requires")
    show_table([(name,) for name in entries.get("equilibria", ())], "Named equilibria")
    others = ("angles", "positive", "simplex", "stiff", "domain", "nodes", "scalars")
    show_table([(key, entries[key]) for key in others if key in entries], "Options")


def _formulas(formulas: Mapping[str, str]) -> list[tuple[str, str]]:
    return [(name, f"= {' '.join(text.split())}") for name, text in formulas.items()]


def _quantities(quantities: Mapping[str, Any]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for name, given in quantities.items():
        entry = given if isinstance(given, dict) else {"default": given}
        default = entry["default"]
        ends = [f"{end} {entry[end]:g}" for end in ("min", "max") if end in entry]
        value = default if isinstance(default, str) else f"{default:.15g}"
        rows.append((name, f"= {value}", ", ".join(ends), entry.get("about", "")))
    return rows
