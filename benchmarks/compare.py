"""Time a commit and the working tree in turns. Fail on a regression, or on a vanished case."""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from benchmarks.figures import duration

CHECKOUT = Path(__file__).parents[1]
LEAST_REGRESSION = 0.10
Times = dict[str, list[float]]  # by case: the seconds for a unit of work, in each turn


def _take_turn(tree: Path, chosen: str, times: Times, scratch: Path) -> None:
    """Each tree runs its own benchmarks on its own code."""
    saved = scratch / "turn.json"
    saved.unlink(missing_ok=True)
    command = [sys.executable, "-m", "pytest", "benchmarks", "--no-peers", "-q", "-k", chosen]
    done = subprocess.run(
        [*command, f"--benchmark-json={saved}"],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree)},
        capture_output=True,
        text=True,
    )
    if done.returncode not in (0, 5):  # 5: nothing was selected
        sys.exit(f"The benchmarks of {tree} failed:\n{done.stdout}{done.stderr}")
    for case in json.loads(saved.read_text() or "{}").get("benchmarks", []):
        times.setdefault(case["fullname"], []).append(case["extra_info"]["seconds_each"])


def _noise(turns: Sequence[float]) -> float:
    """How far the best turn is from the next best."""
    ordered = sorted(turns)
    return ordered[1] / ordered[0] - 1


def verdicts(before: Mapping[str, list[float]], after: Mapping[str, list[float]]) -> dict[str, str]:
    found = dict.fromkeys(after, "new")
    for name, old in before.items():
        if name not in after:
            found[name] = "FAILED: vanished"
            continue
        new = after[name]
        change, allowed = min(new) / min(old) - 1, max(LEAST_REGRESSION, _noise(old) + _noise(new))
        words = (
            f"{duration(min(old))} -> {duration(min(new))}, {change:+.0%} ({allowed:.0%} allowed)"
        )
        found[name] = f"FAILED: {words}" if change > allowed else words
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("-k", default="", help="only the cases that match, as in pytest")
    parser.add_argument("--turns", type=int, default=3, choices=range(2, 21), metavar="2..20")
    options = parser.parse_args()
    archive = subprocess.run(["git", "archive", options.commit], cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        sys.exit(archive.stderr.decode())
    before: Times = {}
    after: Times = {}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(scratch / "tree", filter="data")
        sides = [(scratch / "tree", before), (CHECKOUT, after)]
        for turn in range(options.turns):
            print(f"turn {turn + 1} of {options.turns}", file=sys.stderr)
            for tree, times in sides if turn % 2 == 0 else reversed(sides):
                _take_turn(tree, options.k, times, scratch)
    found = verdicts(before, after)
    for name, verdict in found.items():
        print(f"{name}: {verdict}")
    if not found:
        sys.exit("No case was selected.")
    sys.exit(any(verdict.startswith("FAILED") for verdict in found.values()))


if __name__ == "__main__":
    main()
