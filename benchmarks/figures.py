"""Recorded figures as words."""

from collections.abc import Mapping
from typing import Any


def rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")]
    scale, unit = next((pair for pair in units if seconds >= pair[0]), (1e-9, "ns"))
    return f"{rounded(seconds / scale)} {unit}"


def columns(figure: Mapping[str, Any]) -> list[str]:
    """What it is, its value, how that stands to its target and its aim, and its note."""
    if figure.get("missing"):
        return [figure["what"], "missing", "", "", ""]
    value = figure["value"]

    def verdict(key: str, sign: str) -> str:
        limit = figure[key]
        if limit is None:
            return ""
        met = value <= limit if sign == "≤" else value >= limit
        return f"{sign} {rounded(limit)}: {'met' if met else 'MISSED'}"

    return [
        figure["what"],
        f"{rounded(value)} {figure['unit']}".strip(),
        verdict("at_least", "≥") or verdict("at_most", "≤"),
        verdict("toward", "≥" if figure["at_most"] is None else "≤"),
        figure["note"],
    ]
