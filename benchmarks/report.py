"""From saved runs, write the page of current figures and plot every case over time."""

import argparse
import json
import math
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.figures import columns, duration

Run = dict[str, Any]
_METHOD = """\
Times run from the call to the result on one worker, with the kernel already compiled, and are the
best of several rounds. Peers are timed in the same run, on one core, after their answer has been
checked against ours or a reference. A slow peer does a sample of the work. For ODEs, a peer's time
is interpolated between two of its tolerances to the error that we reached.

A *target* is what the project promises, and an *aim* is what it tunes toward. The peak is that of
independent fused multiply-adds in registers. On a shared machine, ratios move by 15% from run to
run, and some by 50%. [Contributing](contributing.md#benchmarks) has the commands.
"""
_NARROWER = """\
The {bits}-bit figures are from `make bench-avx2`, a run of its own. It narrows all that Numba
compiles, while the other peers keep this CPU's widest vectors. Targets are for the widest.
"""


def saved_runs(folder: Path) -> list[Run]:
    runs = [json.loads(path.read_text()) for path in folder.glob("*/*.json")]
    return sorted(runs, key=lambda run: run["datetime"])


def _bits(run: Run) -> int:
    return run["machine_info"]["vector_bits"]


def _cases(run: Run) -> dict[str, dict[str, Any]]:
    return {case["fullname"]: case["extra_info"] for case in run["benchmarks"]}


def _section(info: dict[str, Any], narrower: dict[str, Any] | None, bits: int) -> list[str]:
    cost = f"{duration(info['seconds_each'])} per {info['unit']}"
    rows = [["figure", "measured", "target", "aim", "note"], *map(columns, info["figures"])]
    if narrower:
        cost += f"; {duration(narrower['seconds_each'])} with {bits}-bit vectors"
        beside = dict(columns(figure)[:2] for figure in narrower["figures"])
        beside["figure"] = f"{bits}-bit"
        rows = [[*row[:4], beside.get(row[0], ""), row[4]] for row in rows]
    rows.insert(1, ["---"] * len(rows[0]))
    table = [*(f"| {' | '.join(row)} |" for row in rows), ""] if info["figures"] else []
    return [f"## {info['title']}\n", f"{cost}.\n", *table]


def page(runs: list[Run]) -> str:
    """The newest run with the widest vectors, beside the newest narrower one of its commit."""
    run = max(reversed(runs), key=_bits)
    machine, commit = run["machine_info"], run["commit_info"]["id"]
    narrower = [r for r in runs if _bits(r) < _bits(run) and r["commit_info"]["id"] == commit]
    versions = ", ".join(
        f"{name} {number}" for name, number in machine["versions"].items() if number
    )
    lines = [
        "# Benchmarks\n",
        "<!-- Written by `make bench-report`. -->\n",
        f"Measured by `make bench` on {machine['cpu'].get('brand_raw', 'an unnamed CPU')}, "
        f"{machine['cpu']['count']} cores, {_bits(run)}-bit vectors, at commit `{commit[:7]}`. "
        f"Python {machine['python_version']}, {versions}.\n",
        _METHOD,
    ]
    others, bits = (_cases(narrower[-1]), _bits(narrower[-1])) if narrower else ({}, 0)
    if others:
        lines.append(_NARROWER.format(bits=bits))
    for name, info in _cases(run).items():
        lines += _section(info, others.get(name), bits)
    return "\n".join(lines)


def history(runs: list[Run]) -> Figure:
    """A panel for each case, with a line for each CPU and vector width."""
    series: dict[str, dict[str, list[tuple[datetime, float]]]] = {}
    for run in runs:
        machine = f"{run['machine_info']['cpu'].get('brand_raw', '')}, {_bits(run)} bits"
        for name, info in _cases(run).items():
            point = datetime.fromisoformat(run["datetime"]), info["seconds_each"]
            series.setdefault(name.split("::")[-1], {}).setdefault(machine, []).append(point)
    rows = math.ceil(len(series) / 4)
    figure = Figure(figsize=(16, 2.8 * rows), layout="constrained")
    for place, (name, lines) in enumerate(series.items(), 1):
        ax = figure.add_subplot(rows, 4, place)
        for machine, points in lines.items():
            ax.plot(*zip(*points, strict=True), "o-", label=machine)
        ax.set(title=name, ylabel="seconds each", ylim=(0, None))
        ax.tick_params("x", rotation=30)
        ax.legend(fontsize="small")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--saved", type=Path, default=Path(".benchmarks"))
    parser.add_argument("--page", type=Path, default=Path("docs/benchmarks.md"))
    parser.add_argument("--plot", type=Path, default=Path("out/benchmarks.png"))
    options = parser.parse_args()
    runs = saved_runs(options.saved)
    if not runs:
        sys.exit(f"No saved run in {options.saved}: run `make bench` first.")
    options.page.write_text(page(runs), encoding="utf-8")
    options.plot.parent.mkdir(parents=True, exist_ok=True)
    history(runs).savefig(options.plot, dpi=80)
    print(f"Wrote {options.page} and {options.plot}.")


if __name__ == "__main__":
    main()
