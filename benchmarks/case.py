"""One benchmark: our time, and beside it the peers' times and other figures."""

import contextlib
import importlib
import os
import time
import timeit
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, TypeVar

import psutil
from threadpoolctl import threadpool_limits

from benchmarks.peak import peak_flops

T = TypeVar("T")
_ROUNDS = 5
_PEER_SECONDS = 3.0  # a peer is timed again only while it has had less than this


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Hold every thread to one core, since some peers start threads whatever they are told."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)

    def allow(cores: set[int]) -> None:
        for thread in psutil.Process().threads():
            with contextlib.suppress(ProcessLookupError):
                os.sched_setaffinity(thread.id, cores)

    allow({max(allowed)})
    try:
        yield
    finally:
        allow(allowed)


class Case:
    """What a benchmark records. A missed target is reported, and fails nothing.

    `target` is what we promise and `toward` what we aim at. Times are the best of several rounds,
    after one untimed call.
    """

    def __init__(self, benchmark: Any, title: str, tiny: bool, with_peers: bool) -> None:
        self.tiny, self.with_peers = tiny, with_peers
        self._benchmark, self._info = benchmark, benchmark.extra_info
        self._info.update(title=title, figures=[])
        self.seconds_each = float("nan")  # ours, for one unit of work

    def size(self, full: T, tiny: T) -> T:
        return tiny if self.tiny else full

    def ours(self, run: Callable[[], T], work: float, unit: str, rounds: int = _ROUNDS) -> T:
        """Time `run`, which does `work` of `unit`, and return its result. Call this first, once."""
        started = time.perf_counter()
        result = self._benchmark.pedantic(run, rounds=rounds, warmup_rounds=int(rounds > 1))
        timed = self._benchmark.stats
        self.seconds_each = (timed.stats.min if timed else time.perf_counter() - started) / work
        self._info.update(unit=unit, seconds_each=self.seconds_each)
        return result

    def module(self, name: str) -> ModuleType | None:
        """A peer's module, or None if peers are left out or it is missing, which is recorded."""
        if not self.with_peers:
            return None
        try:
            return importlib.import_module(name)
        except ImportError:
            self.missing(name)
            return None

    def missing(self, name: str) -> None:
        self._info["figures"].append({"what": f"against {name}", "missing": True})

    def best_time(self, run: Callable[[], Any]) -> float:
        times: list[float] = []
        while not times or (not self.tiny and len(times) < _ROUNDS and sum(times) < _PEER_SECONDS):
            started = time.perf_counter()
            run()
            times.append(time.perf_counter() - started)
        return min(times)

    def best_in_turns(self, *runs: Callable[[], Any]) -> list[float]:
        """For a close ratio: alternating, all feel the same changes in the machine's speed."""
        turns = [[timeit.timeit(run, number=1) for run in runs] for _ in range(self.size(10, 1))]
        return [min(times) for times in zip(*turns, strict=True)]

    def peer(
        self,
        name: str,
        run: Callable[[], T],
        work: float,
        *,
        error: Callable[[T], float],
        tolerance: float,
        target: float | None = None,
        toward: float | None = None,
    ) -> None:
        """Check that `error(run())` is within `tolerance`, then time `run` on one core.

        A slow peer may do less `work` than we do, in the same unit.
        """
        if not self.with_peers:
            return
        # On one core, the threads of BLAS would spend their time waiting for each other.
        with one_core(), threadpool_limits(1):
            found = float(error(run()))
            assert found <= tolerance, f"{name} differs by {found:.2g}, above {tolerance:.2g}"
            ratio = self.best_time(run) / work / self.seconds_each
        note = f"error {found:.1e}, allowed {tolerance:.0e}"
        self.figure(f"against {name}", ratio, "×", at_least=target, toward=toward, note=note)

    def share_of_peak(
        self, flops: float, *, target: float | None = None, toward: float | None = None
    ) -> None:
        """`flops` is for one unit of work, with a fused multiply-add as two. Targets are in %."""
        peak = peak_flops()
        share = 100 * flops / self.seconds_each / peak
        note = f"{flops:.4g} flop each; peak {peak / 1e9:.1f} Gflop/s"
        self.figure(
            "share of the core's peak", share, "%", at_least=target, toward=toward, note=note
        )

    def figure(
        self,
        what: str,
        value: float,
        unit: str,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        toward: float | None = None,
        note: str = "",
    ) -> None:
        limits = {"at_least": at_least, "at_most": at_most, "toward": toward}
        self._info["figures"].append(
            {"what": what, "value": float(value), "unit": unit, "note": note, **limits}
        )
