"""What a run has done so far: its flags and its throughput."""

import contextlib
import datetime
import platform
import threading
import time

import numpy as np

from broodsweep._version import __version__
from broodsweep.io.cube.layout import Layout
from broodsweep.io.cube.log import Run, new_run_key, write_run
from broodsweep.io.stores.base import Store, StoreError
from broodsweep.sweeps.tasks import Outcome, Task

# A run that is killed loses at most this much of its record.
_RECORD_SECONDS = 60.0


class Tally:
    def __init__(self, layout: Layout, workers: int, store: Store | None = None) -> None:
        self._meanings = {
            one.name: one.attrs["flag_meanings"].split()
            for one in layout.variables
            if "flag_meanings" in one.attrs
        }
        self._flags = {name: np.zeros(len(one), np.int64) for name, one in self._meanings.items()}
        self._workers, self._store, self._key = workers, store, new_run_key()
        self._date = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        self._started = self._recorded = time.perf_counter()
        self._points, self._core_seconds = 0, 0.0
        self._lock = threading.Lock()

    def add(self, task: Task, outcome: Outcome) -> None:
        with self._lock:
            self._points += task.points
            self._core_seconds += outcome.seconds
            for name, counts in outcome.flags.items():
                self._flags[name] += counts
            is_due = time.perf_counter() - self._recorded >= _RECORD_SECONDS
            if is_due:
                self._recorded = time.perf_counter()
        if is_due:
            self.record()

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        return {
            name: dict(zip(meanings, self._flags[name].tolist(), strict=True))
            for name, meanings in self._meanings.items()
        }

    @property
    def run(self) -> Run:
        seconds = time.perf_counter() - self._started
        machine = f"{platform.system()} {platform.machine()}"
        return Run(
            self._date,
            self._points,
            seconds,
            self._core_seconds,
            self._workers,
            machine,
            __version__,
        )

    def record(self) -> None:
        """Best effort: a figure of speed is not worth a sweep."""
        if self._store is not None and self._points:
            with contextlib.suppress(StoreError):
                write_run(self._store, self._key, self.run)
