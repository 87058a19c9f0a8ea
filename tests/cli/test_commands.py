"""The command line, as a user meets it."""

import io
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.image import imread

import broodsweep as bs
from broodsweep.cli import main

LOGISTIC = """\
kind = "map"
about = "[bold]not markup[/bold] \\u001b[2J"
equations.x = "r*x*(1 - x)"
params.r = { default = 3.2, min = 0, about = 'costs $1 or $\\x [/red]' }
initial.x = 0.5
"""
RUN = "run logistic.toml --over r=1.5:2.5:5 --out a.zarr"
COMMAND = [sys.executable, "-m", "broodsweep"]


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "logistic.toml").write_text(LOGISTIC)

    def run(line, status=0):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        output = capfd.readouterr()
        assert (ending.value.code or 0) == status, output.err
        return output

    return run


def stored(name="a.zarr"):
    return xr.open_zarr(name).load()


def test_help_imports_no_heavy_library():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "run", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--scheduler" in shown.stdout
    assert not re.search(r"\| +(numba|sympy|xarray|numpy|matplotlib)$", shown.stderr, re.M)


def test_flags_and_a_study_give_the_fixed_points(cli, tmp_path):
    assert cli(RUN).out == ""
    cube = stored()
    np.testing.assert_allclose(cube.x_final, 1 - 1 / cube.r, rtol=1e-14)
    (tmp_path / "study.toml").write_text(
        'model = "logistic.toml"\n[over]\nr = { from = 1.5, to = 2.5, num = 5 }'
    )
    cli("run study.toml --out b.zarr --plot b.png --workers 1")
    xr.testing.assert_identical(stored("b.zarr"), cube)
    assert imread("b.png").std() > 0


def test_an_xppaut_file_runs_and_its_names_ignore_case(cli, tmp_path):
    (tmp_path / "x.ode").write_text(
        "par R=2\nX(t+1)=R*X*(1-X)\ninit X=0.5\n@ meth=discrete\ndone\n"
    )
    cli("run x.ode --over R=1.5,2.5 --out a.zarr")
    np.testing.assert_allclose(stored().x_final, [1 / 3, 0.6], rtol=1e-14)
    cli("plot a.zarr X_max --at R=2.5 --out a.png")


def test_another_sweep_needs_overwrite(cli):
    cli(RUN)
    assert "duration" in cli(f"{RUN} --duration 7", status=2).err
    cli(f"{RUN} --duration 7 --overwrite")
    assert "duration = 7" in cli("info a.zarr").out


def test_parts_fill_one_cube(cli, tmp_path):
    study = 'model = "logistic.toml"\nover.r = [1.5, 2, 2.5, 5]\nchunks.r = 1\nstore = "a.zarr"'
    (tmp_path / "study.toml").write_text(study)
    cli("run study.toml --part 1/2")
    assert "2 of 4 points (50.0%)" in cli("info a.zarr").out
    assert "2 of 4 chunks have not been computed" in cli("info a.zarr --verify", status=1).out
    cli("run study.toml --part 2/2")
    assert re.search(r"ok +3 +75\.0%\n +diverged +1 +25\.0%", cli("info a.zarr").out)


def test_a_partial_cube_exports_its_pending_points_as_empty(cli, tmp_path):
    study = 'model = "logistic.toml"\nover.r = [2, 2.5]\nchunks.r = 1\nstore = "a.zarr"'
    (tmp_path / "study.toml").write_text(study)
    cli("run study.toml --part 1/2")
    table = cli("export a.zarr - --variable x_min,x_max").out
    assert table == "r,status,x_min,x_max\n2,ok,0.5,0.5\n2.5,pending,,\n"


def test_verify_finds_damage_and_the_next_run_mends_it(cli, tmp_path):
    cli(RUN)
    whole = stored()
    (tmp_path / "a.zarr/x_mean/c/0").write_bytes(b"torn")
    assert "damaged" in cli("export a.zarr a.csv", status=2).err
    assert "damaged" in cli("plot a.zarr --out a.png", status=2).err
    assert "1 damaged: x_mean/c/0" in cli("info a.zarr --verify", status=1).out
    cli(RUN)
    assert "match their checksums" in cli("info a.zarr --verify").out
    xr.testing.assert_identical(stored(), whole)


def test_a_scheduler_gives_the_same_cube(cli):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        cli(f"{RUN} --scheduler {cluster.scheduler_address}")
    cli(RUN.replace("a.zarr", "b.zarr"))
    xr.testing.assert_equal(stored(), stored("b.zarr"))


def test_an_estimate_writes_nothing(cli, tmp_path):
    report = cli("run logistic.toml --over r=1:4:1000 --out a.zarr --estimate").out
    assert re.search(r"points +1,000 in .*\ntime .*\n.*\nmemory .*\ndisk ", report)
    assert not (tmp_path / "a.zarr").exists()


def test_a_table_with_labels_goes_in_and_comes_out(cli, tmp_path):
    (tmp_path / "rows.csv").write_text("site;r\n=cmd;1,5\nwood;2,5\n")
    notices = cli("run logistic.toml --over rows.csv --out a.zarr").err
    assert re.search(r"^Warning: .*'site'", notices, re.M)
    assert ".py" not in notices
    table = pd.read_csv(io.StringIO(cli("export a.zarr -").out))
    assert table.site.tolist() == ["'=cmd", "wood"]
    np.testing.assert_allclose(table.x_final, [1 / 3, 0.6], rtol=1e-14)
    cli("export a.zarr a.nc")
    with xr.open_dataset("a.nc") as back:
        assert back.site.values.tolist() == ["=cmd", "wood"]
    cli("plot a.zarr --at site=wood --out a.png")


def test_users_text_is_shown_as_written(cli):
    shown = cli("models logistic.toml").out
    assert r"[bold]not markup[/bold] \x1b[2J" in shown
    cli(f"{RUN} --plot a.svg")
    assert r"costs $1 or $\x [/red]" in cli("info a.zarr").out


def test_every_built_in_model_is_listed_and_shown(cli):
    names = [line.split()[0] for line in cli("models").out.splitlines()]
    assert "takasu1993" in names
    for name in names:
        shown = cli(f"models {name}").out
        assert all(f"\n  {parameter} " in shown for parameter in bs.load_model(name).params)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run takasu1939 --out b.zarr", "Did you mean 'takasu1993'"),
        ("run absent.toml --out b.zarr", "absent.toml"),
        ("run logistic.toml", "--out"),
        ("run logistic.toml --out b.zarr --over rr=1,2", "--over rr: .*Did you mean 'r'"),
        ("run logistic.toml --out b.zarr --over r=1:2:many", "--over r.num: .*'many'"),
        ("run logistic.toml --out b.zarr --over r=1,2 --set r=3", "both"),
        ("run logistic.toml --out b.zarr --set x=1", "x_initial"),
        ("run logistic.toml --out b.zarr --measure sumary", "Did you mean 'summary'"),
        ("run logistic.toml --out b.zarr --duration -1", "duration"),
        ("run logistic.toml --out b.zarr --workers 0", "workers"),
        ("run logistic.toml --out b.zarr --part 0/4", "from 1"),
        ("run logistic.toml --out b.zarr --workers 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("run logistic.toml --out b.zarr --plot b.doc", "png"),
        ("run logistic.toml --out b.zarr --plot logistic.toml/b.png", "cannot be written"),
        ("run logistic.toml --out logistic.toml --overwrite", "logistic.toml"),
        ("run logistic --out b.zarr", "Did you mean 'logistic.toml'"),
        ("run takasu1993.toml --out b.zarr", "Did you mean 'takasu1993'"),
        ("run logistic.toml --out b.csv", "broodsweep export"),
        ("run logistic.toml --out b.png", "--plot"),
        ("run logistic.toml --out b.zarr --measure orbit:samples=0", "--measure orbit.samples: "),
        ("export a.zarr a.zarr/b.csv", "inside the cube"),
        ("export a.zarr memory://b.csv", "local files"),
        ("export a.zarr b.csv --variable x_min,xmax", "Did you mean 'x_max'"),
        ("info b.zarr", "no cube"),
        ("info .", "not a broodsweep cube"),
        ("plot a.zarr xmean --out b.png", "Did you mean 'x_mean'"),
        ("plot a.zarr --at rr=1 --out b.png", "Did you mean 'r'"),
        ("plot a.zarr --at r=big --out b.png", "must be a number"),
        ("export a.zarr b.xls", "must end in"),
        ("models takasu", "Did you mean"),
        ("figures takasu1993_fig9", "Did you mean"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(cli, tmp_path, line, message):
    cli(RUN)
    output = cli(line, status=2)
    assert re.fullmatch(f"Error: .*{message}.*\n", output.err), output.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.zarr", "logistic.toml"]
    assert (tmp_path / "logistic.toml").read_text() == LOGISTIC


def test_a_misspelt_flag_gets_the_nearest_one(cli):
    assert "--transient" in cli(f"{RUN} --transeint 5", status=2).err


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_an_endless_run_cleanly(cli, tmp_path, stop):
    line = [*COMMAND, *RUN.split(), "--transient", "1e13"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not (tmp_path / "a.zarr/zarr.json").exists() and process.poll() is None:
                time.sleep(0.05)
            process.send_signal(stop)
            message = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 128 + stop
    assert "Stopped" in message and "Traceback" not in message
    assert "0 of 5 points" in cli("info a.zarr").out


def test_a_closed_pipe_ends_an_export_quietly(cli):
    cli("run logistic.toml --over r=1:4:20000 --transient 0 --duration 5 --out a.zarr")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "export", "a.zarr", "-"], **pipes) as process:
        assert process.stdout.readline().startswith(b"r,status,")
        process.stdout.close()
        assert process.stderr.read() == b""


def test_plot_warns_once_far_outside_an_axis(cli):
    cli(RUN)
    assert cli("plot a.zarr --at r=1e9 --out b.png").err.count("The nearest cell was taken") == 1


def test_info_gives_shares_of_all_crossings_and_a_slow_rate(cli, tmp_path):
    cli("run logistic.toml --measure bifurcations:along=r,between=[2,3.2] --out a.zarr")
    (record,) = (tmp_path / "a.zarr" / "sweep-log").glob("run-*.json")
    record.write_text(re.sub(r'"seconds": [^,]+', '"seconds": 50', record.read_text()))
    shown = cli("info a.zarr").out
    assert re.search(r"Entries by bifurcation\s+none +3 +75.0%\s+flip +1 +25.0%", shown)
    assert "0.02 points/s" in shown


def test_flags_find_names_however_an_xppaut_model_lets_them_be_spelled(cli, tmp_path):
    (tmp_path / "m.ode").write_text("X(t+1)=R*X*(1-X)\npar R=3, 5HT=1\n")
    study = 'model = "m.ode"\nfixed.R = 2\nover = { 5HT = [1], X_initial = [0.1, 0.2] }'
    (tmp_path / "s.toml").write_text(study)
    cli("run s.toml --over r=2,2.5 --over 5ht=3,4 --set x_initial=0.3 --out a.zarr")
    assert stored().x_final.dims == ("_5ht", "r")
    np.testing.assert_allclose(stored().x_final, [[0.5, 0.6]] * 2)
    cli("plot a.zarr X_mean --at 5HT=3 --out b.png")
