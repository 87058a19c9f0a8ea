"""The verdicts of `make bench-compare`, and the page of `make bench-report`."""

from benchmarks.compare import verdicts
from benchmarks.report import history, page


def test_a_slowdown_beyond_the_noise_fails_and_so_does_a_vanished_case():
    steady = [1.0, 1.01, 1.5]
    before = {"same": steady, "slower": steady, "noisy": [1.0, 1.2, 1.3], "gone": steady}
    after = {
        "same": [1.05, 1.06, 2],
        "slower": [1.2, 1.21, 1.2],
        "noisy": [1.2, 1.3, 1.4],
        "added": steady,
    }
    failed = {name for name, words in verdicts(before, after).items() if words.startswith("FAILED")}
    assert failed == {"slower", "gone"}


def saved(day, bits, seconds):
    value = 7.0 if bits == 512 else 5.0
    ratio = {"what": "against a", "value": value, "unit": "×", "note": "", "at_most": None}
    figures = [ratio | {"at_least": 5, "toward": 12}, {"what": "against b", "missing": True}]
    info = {"title": "A map", "unit": "step", "seconds_each": seconds, "figures": figures}
    machine = {"vector_bits": bits, "cpu": {"count": 2}, "versions": {}, "python_version": "3"}
    return {
        "datetime": f"2026-01-0{day}T00:00:00",
        "commit_info": {"id": "abcdef123"},
        "machine_info": machine,
        "benchmarks": [{"fullname": "test_a.py::test_a", "extra_info": info}],
    }


def test_the_page_has_the_newest_figures_with_misses_and_missing_peers():
    runs = [saved(1, 512, 9e-9), saved(2, 512, 2e-9), saved(3, 256, 3e-9)]
    text = page(runs)
    assert "2 ns per step; 3 ns with 256-bit vectors" in text
    assert "| against a | 7 × | ≥ 5: met | ≥ 12: MISSED | 5 × |" in text
    assert "| against b | missing |" in text
    [ax] = history(runs).axes
    assert [list(line.get_ydata()) for line in ax.lines] == [[9e-9, 2e-9], [3e-9]]
