"""Every example runs, and so does every block of code in the README and the manual."""

import contextlib
import os
import re
import runpy
import shlex
from pathlib import Path

import pytest
from distributed import LocalCluster
from matplotlib import pyplot

from broodsweep.cli import main

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)(?: title=\"(.+?)\")?\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUN_BY_CI = ("make", "pip")


def blocks_of(page):
    """Blocks of `text` are formulas, listings, and the recipe for Slurm, which says so."""
    return [each for each in BLOCK.findall(page.read_text("utf-8")) if each[:2] != ("text", "")]


def run_commands(text):
    for line in text.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(os.path.expandvars(line), comments=True) or RUN_BY_CI
        if program not in RUN_BY_CI:
            assert program == "broodsweep"
            with pytest.raises(SystemExit) as ending:
                main(arguments)
            assert not ending.value.code, line


@contextlib.contextmanager
def scheduler_for(page, monkeypatch):
    if "DASK_SCHEDULER" not in page.read_text("utf-8"):
        yield
        return
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        monkeypatch.setenv("DASK_SCHEDULER", cluster.scheduler_address)
        yield


@pytest.mark.parametrize("page", list(filter(blocks_of, PAGES)), ids=lambda page: page.stem)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "1")
    namespace, blocks = {"__name__": "manual"}, blocks_of(page)
    with scheduler_for(page, monkeypatch):
        for place, (language, title, text) in enumerate(blocks):
            if title:
                assert any(title in later for *_, later in blocks[place + 1 :]), "nothing reads it"
                Path(title).write_text(text, "utf-8")
            elif language == "python":
                exec(compile(text, str(page), "exec"), namespace)
            else:
                assert language == "sh", f"this block cannot be run:\n{text}"
                run_commands(text)
    pyplot.close("all")


@pytest.mark.parametrize(
    "script", sorted((CHECKOUT / "examples").glob("*.py")), ids=lambda p: p.stem
)
def test_example(script, tmp_path):
    runpy.run_path(str(script))["main"](size=8, out=tmp_path)
    pyplot.close("all")
    assert any(picture.stat().st_size > 5000 for picture in tmp_path.glob("*.png"))
