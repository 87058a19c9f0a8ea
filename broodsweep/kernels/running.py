"""Loading a kernel, and running it in calls short enough for Ctrl-C."""

import ctypes
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm

from broodsweep.kernels import cache, compiler
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.cpu import target_machine
from broodsweep.kernels.jit import Compiled
from broodsweep.kernels.memory import Layout

_CALL_SECONDS = 0.03
_FIRST_BUDGET = 64
_BATCH_BYTES = 4 << 20
# Numba's calling convention: where to put the result and an exception, then the arguments.
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 4)
_LOADED: dict[str, tuple[Any, Any]] = {}
_LOADING = threading.Lock()


class Cancelled(Exception):
    """The run was asked to stop."""


@dataclass(frozen=True)
class Pace:
    """A running kernel's link to its caller. `tick` hears of points done, fractions included."""

    cancel: threading.Event | None = None
    tick: Callable[[float], None] | None = None

    def report(self, points: float = 0.0) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled
        if self.tick is not None and points:
            self.tick(points)

    def scaled(self, share: float) -> "Pace":
        """For a part of the work, in which a point counts as `share` of one."""
        return Pace(self.cancel, lambda points: self.report(points * share))


def _load(code: bytes) -> tuple[Any, Any]:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _PROTOTYPE(engine.get_function_address(compiler.ENTRY)), engine


class Kernel:
    """`advance(memory, budget)`, compiled or taken from the cache, for groups of `width` points.

    `advance` does about `budget` units of work (steps, say) on one record, and returns how many
    it did. Fewer than `budget` means that the group is finished. Otherwise it is called again,
    so it must go on where it stopped, with a result that does not depend on where that was.
    """

    def __init__(self, advance: Compiled, layout: Layout, width: int) -> None:
        self.advance, self.layout, self.width = advance, layout, width
        self._budget = _FIRST_BUDGET
        key = cache.cache_key(advance, layout, width)
        with _LOADING:
            if key not in _LOADED:
                code = cache.read_entry(key)
                if code is None:
                    code = compiler.object_code(advance, layout, width)
                    cache.write_entry(key, code)
                _LOADED[key] = _load(code)
        self._call = _LOADED[key][0]

    @property
    def batch_size(self) -> int:
        """How many points to run at a time, so that their records stay in the CPU's cache."""
        return self.width * max(1, _BATCH_BYTES // (8 * self.width * self.layout.total_rows))

    def batch(self, count: int, layout: Layout | None = None) -> Batch:
        """Zeroed records. `layout` may differ from the kernel's in the lengths of its buffers."""
        return Batch.zeros(layout or self.layout, self.width, count)

    def run(
        self, batch: Batch, pace: Pace, share_done: Callable[[int], float] | None = None
    ) -> None:
        """Finish every group. `share_done(group)` says how far an unfinished one has come."""
        groups, rows, _ = batch.memory.shape
        group, exception = ctypes.c_int64(0), ctypes.c_void_p()
        places = ctypes.addressof(group), ctypes.addressof(exception), batch.memory.ctypes.data
        reported = 0.0
        while group.value < groups:
            budget, started = self._budget, time.perf_counter()
            self._call(*places, rows, group.value, groups, budget)  # ctypes releases the GIL
            done = float(group.value)
            if group.value < groups:
                seconds = max(time.perf_counter() - started, _CALL_SECONDS / 16)
                self._budget = max(2, int(budget * _CALL_SECONDS / seconds))
                done += share_done(group.value) if share_done else 0.0
            pace.report((done - reported) * batch.count / groups)
            reported = done

    def assembly(self) -> str:
        """For tuning."""
        module = compiler.optimised(self.advance, self.layout, self.width)
        return target_machine().emit_assembly(module)
