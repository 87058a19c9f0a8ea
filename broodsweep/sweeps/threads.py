"""Running tasks on dask's local threads."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from broodsweep.analyses.job import Job
from broodsweep.io.stores.base import Store
from broodsweep.sweeps.tasks import Receive, Task, Tick, Work


class Threads:
    """The graph has one node for each worker, which takes tasks until none is left."""

    is_remote = False

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def prepare(self, job: Job) -> None:
        job.compile()

    def check_store(self, store: Store) -> None:
        """These threads see whatever their process sees."""

    def run(self, work: Work, tasks: Iterator[Task], receive: Receive, tick: Tick) -> None:
        from dask.threaded import get

        cancel, turn = threading.Event(), threading.Lock()

        def take_tasks() -> None:
            while not cancel.is_set():
                with turn:
                    task = next(tasks, None)
                if task is None:
                    return
                receive(task, work.run(task, cancel, tick))

        graph = {f"worker-{number}": (take_tasks,) for number in range(self.workers)}
        # The calling thread only waits, so Ctrl-C reaches it at once; leaving the pool then lets
        # kernels stop and writes end.
        with ThreadPoolExecutor(self.workers, "broodsweep") as pool:
            try:
                get(graph, list(graph), pool=pool, chunksize=1, callbacks=())
            finally:
                cancel.set()
