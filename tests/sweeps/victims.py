"""Sweeps that meet a fault, each in a process of its own."""

import errno
import itertools
import multiprocessing
import os
import resource
import signal
import sys

import broodsweep as bs
from broodsweep.analyses.job import Job
from tests.sweeps.cases import chaos

INTERRUPTED, REFUSED = 130, 2

# Children fork from a server that has done the imports, which makes each several times cheaper.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    [__name__, "broodsweep.sweeps.sweep", "dask.array", "xarray", "zarr"]
)


def start(fault, *arguments, **options):
    process = PROCESSES.Process(target=_suffer, args=(fault, arguments, options), daemon=True)
    process.start()
    return process


def finish(process):
    """Its exit status."""
    process.join(60)
    status = process.exitcode
    process.kill()
    return status


def _suffer(fault, arguments, options):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    fault(*arguments)
    try:
        chaos(**options)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except bs.BroodsweepError:
        sys.exit(REFUSED)


def _before(owner, name, action):
    """Call `action(n)` before the n-th call of a function."""
    function, calls = getattr(owner, name), itertools.count(1)

    def wrapped(*arguments):
        action(next(calls))
        return function(*arguments)

    setattr(owner, name, wrapped)


def wait_for_all(barrier):
    barrier.wait(60)


def signal_at_sync(number, which):
    """Each file is synced before it gets its name, and its folder after."""
    _before(os, "fsync", lambda call: call == which and os.kill(os.getpid(), number))


def interrupt_a_kernel():
    signal.signal(signal.SIGALRM, lambda *_: os.kill(os.getpid(), signal.SIGINT))
    _before(Job, "compute", lambda call: call == 1 and signal.setitimer(signal.ITIMER_REAL, 0.2))


def fill_the_disk(which):
    """From then on the system refuses to let any file grow beyond a few bytes."""

    def limit(call):
        if call == which:
            resource.setrlimit(resource.RLIMIT_FSIZE, (16, 16))

    _before(os, "fsync", limit)


def fail_now_and_then():
    def fail(call):
        if call % 29 == 0:
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))

    _before(os, "replace", fail)
