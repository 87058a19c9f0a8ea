import os
import signal
import socket

import numpy as np
import pytest
from distributed import Client, LocalCluster

import broodsweep as bs
from broodsweep.sweeps import cluster
from tests.sweeps.cases import GRID, assert_same_bits, chaos, result_files


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def one_worker(client):
    return [min(client.nthreads())]


def test_a_cluster_changes_no_bit(client, tmp_path, monkeypatch):
    expected = chaos()
    assert_same_bits(chaos(client=client), expected)
    # The workers' own directories are elsewhere.
    monkeypatch.chdir(tmp_path)
    assert_same_bits(chaos(client=client.scheduler.address, store="cube.zarr"), expected)


def test_a_model_that_workers_cannot_import_runs_there(client):
    def logistic(x, r):
        return r * x * (1 - x)

    model = bs.Map(logistic, params={"r": 3.5}, initial={"x": 0.5})
    cube = bs.sweep(model, {"r": [2, 2.5]}, client=client)
    np.testing.assert_allclose(cube.x_final, [0.5, 0.6])


def test_only_a_window_of_tasks_exists_at_a_time(client, monkeypatch):
    held, submit = [], Client.submit

    def counting(self, *arguments, **options):
        held.append(len(self.futures))
        return submit(self, *arguments, **options)

    monkeypatch.setattr(Client, "submit", counting)
    chaos(client=client, chunks={"r": 1, "x_initial": 2})
    assert len(held) == 92 and max(held) <= 32


def test_a_worker_of_another_version_is_reported_first(client, tmp_path):
    def pose_as(version):
        import broodsweep

        broodsweep.__version__ = version

    worker = one_worker(client)
    client.run(pose_as, "0.0.1", workers=worker)
    try:
        with pytest.raises(bs.BroodsweepError, match=f"{worker[0]} has broodsweep version 0.0.1"):
            chaos(client=client, store=tmp_path / "cube.zarr")
    finally:
        client.run(pose_as, bs.__version__, workers=worker)
    assert not any(tmp_path.iterdir())


def test_a_store_that_workers_cannot_see_is_reported_first(client):
    with pytest.raises(bs.BroodsweepError, match=r"Worker .* cannot see"):
        chaos(client=client, store="memory://private/cube.zarr")


def test_a_killed_worker_costs_nothing(client, tmp_path):
    def die_amid_a_chunk():
        replace, calls = os.replace, []

        def fatal(source, target):
            calls.append(target)
            if len(calls) == 10:
                os.kill(os.getpid(), signal.SIGKILL)
            replace(source, target)

        os.replace = fatal

    worker = one_worker(client)
    client.run(die_amid_a_chunk, workers=worker)
    chaos(client=client, store=tmp_path / "cluster")
    assert worker[0] not in client.nthreads()
    chaos(store=tmp_path / "threads")
    assert result_files(tmp_path / "cluster") == result_files(tmp_path / "threads")


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(bs.BroodsweepError, match=f"Cannot reach .* {address}"):
            chaos(GRID, client=address)


@pytest.mark.parametrize("client_", [3, "", "nope://127.0.0.1"])
def test_what_is_no_client_is_refused(client_):
    with pytest.raises(bs.BroodsweepError, match="address"):
        chaos(client=client_)
