"""Every example runs, and so does every block of Python in the README and the manual."""

import re
import runpy
from pathlib import Path

import pytest
from matplotlib import pyplot

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)(?: title=\"(.+?)\")?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in p.read_text()], ids=lambda p: p.stem
)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for language, title, text in BLOCK.findall(page.read_text()):
        if title:
            Path(title).write_text(text)
        elif language == "python":
            exec(compile(text, str(page), "exec"), namespace)
    pyplot.close("all")
    assert "bs" in namespace


@pytest.mark.parametrize(
    "script", sorted((CHECKOUT / "examples").glob("*.py")), ids=lambda p: p.stem
)
def test_example(script, tmp_path):
    runpy.run_path(str(script))["main"](size=8, out=tmp_path)
    pyplot.close("all")
    assert any(picture.stat().st_size > 5000 for picture in tmp_path.glob("*.png"))
