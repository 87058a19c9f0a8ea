"""How far a stored cube has come, what its flags say, and how fast it was made."""

import itertools
import math
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube.chunks import Tiling
from broodsweep.io.cube.log import read_runs
from broodsweep.io.cube.provenance import Provenance
from broodsweep.io.cube.reading import model_of, read_cube
from broodsweep.io.flags import is_flag, meanings
from broodsweep.io.stores.base import Store
from broodsweep.io.stores.opening import open_store

if TYPE_CHECKING:
    import xarray as xr

_READERS = 4


@dataclass(frozen=True)
class Throughput:
    points: int
    seconds: float  # on the clock, summed over runs
    core_seconds: float  # in kernels, summed over workers
    runs: int

    @property
    def points_per_second(self) -> float:
        return self.points / self.seconds


@dataclass(frozen=True)
class Report:
    cube: "xr.Dataset"
    points: int
    done: int
    counts: dict[str, dict[str, int]]  # cells by variable and flag
    advice: list[str]
    throughput: Throughput | None


def report(location: object, storage_options: dict[str, Any] | None = None) -> Report:
    store = open_store(location, storage_options)
    cube = read_cube(store)
    names = [str(name) for name, variable in cube.data_vars.items() if is_flag(variable)]
    counts, unread = {}, 0
    for name in names:
        counts[name], failures = _count_flags(store, cube[name])
        unread += failures
    advice = _advice(cube, counts)
    if unread:
        advice.append(
            f"{unread:,} chunks are damaged, and are not counted. Run `broodsweep info --verify`,"
            " and then the sweep again."
        )
    done = sum(count for flag, count in counts["status"].items() if flag != "pending")
    return Report(cube, cube["status"].size, done, counts, advice, _throughput(store))


def _count_flags(store: Store, variable: "xr.DataArray") -> tuple[dict[str, int], int]:
    """Reads a few chunks at a time, and only those that exist. Also gives how many were damaged."""
    import zarr

    flags = meanings(variable)
    array = zarr.open_array(store.for_zarr(), path=str(variable.name), mode="r")
    tiling = Tiling(array.shape, array.shards or array.chunks)
    numbers = tiling.numbers(store.keys(array.path))

    def count(number: int) -> Counter[int | None]:
        region = tiling.region(number)
        try:
            values = np.asarray(array[region])
        except (ValueError, RuntimeError):
            return Counter({None: 1, -1: math.prod(part.stop - part.start for part in region)})
        found = {value: int(np.count_nonzero(values == value)) for value in flags}
        return Counter({**found, -1: values.size - sum(found.values())})

    total: Counter[int | None] = Counter()
    with ThreadPoolExecutor(_READERS) as pool:
        while batch := list(itertools.islice(numbers, 64 * _READERS)):
            for counts in pool.map(count, batch):
                total.update(counts)
    failures = total.pop(None, 0)
    total[int(array.fill_value)] += variable.size - total.total()
    return {flag: total[value] for value, flag in flags.items()}, failures


def _advice(cube: "xr.Dataset", counts: dict[str, dict[str, int]]) -> list[str]:
    from broodsweep.analyses.job import Job
    from broodsweep.analyses.registry import analysis_from
    from broodsweep.analyses.settings import Settings

    made = Provenance.of(cube)
    varied = [
        str(name) for name, one in cube.coords.items() if one.attrs.get("role") == "parameter"
    ]
    try:
        job = Job(
            model_of(cube),
            [analysis_from(description) for description in made.analyses],
            Settings(**made.settings),
            varied=varied,
            fixed=made.fixed,
            points=cube["status"].size,
            carried=made.carry is not None,
        )
    except BroodsweepError as error:
        return [f"This release cannot rebuild the cube's sweep: {error}"]
    return job.advice(counts)


def _throughput(store: Store) -> Throughput | None:
    runs = read_runs(store)
    if not runs:
        return None
    return Throughput(
        sum(run.points for run in runs),
        sum(run.seconds for run in runs),
        sum(run.core_seconds for run in runs),
        len(runs),
    )
