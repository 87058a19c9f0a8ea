"""After each fault the same call finishes the cube, down to the bytes of an undisturbed run's."""

import signal

import numpy as np
import pytest
import xarray as xr

from tests.sweeps import victims
from tests.sweeps.cases import chaos, result_files
from tests.sweeps.victims import finish, start


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    path = tmp_path_factory.mktemp("undisturbed")
    return chaos(store=path).load(), result_files(path)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cube.zarr"


def done_share(path, expected):
    """Of a cube whose finished cells must all be right."""
    if not (path / "zarr.json").exists():
        return 0
    cube = xr.open_zarr(path, chunks=None)
    done = cube.status.values != 0
    for name, variable in expected.data_vars.items():
        np.testing.assert_array_equal(cube[name].values[done], variable.values[done])
    np.testing.assert_array_equal(cube.r, expected.r)
    return done.mean()


def assert_finishes(path, undisturbed, **options):
    done_share(path, undisturbed[0])
    chaos(store=path, **options)
    assert result_files(path) == undisturbed[1]


# Before the claim has its name, just after, amid the metadata, and amid the chunks.
@pytest.mark.parametrize("moment", [1, 2, 9, 21, 90, 155])
def test_kill_at_any_moment(path, undisturbed, moment):
    victim = start(victims.signal_at_sync, signal.SIGKILL, moment, store=path, workers=2)
    assert finish(victim) == -signal.SIGKILL
    assert_finishes(path, undisturbed, workers=1)
    assert not list(path.rglob("*.partial"))


def test_kill_while_overwriting(path, undisturbed):
    chaos(store=path, transient=7)
    victim = start(victims.signal_at_sync, signal.SIGKILL, 2, store=path, overwrite=True)
    assert finish(victim) == -signal.SIGKILL
    chaos(store=path, overwrite=True)
    assert result_files(path) == undisturbed[1]


@pytest.mark.parametrize(
    ("number", "status"),
    [(signal.SIGINT, victims.INTERRUPTED), (signal.SIGTERM, -signal.SIGTERM)],
)
def test_signals_keep_finished_chunks(path, undisturbed, number, status):
    assert finish(start(victims.signal_at_sync, number, 100, store=path, workers=1)) == status
    assert done_share(path, undisturbed[0]) > 0
    assert_finishes(path, undisturbed)


def test_ctrl_c_ends_a_run_of_years():
    assert finish(start(victims.interrupt_a_kernel, transient=10**15)) == victims.INTERRUPTED


@pytest.mark.parametrize("moment", [10, 120])
def test_a_full_disk(path, undisturbed, moment):
    assert finish(start(victims.fill_the_disk, moment, store=path)) == victims.REFUSED
    assert not list(path.rglob("*.partial"))
    assert_finishes(path, undisturbed)


def test_passing_store_errors_do_not_even_stop_the_run(path, undisturbed):
    assert finish(start(victims.fail_now_and_then, store=path)) == 0
    assert result_files(path) == undisturbed[1]


@pytest.mark.parametrize("parts", [["1/3", "2/3", "3/3"], [None, None]])
def test_runs_that_start_at_once_fill_one_cube_while_it_is_read(path, undisturbed, parts):
    barrier = victims.PROCESSES.Barrier(len(parts))
    runs = [start(victims.wait_for_all, barrier, store=path, part=part) for part in parts]
    while any(run.is_alive() for run in runs):
        done_share(path, undisturbed[0])
        runs[0].join(0.1)
    assert [finish(run) for run in runs] == [0] * len(parts)
    assert result_files(path) == undisturbed[1]


def test_of_two_different_sweeps_at_once_one_is_refused(path):
    barrier = victims.PROCESSES.Barrier(2)
    runs = [start(victims.wait_for_all, barrier, store=path, transient=n) for n in (200, 201)]
    statuses = [finish(run) for run in runs]
    assert sorted(statuses) == [0, victims.REFUSED]
    assert done_share(path, chaos(transient=200 + statuses.index(0))) == 1
