"""What this machine has to give: cores and memory."""

import functools
import numbers

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.sweeps.wording import size_text

# Asking costs imports that a small sweep would notice.
_SURELY_FITS = 2**29


def whole_number(value: object, what: str, least: int = 1) -> int:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= least:
            return int(value) if isinstance(value, numbers.Integral) else int(number)
    raise BroodsweepError(f"{what} must be a whole number of at least {least}, not {value!r}.")


def worker_count(workers: object) -> int:
    """By default the cores that this process may use, under its affinity and its container."""
    if workers is not None:
        return whole_number(workers, "workers")
    from dask.system import cpu_count

    return int(cpu_count())


def available_memory() -> int:
    import psutil
    from distributed.system import memory_limit

    return int(min(psutil.virtual_memory().available, memory_limit()))


def check_memory(size: int, what: str, remedy: str) -> None:
    if size > _SURELY_FITS and size > (available := available_memory()):
        raise BroodsweepError(
            f"{what} needs {size_text(size)} of memory, but {size_text(available)} is available."
            f" {remedy}"
        )


@functools.cache
def keep_freed_memory() -> None:
    """Let one chunk's arrays reuse the last one's pages, where half the time would go to faults.

    glibc hands freed memory back to the system at once, until it has seen a large block freed:
    from then on it keeps up to twice that size. The block is never touched, so it costs nothing.
    """
    np.empty(31 * 2**20, np.uint8)
