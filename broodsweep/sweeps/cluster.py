"""Running tasks on a dask.distributed cluster."""

import contextlib
import functools
import importlib
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import distributed
from distributed.comm import parse_address
from distributed.comm.registry import get_backend

from broodsweep._version import __version__
from broodsweep.analyses.job import Job
from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.layout import LOG
from broodsweep.io.stores.base import UNFINISHED, Store
from broodsweep.sweeps.tasks import Outcome, Receive, Task, Tick, Work

# Tasks in flight for each of the cluster's threads: one running and the next on its way. The least
# window is what an adaptive cluster without workers sees, and grows for.
_WINDOW, _LEAST_WINDOW = 3, 16
_RECOUNT_SECONDS = 5.0
_CONNECT_SECONDS = 10


class Cluster:
    is_remote = True

    def __init__(self, client: distributed.Client) -> None:
        self._client = client

    @property
    def workers(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def prepare(self, job: Job) -> None:
        """Workers compile for their own CPU, at their first task."""

        # Nested, so that it travels by value and also runs where broodsweep is missing.
        def version() -> str:
            try:
                return importlib.import_module("broodsweep").__version__
            except ImportError:
                return "none"

        for worker, found in self._ask_workers(version).items():
            if found != __version__:
                raise _version_error(f"Worker {worker}", found, __version__)

    def check_store(self, store: Store) -> None:
        """Every worker must read a file that was written here just now, and write one back."""
        key = f"{LOG}/.{uuid.uuid4().hex}{UNFINISHED}"
        store.write(key, key.encode())
        try:
            problems = self._ask_workers(_store_problem, pickle.dumps(store), key)
        finally:
            store.remove(key)
        for worker, problem in problems.items():
            if problem:
                raise BroodsweepError(
                    f"Worker {worker} cannot see or write the store {store.location}: {problem}"
                    " Use a shared file system or an object store."
                )

    def run(self, work: Work, tasks: Iterator[Task], receive: Receive, tick: Tick) -> None:
        run = uuid.uuid4().hex
        # Sent with each task, which costs a few kilobytes and outlives any worker.
        parcel = pickle.dumps((run, work))
        running: dict[Any, Task] = {}
        finished = distributed.as_completed(loop=self._client.loop)
        recounted = -_RECOUNT_SECONDS
        try:
            while True:
                if time.monotonic() - recounted >= _RECOUNT_SECONDS:
                    window = max(_LEAST_WINDOW, _WINDOW * self.workers)
                    recounted = time.monotonic()
                for task in islice(tasks, max(0, window - len(running))):
                    key = f"sweep-{run}-{task.number}"
                    future = self._client.submit(
                        _run_task, __version__, parcel, pickle.dumps(task), key=key
                    )
                    running[future] = task
                    finished.add(future)
                if not running:
                    return
                batch = finished.next_batch()
                for future, outcome in zip(batch, self._client.gather(batch), strict=True):
                    task = running.pop(future)
                    future.release()
                    receive(task, outcome)
                    tick(task.points)
        finally:
            if running:
                self._abandon(run, list(running))

    def _abandon(self, run: str, futures: list[Any]) -> None:
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                self._client.cancel(futures)
                self._client.run(_cancel, run, on_error="ignore")

    def _ask_workers(self, question: Callable[..., str], *arguments: object) -> dict[str, str]:
        answers = self._client.run(question, *arguments, on_error="return")
        # A worker that died meanwhile is no obstacle, and one that joins later checks each task.
        answers = {name: one for name, one in answers.items() if not isinstance(one, OSError)}
        if not answers:
            # A task waits for the first worker, and makes an adaptive cluster start one.
            answers = {"1": self._client.submit(question, *arguments, pure=False).result()}
        return {name: str(answer) for name, answer in answers.items()}


@contextlib.contextmanager
def connect(client: object) -> Iterator[Cluster]:
    """A client that is made here from an address is closed here too."""
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(_client_at(client))
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise BroodsweepError(
                "`client` is a blocking dask.distributed.Client or a scheduler's address,"
                f" not {client!r}."
            )
        if client.status != "running":
            raise BroodsweepError(f"The dask client is {client.status}: connect a new one.")
        try:
            yield Cluster(client)
        except distributed.KilledWorker as error:
            raise BroodsweepError(
                "Workers died repeatedly on one chunk, most likely for want of memory. Finished"
                " chunks in a store are kept: give the workers more, and run the sweep again."
            ) from error
        except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise BroodsweepError(
                f"The cluster dropped the sweep: {error} Finished chunks in a store are kept, and"
                " the same sweep continues from them."
            ) from error


def _client_at(address: str) -> distributed.Client:
    # An empty address would make dask start a cluster of its own.
    if not address.strip():
        raise BroodsweepError("The scheduler's address is empty.")
    try:
        # A Client that fails on the address itself hangs when it is collected.
        get_backend(parse_address(address)[0])
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise BroodsweepError(f"Cannot reach a dask scheduler at {address}: {error}") from error


def _version_error(who: str, found: str, wanted: str) -> BroodsweepError:
    has = "does not have broodsweep" if found == "none" else f"has broodsweep version {found}"
    return BroodsweepError(
        f"{who} {has}, but this sweep runs version {wanted}. Install the same on all workers."
    )


# The rest runs on workers.


_cancelled: dict[str, threading.Event] = {}
_unpacking = threading.Lock()


def _cancel_event(run: str) -> threading.Event:
    return _cancelled.setdefault(run, threading.Event())


def _cancel(run: str) -> None:
    _cancel_event(run).set()


@functools.lru_cache(maxsize=4)
def _unpack(parcel: bytes) -> tuple[str, Work]:
    """Once for each run, so that all its tasks share the compiled kernels."""
    return pickle.loads(parcel)


def _run_task(version: str, parcel: bytes, task: bytes) -> Outcome:
    if version != __version__:
        raise _version_error("A worker that joined the cluster", __version__, version)
    with _unpacking:
        run, work = _unpack(parcel)
    return work.run(pickle.loads(task), _cancel_event(run))


def _store_problem(packed: bytes, key: str) -> str:
    try:
        store = pickle.loads(packed)
        if store.read(key) != key.encode():
            return "a file that was just written there is missing."
        store.write(key, key.encode())
    except BroodsweepError as error:
        return f"{str(error).rstrip('.')}."
    return ""
