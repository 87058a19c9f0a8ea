import io
import sys

import pytest

from broodsweep.analyses.job import Job
from broodsweep.sweeps.progress import Reading, _Log
from broodsweep.sweeps.wording import size_text, time_text
from tests.sweeps.cases import chaos


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def test_a_log_gets_plain_lines_on_standard_error(capsys):
    chaos(progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "\r" not in err and "\x1b" not in err
    assert err.splitlines()[-1].startswith("100% of 161 points") and "points/s" in err


@pytest.mark.parametrize(("stream", "sign"), [(Terminal, "━"), (Notebook, "\r█")])
def test_terminals_and_notebooks_get_a_bar(monkeypatch, stream, sign):
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys, "stderr", stream())
    chaos(progress=True)
    assert sign in sys.stderr.getvalue() and "100% of 161" in sys.stderr.getvalue()


def test_ten_minutes_make_a_few_lines_with_the_time_left(capsys):
    log = _Log()
    for second in range(600):
        log(Reading(1000 * second, 600_000, 1000 * bool(second), second))
    lines = capsys.readouterr().err.splitlines()
    assert 9 <= len(lines) <= 12
    assert lines[2] == "10% of 600,000 points, 1,000 points/s, 9 min left"


def test_advice_closes_a_run_unless_it_is_silent(capsys, monkeypatch):
    monkeypatch.setattr(Job, "advice", lambda _, counts: [f"{counts['status']['ok']} are ok."])
    chaos(progress=False)
    assert capsys.readouterr() == ("", "")
    chaos(progress=None)
    assert capsys.readouterr().err.endswith("161 are ok.\n")


def test_sizes_and_times_read_well():
    assert [size_text(size) for size in (12, 999_700, 4.1e11)] == ["12 B", "1 MB", "410 GB"]
    times = [time_text(seconds) for seconds in (0.25, 42, 600, 9000, 864_000)]
    assert times == ["0.25 s", "42 s", "10 min", "2.5 h", "10.0 days"]
