"""`sweep`: a model and its axes in, a cube out."""

import contextlib
import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from broodsweep.analyses.base import Analysis
from broodsweep.analyses.settings import Settings
from broodsweep.errors import BroodsweepError
from broodsweep.io.stores.opening import open_store
from broodsweep.models.model import Model
from broodsweep.sweeps.fill import Runner, fill_memory, fill_store
from broodsweep.sweeps.plan import make_plan
from broodsweep.sweeps.resources import worker_count
from broodsweep.sweeps.threads import Threads

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from distributed import Client


def sweep(
    model: Model,
    over: "Mapping[str, Any] | pd.DataFrame | str | os.PathLike[str]",
    measure: Analysis | Sequence[Analysis] | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    transient: float = 1000,
    duration: float = 1000,
    dt: float | None = None,
    rtol: float = 1e-6,
    atol: Any = None,
    carry: str | None = None,
    reseed: float | None = None,
    store: str | os.PathLike[str] | None = None,
    storage_options: dict[str, Any] | None = None,
    overwrite: bool = False,
    dtype: str = "float64",
    chunks: Mapping[str, int] | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    part: str | tuple[int, int] | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Run a model at every point of a grid or a table, and return the cube of what it does there.

    Args:
        model: A `Map`, `ODE`, `DDE` or `IntegroDifference`.
        over: Names and their values, which become the cube's dimensions in that order; `{}` is a
            single point. `P_initial` is the initial value of the state `P`. A DataFrame, the path
            of a CSV file or `sobol(...)` gives one point for each row.
        measure: An analysis or a list of them; `Summary()` by default.
        fixed: Parameters and initial values that differ from the model's defaults.
        transient: The time before anything is observed; steps, for a map.
        duration: The time that is observed after that.
        dt: A fixed step for an ODE or a DDE.
        rtol: The bound on an ODE's or a DDE's relative error in a step.
        atol: The same for the absolute error, for all states or for each; `rtol / 1000` by default.
        carry: A dimension along which each point starts from the final state of the one before.
        reseed: With `carry`, the small value from which an extinct state starts again.
        store: A path or an fsspec URL. The cube is written there and returned lazily, and the same
            call again computes only what is missing. Without one, the cube is in memory.
        storage_options: For the fsspec file system of a URL.
        overwrite: Replace the cube in `store`. Nothing but a cube is ever deleted.
        dtype: "float32" halves the cube, and stores values beyond 3.4e38 as infinities. Computing
            is in float64 either way.
        chunks: Sizes of a chunk along dimensions. Results do not depend on them.
        workers: How many local threads; by default the cores that this process may use.
        client: A `dask.distributed.Client` or a scheduler's address, to run on a cluster.
        part: "3/16" or (3, 16) computes the third of 16 shares of a stored cube.
        progress: True shows it at once, None after a second, and False keeps the run silent.

    Raises:
        BroodsweepError: For a mistake in the arguments, before any work starts, and for a store or
            a cluster that fails. A bad point raises nothing: its `status` tells.
    """
    for name, switch in (("overwrite", overwrite), ("progress", progress)):
        if switch not in (True, False, None):
            raise BroodsweepError(f"`{name}` is True or False, not {switch!r}.")
    progress = None if progress is None else bool(progress)
    share = _share(part)
    if store is None and (part is not None or storage_options):
        raise BroodsweepError(f"`{'storage_options' if part is None else 'part'}` needs a `store`.")
    if part is not None and overwrite:
        raise BroodsweepError(
            "`part` and `overwrite` exclude each other, as each part would erase the others' work."
            " Delete the old cube before the parts start."
        )
    settings = Settings(transient, duration, dt, rtol, atol, reseed)
    plan = make_plan(
        model,
        over,
        measure,
        settings,
        fixed=fixed,
        carry=carry,
        dtype=dtype,
        stored=store is not None,
    )
    target = None if store is None else open_store(store, storage_options)
    with _runner(workers, client) as runner:
        if target is None:
            return fill_memory(plan, runner, chunks, progress)
        return fill_store(plan, runner, target, chunks, progress, overwrite, share)


def _runner(workers: object, client: object) -> contextlib.AbstractContextManager[Runner]:
    if client is None:
        return contextlib.nullcontext(Threads(worker_count(workers)))
    if workers is not None:
        raise BroodsweepError("`workers` counts local threads, so it does not go with a cluster.")
    from broodsweep.sweeps.cluster import connect

    return connect(client)


def _share(part: object) -> slice:
    """Every n-th chunk, so that a costly region of the grid falls on all parts alike."""
    if part is None:
        return slice(None)
    text = "/".join(map(str, part)) if isinstance(part, tuple | list) else str(part)
    match = re.fullmatch(r"\s*([0-9]{1,15})\s*/\s*([0-9]{1,15})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise BroodsweepError(f"A part is i/n with i from 1 to n, such as 3/16, not {part!r}.")
    return slice(int(match[1]) - 1, None, int(match[2]))
