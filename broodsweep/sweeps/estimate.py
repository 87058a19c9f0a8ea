"""Predicting a sweep's time, memory and disk from a sample of its points."""

import contextlib
import math
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from broodsweep.analyses.settings import Settings
from broodsweep.io.cube.chunks import encode
from broodsweep.kernels.running import Cancelled
from broodsweep.models.model import Model
from broodsweep.sweeps.chunking import stored_tiling, tiling_for
from broodsweep.sweeps.plan import Plan, make_plan
from broodsweep.sweeps.resources import worker_count
from broodsweep.sweeps.tasks import Work, tasks_of

_SAMPLE_SECONDS = 2.0
_PATCH_SECONDS, _PATCH_BYTES = 0.03, 2**20
_MOST_PATCHES = 256
# A task holds its results, and a padded and a compressed copy of one variable.
_COPIES = 2


@dataclass(frozen=True)
class Estimate:
    points: int
    chunks: int
    workers: int
    seconds: float  # on the clock, with that many workers like this machine's cores
    core_seconds: float
    memory_bytes: int  # of a run into a store
    result_bytes: int  # of the cube in memory
    disk_bytes: int
    sampled_points: int


@dataclass
class _Sample:
    points: float = 0.0
    seconds: float = 0.0
    encoded_points: int = 0
    encoded_bytes: int = 0


def estimate(
    model: Model,
    over: object,
    measure: object = None,
    *,
    fixed: Mapping[str, float] | None = None,
    carry: str | None = None,
    dtype: str = "float64",
    chunks: Mapping[str, int] | None = None,
    workers: int | None = None,
    **settings: Any,
) -> Estimate:
    """Takes the arguments of `sweep` that bear on its cost. It runs for a few seconds."""
    import psutil

    plan = make_plan(
        model, over, measure, Settings(**settings), fixed=fixed, carry=carry, dtype=dtype
    )
    tiling, threads, points = stored_tiling(plan, chunks), worker_count(workers), plan.space.points
    plan.job.compile()
    sample = _take_sample(plan)
    core_seconds = points * sample.seconds / sample.points
    busy = min(threads, len(tiling))
    task_bytes = _COPIES * plan.job.bytes_per_point + 8 * len(plan.space.parameters)
    result_bytes = points * plan.layout.bytes_per_point
    disk_bytes = result_bytes
    if sample.encoded_points:
        disk_bytes = points * sample.encoded_bytes // sample.encoded_points
    return Estimate(
        points=points,
        chunks=len(tiling),
        workers=threads,
        seconds=core_seconds / len(tiling) * math.ceil(len(tiling) / busy),
        core_seconds=core_seconds,
        memory_bytes=psutil.Process().memory_info().rss
        + busy * math.prod(tiling.chunks) * task_bytes,
        result_bytes=result_bytes,
        disk_bytes=disk_bytes + sum(map(len, plan.layout.frame(tiling.chunks).values())),
        sampled_points=math.ceil(min(sample.points, points)),
    )


def _take_sample(plan: Plan) -> _Sample:
    """Small patches from all over the grid, as cost and compression both vary across it."""
    patches = tiling_for(plan, _PATCH_SECONDS, _PATCH_BYTES, most_chunks=plan.space.points)
    count = min(len(patches), _MOST_PATCHES)
    numbers = np.random.default_rng(0).choice(len(patches), count, replace=False)
    work, sample, cancel = Work.of(plan), _Sample(), threading.Event()
    started = time.perf_counter()

    def tick(points: float) -> None:
        # A point that is too long to finish is judged by the share of it that was done.
        sample.points += points
        sample.seconds = time.perf_counter() - started
        if sample.points and sample.seconds > _SAMPLE_SECONDS:
            cancel.set()

    with contextlib.suppress(Cancelled):
        for task in tasks_of(plan, patches, numbers):
            results = work.run(task, cancel, tick).results
            for one in work.variables:
                if one.bytes_per_point:
                    values = results[one.name]
                    sample.encoded_bytes += len(encode(values, values.shape, one.fill))
            sample.encoded_points += task.points
            sample.points = sample.encoded_points
            tick(0)
            if cancel.is_set():
                break
    return sample
