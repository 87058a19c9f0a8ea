"""Filling a cube, in memory or in a store."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Protocol

import numpy as np

from broodsweep._version import __version__
from broodsweep.analyses.job import Job
from broodsweep.errors import BroodsweepError, BroodsweepWarning
from broodsweep.io.cube.chunks import Tiling
from broodsweep.io.cube.claim import check_same_sweep, erase, find_claim, stake_claim, write_frame
from broodsweep.io.cube.log import Claim
from broodsweep.io.cube.reading import read_cube
from broodsweep.io.cube.writer import CubeWriter
from broodsweep.io.stores.base import Store, StoreError
from broodsweep.sweeps.chunking import given_chunks, memory_tiling, stored_tiling
from broodsweep.sweeps.plan import Plan
from broodsweep.sweeps.progress import Progress, say
from broodsweep.sweeps.resources import check_memory
from broodsweep.sweeps.tally import Tally
from broodsweep.sweeps.tasks import Outcome, Receive, Task, Tick, Work, tasks_of
from broodsweep.sweeps.wording import size_text

if TYPE_CHECKING:
    import xarray as xr


class Runner(Protocol):
    """Local threads, or a cluster."""

    is_remote: bool

    @property
    def workers(self) -> int: ...

    def prepare(self, job: Job) -> None:
        """Fail now, before a store is touched, if the job cannot run."""

    def check_store(self, store: Store) -> None:
        """Fail unless all workers can read and write the store."""

    def run(self, work: Work, tasks: Iterator[Task], receive: Receive, tick: Tick) -> None:
        """Run all tasks, taking only a few at a time. `receive` may be called from any thread."""


def fill_memory(plan: Plan, runner: Runner, chunks: object, progress: bool | None) -> "xr.Dataset":
    layout, points = plan.layout, plan.space.points
    check_memory(
        points * layout.bytes_per_point,
        f"The result of {points:,} points",
        'Write it to a store (store="cube.zarr"), keep it as float32, or measure less.',
    )
    workers = runner.workers
    tiling = memory_tiling(plan, chunks, workers, runner.is_remote)
    runner.prepare(plan.job)
    arrays = {
        one.name: np.empty((*layout.shape, *one.extra_shape), one.dtype) for one in layout.variables
    }
    tally = Tally(layout, workers)

    def receive(task: Task, outcome: Outcome) -> None:
        for name, values in outcome.results.items():
            arrays[name][task.region] = values
        tally.add(task, outcome)

    with Progress(points, 0, progress) as bar:
        runner.run(Work.of(plan), tasks_of(plan, tiling, range(len(tiling))), receive, bar.advance)
    _advise(plan, tally, progress)
    throughput = vars(tally.run)
    cube = layout.dataset(arrays)
    cube.encoding["throughput"] = throughput
    return cube


def fill_store(
    plan: Plan,
    runner: Runner,
    store: Store,
    chunks: object,
    progress: bool | None,
    overwrite: bool,
    part: slice,
) -> "xr.Dataset":
    """`part` picks the chunks that are this run's to compute."""
    claim = _take_store(plan, runner, store, chunks, overwrite, part)
    tiling = Tiling(plan.layout.shape, claim.chunks)
    writer = CubeWriter(store, claim, tiling, plan.layout.variables)
    write_frame(store, claim, plan.layout)
    survey = writer.survey()
    ours = np.arange(len(tiling))[part]
    numbers = ours[survey.unfinished[ours]]
    sizes = tiling.points()
    total, left = int(sizes[ours].sum()), int(sizes[numbers].sum())
    if left:
        _check_disk(plan, store, left)
        runner.prepare(plan.job)
        runner.check_store(store)
        tally = Tally(plan.layout, runner.workers, store)
        tasks = tasks_of(plan, tiling, numbers)
        try:
            with Progress(total, total - left, progress) as bar:
                runner.run(Work.of(plan, writer), tasks, tally.add, bar.advance)
        finally:
            with contextlib.suppress(StoreError):
                if writer.holds_claim():
                    tally.record()
        writer.check_claim()
        survey = writer.survey()
        if survey.unfinished[ours].any():
            raise BroodsweepError(
                f"Files vanished from {store.location} during the run. Run the sweep again."
            )
        _advise(plan, tally, progress)
    elif progress and not total:
        say(f"Nothing to compute: none of the cube's {len(tiling):,} chunks falls to this part.")
    elif progress:
        say(f"Nothing to compute: all {total:,} points are done.")
    if not survey.unfinished.any():
        with contextlib.suppress(StoreError):
            for key in survey.litter:
                store.remove(key)
    return read_cube(store)


def _take_store(
    plan: Plan, runner: Runner, store: Store, chunks: object, overwrite: bool, part: slice
) -> Claim:
    """Join the cube in the store, or make one. All that can be refused is, before any change."""
    old = find_claim(store)
    if old is not None and not (overwrite or old.erasing):
        check_same_sweep(store, old, plan.layout)
        _warn_of_changes(plan, store, old, chunks)
        return old
    points = plan.space.points
    _check_disk(plan, store, points // (part.step or 1), is_replaced=old is not None)
    tiling = stored_tiling(plan, chunks)
    if not runner.is_remote:
        size = math.prod(tiling.chunks) * plan.job.bytes_per_point
        remedy = "Choose smaller `chunks` or fewer `workers`."
        check_memory(size * min(runner.workers, len(tiling)), "A chunk on each worker", remedy)
    free, size = store.free_bytes(), points * plan.layout.bytes_per_point
    if part.step and free is not None and size > free:
        warnings.warn(
            f"This part fits, but the whole cube needs up to {size_text(size)}, and the disk of"
            f" {store.location} has {size_text(free)} free.",
            BroodsweepWarning,
            stacklevel=4,
        )
    runner.prepare(plan.job)
    if old is not None:
        runner.check_store(store)
        erase(store, old)
    return stake_claim(store, plan.layout, tiling.chunks)


def _check_disk(plan: Plan, store: Store, points: int, is_replaced: bool = False) -> None:
    size = points * plan.layout.bytes_per_point
    free = store.free_bytes()
    if free is not None and size > free and is_replaced:
        free += store.size()
    if free is not None and size > free:
        narrower = " keep it as float32," * (plan.layout.provenance.dtype == "float64")
        raise BroodsweepError(
            f"The result of {points:,} points needs up to {size_text(size)}, but the disk of"
            f" {store.location} has {size_text(free)} free. Free some space, choose another"
            f" store,{narrower} or measure less."
        )


def _warn_of_changes(plan: Plan, store: Store, claim: Claim, chunks: object) -> None:
    notices = []
    if any(claim.chunks[axis] != size for axis, size in given_chunks(plan, chunks).items()):
        notices.append(f"keeps its chunks of {claim.chunks}")
    if (version := claim.provenance.versions.get("broodsweep")) != __version__:
        notices.append(f"was begun by broodsweep {version}, whose last digits may differ")
    if notices:
        warnings.warn(f"{store.location} {' and '.join(notices)}.", BroodsweepWarning, stacklevel=5)


def _advise(plan: Plan, tally: Tally, progress: bool | None) -> None:
    if progress is not False:
        for sentence in plan.job.advice(tally.counts):
            say(sentence)
