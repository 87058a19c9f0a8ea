import os
import subprocess
import sys

import pytest

from broodsweep.kernels import cache
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.lanes import Layout, compiled
from broodsweep.models.expression import symbol

X = symbol("x")
SCRIPT = """
import sys
from broodsweep.kernels import compiler
from broodsweep.models.expression import symbol
from tests.lanes import in_kernel
if sys.argv[1:]:
    del compiler.object_code
print(in_kernel([symbol("x") * 3], [symbol("x")])([14])[0, 0])
"""


def start(folder, *arguments):
    environment = os.environ | {"BROODSWEEP_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", SCRIPT, *arguments]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def answer(process):
    return process.communicate()[0].strip()


def test_processes_share_an_entry_and_mend_a_damaged_one(tmp_path):
    assert [answer(process) for process in [start(tmp_path), start(tmp_path)]] == ["42.0"] * 2
    [entry] = tmp_path.iterdir()
    assert answer(start(tmp_path, "without a compiler")) == "42.0"
    damaged = entry.read_bytes()[:-40] + b"\xff" * 40
    entry.write_bytes(damaged)
    assert answer(start(tmp_path)) == "42.0"
    assert entry.read_bytes() != damaged


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-1], lambda data: data[::-1]]
)
def test_a_damaged_entry_counts_as_missing(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("BROODSWEEP_CACHE_DIR", str(tmp_path))
    cache.write_entry("key", b"machine code")
    assert cache.read_entry("key") == b"machine code"
    [entry] = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert cache.read_entry("key") is None


def test_nowhere_to_write(tmp_path):
    (tmp_path / "file").touch()  # not even root can make a folder inside a file
    assert answer(start(tmp_path / "file" / "cache")) == "42.0"


def test_the_key_follows_all_that_a_kernel_closes_over():
    def key(expression=X * 0.1, factor=2.0, rows=1, width=8):
        formula = ModelCode([]).formula([expression], [X])
        advance = compiled(lambda memory, budget: formula(memory.x) * factor)
        return cache.cache_key(advance, Layout(x=(rows,)), width)

    assert key() == key()
    others = [
        key(X * 0.10000000000000002),
        key(X + 0.1),
        key(factor=3.0),
        key(rows=2),
        key(width=4),
    ]
    assert len({key(), *others}) == 6
