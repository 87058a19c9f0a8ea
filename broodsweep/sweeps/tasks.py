"""One chunk's way on a worker: parameter block, kernel, result block, store."""

import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from broodsweep.analyses.job import Job
from broodsweep.io.cube.chunks import Region, Tiling, region_shape
from broodsweep.io.cube.layout import Variable
from broodsweep.io.cube.writer import CubeWriter
from broodsweep.sweeps.plan import Plan
from broodsweep.sweeps.resources import keep_freed_memory

Tick = Callable[[float], None]


@dataclass(frozen=True)
class Task:
    number: int
    region: Region
    columns: dict[str, np.ndarray]  # broadcast over the region

    @property
    def points(self) -> int:
        return math.prod(region_shape(self.region))


@dataclass(frozen=True)
class Outcome:
    seconds: float  # of computing, without storing
    flags: dict[str, np.ndarray]  # the count of each value of each flag variable
    results: dict[str, np.ndarray]  # empty once they are stored


Receive = Callable[[Task, Outcome], None]


@dataclass(frozen=True)
class Work:
    """All that a worker needs beside a task. Its size does not grow with the grid."""

    job: Job
    variables: tuple[Variable, ...]
    carry_axis: int | None
    writer: CubeWriter | None

    @classmethod
    def of(cls, plan: Plan, writer: CubeWriter | None = None) -> "Work":
        return cls(plan.job, plan.layout.variables, plan.carry_axis, writer)

    def run(self, task: Task, cancel: threading.Event, tick: Tick | None = None) -> Outcome:
        self.job.compile()
        keep_freed_memory()
        started = time.perf_counter()
        results = self._compute(task, cancel, tick)
        seconds = time.perf_counter() - started
        with np.errstate(over="ignore", under="ignore"):
            results = {
                one.name: results[one.name].astype(one.dtype, copy=False) for one in self.variables
            }
        flags = {
            one.name: _counts(results[one.name], one.attrs["flag_values"])
            for one in self.variables
            if "flag_values" in one.attrs
        }
        if self.writer is None:
            return Outcome(seconds, flags, results)
        self.writer.write(task.number, results)
        return Outcome(seconds, flags, {})

    def _compute(
        self, task: Task, cancel: threading.Event, tick: Tick | None
    ) -> dict[str, np.ndarray]:
        shape = region_shape(task.region)
        blocks = {name: np.broadcast_to(column, shape) for name, column in task.columns.items()}
        axis = self.carry_axis
        if axis is None:
            values = {name: block.flatten() for name, block in blocks.items()}
            results = self.job.compute(values, task.points, cancel, tick)
            return {name: one.reshape(shape + one.shape[1:]) for name, one in results.items()}
        length = shape[axis]
        lines = {
            name: np.moveaxis(block, axis, -1).flatten().reshape(-1, length)
            for name, block in blocks.items()
        }
        results = self.job.compute_carried(lines, task.points // length, length, cancel, tick)
        by_line = (*shape[:axis], *shape[axis + 1 :], length)
        return {
            name: np.moveaxis(one.reshape(by_line + one.shape[2:]), len(shape) - 1, axis)
            for name, one in results.items()
        }


def _counts(values: np.ndarray, flags: Iterable[int]) -> np.ndarray:
    return np.array([np.count_nonzero(values == flag) for flag in flags], np.int64)


def tasks_of(plan: Plan, tiling: Tiling, numbers: Iterable[int]) -> Iterator[Task]:
    """Made one at a time, as workers ask for them."""
    for number in map(int, numbers):
        region = tiling.region(number)
        yield Task(number, region, plan.space.columns(region))
