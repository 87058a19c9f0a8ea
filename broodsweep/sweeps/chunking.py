"""Choosing the chunks of a sweep from the cost and the size of a point.

A chunk is one task, and in a store one file for each variable. A stored cube's chunks depend on
the sweep alone, never on the machine, so that the parts of a job array agree on them.
"""

import math
import numbers
import warnings
from collections.abc import Mapping

from broodsweep.errors import BroodsweepError, BroodsweepWarning, suggestion
from broodsweep.io.cube.chunks import Tiling
from broodsweep.sweeps.plan import Plan
from broodsweep.sweeps.resources import whole_number
from broodsweep.sweeps.wording import size_text

_TASK_SECONDS = 1.0
# Shorter tasks spread a small sweep better, until their overhead shows.
_SHORTEST_STORED, _SHORTEST_REMOTE, _SHORTEST_LOCAL = 0.25, 0.1, 0.004
_TASKS_PER_STORE = 64
# For each worker. Many even out a grid's costs, but the Python around each one holds the GIL.
_FEW_TASKS, _MANY_TASKS, _SHORTEST_OF_MANY = 8, 32, 0.1

_CHUNK_BYTES = 16 * 2**20
_CACHED_BYTES = 4 * 2**20  # in memory, results are copied on while they are still in the cache
_MOST_CHUNK_BYTES = 128 * 2**20  # what filling lanes or saving files may cost
_MOST_FILE_BYTES = 2**31 - 2**10  # Blosc's limit
_MOST_FILES, _MOST_CHUNKS = 500_000, 100_000
_LANES = 64  # a multiple of every CPU's group of points


def stored_tiling(plan: Plan, chunks: object) -> Tiling:
    seconds = _task_seconds(plan, _TASKS_PER_STORE, _SHORTEST_STORED)
    tiling = tiling_for(plan, seconds, _CHUNK_BYTES, chunks)
    for variable in plan.layout.variables:
        size = math.prod(tiling.chunks) * variable.bytes_per_point
        if size > _MOST_FILE_BYTES:
            raise BroodsweepError(
                f"One chunk of '{variable.name}' would take {size_text(size)}, and a store holds at"
                f" most {size_text(_MOST_FILE_BYTES)}. Keep fewer values at each point, or choose"
                " smaller `chunks`."
            )
    return tiling


def memory_tiling(plan: Plan, chunks: object, workers: int, remote: bool) -> Tiling:
    shortest = _SHORTEST_REMOTE if remote else _SHORTEST_LOCAL
    seconds = _TASK_SECONDS
    if workers > 1 or remote:
        few = _task_seconds(plan, _FEW_TASKS * workers, shortest)
        seconds = min(few, _task_seconds(plan, _MANY_TASKS * workers, _SHORTEST_OF_MANY))
    return tiling_for(plan, seconds, _CACHED_BYTES, chunks)


def tiling_for(
    plan: Plan, seconds: float, size: int, chunks: object = None, most_chunks: int | None = None
) -> Tiling:
    """Chunks of at most about so many seconds and bytes, with the sizes that the user asked for."""
    shape, job = plan.layout.shape, plan.job
    given = given_chunks(plan, chunks)
    length = 1
    if (carried := plan.carry_axis) is not None:
        given[carried] = length = shape[carried]
    granule = _LANES if job.granule > 1 else 1
    point_bytes = max(1, job.bytes_per_point)
    most_chunks = most_chunks or min(_MOST_CHUNKS, _MOST_FILES // len(plan.layout.variables))
    largest = _MOST_CHUNK_BYTES / point_bytes

    points = min(seconds / max(job.seconds_per_point, 1e-12), size / point_bytes)
    # Halving may undershoot by a factor of two.
    points = max(points, min(max(granule * length, 2 * plan.space.points / most_chunks), largest))
    candidates = [Tiling(shape, cut(shape, given, points)) for cut in (_halved, _doubled)]
    even, packed = (_lanes_used(tiling, carried, granule) for tiling in candidates)
    tiling = candidates[even > 1.02 * packed]
    if len(tiling) > most_chunks and chunks:
        return _enlarged(tiling, most_chunks, largest)
    return tiling


def given_chunks(plan: Plan, chunks: object) -> dict[int, int]:
    """The user's sizes, by axis."""
    if chunks is None:
        return {}
    if not isinstance(chunks, Mapping):
        raise BroodsweepError(f"`chunks` is a dict from dimensions to sizes, not {chunks!r}.")
    grid = plan.space.grid
    given = {}
    for key, size in chunks.items():
        name = plan.model.spell(str(key))
        if name not in grid:
            hint = suggestion(name, grid)
            raise BroodsweepError(f"'{name}' in `chunks` is not a dimension of `over`.{hint}")
        whole = isinstance(size, numbers.Real) and size == -1
        asked = grid[name] if whole else whole_number(size, f"The chunk size of '{name}'")
        given[list(grid).index(name)] = min(asked, grid[name])
    # A line is one piece of work however it is cut, so its chunks are whole.
    return {axis: size for axis, size in given.items() if axis != plan.carry_axis}


def _task_seconds(plan: Plan, tasks: int, shortest: float) -> float:
    total = plan.space.points * plan.job.seconds_per_point
    return min(_TASK_SECONDS, max(shortest, 1.001 * total / tasks))


def _halved(shape: tuple[int, ...], given: dict[int, int], points: float) -> tuple[int, ...]:
    """Chunks of nearly equal size, from halving the longest side."""
    chunks = [given.get(axis, size) for axis, size in enumerate(shape)]
    while math.prod(chunks) > points:
        free = [axis for axis, size in enumerate(chunks) if axis not in given and size > 1]
        if not free:
            break
        axis = max(free, key=chunks.__getitem__)
        chunks[axis] = -(-chunks[axis] // 2)
    return tuple(chunks)


def _doubled(shape: tuple[int, ...], given: dict[int, int], points: float) -> tuple[int, ...]:
    """Chunks that fill whole groups of lanes, from doubling the shortest side."""
    chunks = [given.get(axis, 1) for axis in range(len(shape))]
    while 2 * math.prod(chunks) <= points:
        free = [
            axis for axis, size in enumerate(shape) if axis not in given and chunks[axis] < size
        ]
        if not free:
            break
        axis = min(reversed(free), key=chunks.__getitem__)
        chunks[axis] = min(2 * chunks[axis], shape[axis])
    return tuple(chunks)


def _lanes_used(tiling: Tiling, carried: int | None, granule: int) -> int:
    """The lanes that all chunks occupy, idle ones included."""
    # Along each axis there are chunks of the full size, and at most one shorter.
    kinds = [(1, 1)]
    for axis, (size, chunk) in enumerate(zip(tiling.shape, tiling.chunks, strict=True)):
        if axis != carried:
            sides = [(chunk, size // chunk), (size % chunk, 1)]
            kinds = [(p * side, n * count) for p, n in kinds for side, count in sides if side]
    return sum(count * granule * -(-points // granule) for points, count in kinds)


def _enlarged(tiling: Tiling, most_chunks: int, largest: float) -> Tiling:
    """Multiples of the user's chunks, where those would make too many files."""
    asked = tiling
    while len(tiling) > most_chunks and 2 * math.prod(tiling.chunks) <= largest:
        axis = max(range(len(tiling.shape)), key=tiling.counts.__getitem__)
        chunks = list(tiling.chunks)
        chunks[axis] = min(2 * chunks[axis], tiling.shape[axis])
        tiling = Tiling(tiling.shape, tuple(chunks))
    if tiling != asked:
        warnings.warn(
            f"Chunks of {asked.chunks} would number {len(asked):,}, so {tiling.chunks} is used.",
            BroodsweepWarning,
            stacklevel=6,
        )
    return tiling
