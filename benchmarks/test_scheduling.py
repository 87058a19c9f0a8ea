"""What storing and scheduling add to the kernels' time, on threads and on a cluster."""

import itertools
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import broodsweep as bs
from broodsweep.sweeps.report import report

TASK_POINTS = 65_536


@pytest.fixture
def sweep(tmp_path):
    """Each call stores a new cube, in chunks of one row, and returns its path."""
    model, stores = bs.load_model("takasu1993"), itertools.count()

    def run(tasks, points, steps, **where):
        over = {"s_H": np.linspace(0.4, 0.6, tasks), "K": np.geomspace(5, 50, points)}
        store = tmp_path / f"{next(stores)}.zarr"
        options = {"store": store, "chunks": {"s_H": 1, "K": -1}, "progress": False}
        bs.sweep(model, over, transient=steps, duration=100, **options, **where)
        return store

    return run


@pytest.fixture
def cluster(tmp_path):
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path / "dask",
    ) as local:
        yield local


def kernel_seconds(store):
    found = report(store)
    assert found.counts["status"]["ok"] == found.points
    return found.throughput.core_seconds


def task_of_a_second(case, sweep, **where):
    """Its points and steps. Measuring them also loads the kernel on all workers."""
    if case.tiny:
        return 64, 10
    return TASK_POINTS, round(2 * 5000 / kernel_seconds(sweep(2, TASK_POINTS, 4900, **where)))


def time_overhead(case, sweep, task, **where):
    # Enough that the wait for the last one, up to a task on one worker, counts for little.
    tasks = case.size(48, 2)
    store = case.ours(lambda: sweep(tasks, *task, **where), tasks, "task", rounds=1)
    kernel = kernel_seconds(store) / tasks
    added = 100 * (2 * case.seconds_each / kernel - 1)
    note = f"tasks of {kernel:.2f} s; idle workers count as overhead"
    case.figure("added to the kernels' time", added, "%", at_most=10, note=note)


def test_threads(case, sweep):
    """takasu1993 into a store, in tasks of a second, on two threads."""
    time_overhead(case, sweep, task_of_a_second(case, sweep, workers=2), workers=2)


def test_processes(case, sweep, cluster):
    """takasu1993 into a store, in tasks of a second, on a LocalCluster of two processes."""
    with Client(cluster, set_as_default=False) as client:
        task = task_of_a_second(case, sweep, client=client)
        time_overhead(case, sweep, task, client=client)
        client.retire_workers([min(client.nthreads())])
        tasks, started = case.size(4, 1), time.perf_counter()
        store = sweep(tasks, *task, client=client)
        alone = (time.perf_counter() - started) / tasks
        assert report(store).done == tasks * task[0] and len(client.nthreads()) == 1
    case.figure("two processes against one", alone / case.seconds_each, "×", at_least=1.8)


def test_scheduler(case, cluster):
    """Tasks with next to no work, through one scheduler."""
    model = bs.Map({"x": "r*x*(1 - x)"}, params={"r": 3.5}, initial={"x": 0.5})
    tasks = case.size(500, 4)
    spent = []

    def run():
        started = time.process_time()
        over, chunks = {"r": np.linspace(1.5, 2.5, tasks)}, {"r": 1}
        cube = bs.sweep(
            model, over, transient=50, duration=1, chunks=chunks, client=client, progress=False
        )
        spent.append(time.process_time() - started)
        return cube

    with Client(cluster, set_as_default=False) as client:
        cube = case.ours(run, tasks, "task", rounds=2)
    np.testing.assert_allclose(cube.x_final, 1 - 1 / cube.r)
    # This process holds both the scheduler and the caller, and each uses one core at most.
    cost = min(spent) / tasks
    case.figure("CPU of the scheduler and the caller, for a task", 1000 * cost, "ms")
    case.figure("cores at which they saturate, with tasks of a second", 1 / cost, "cores")
