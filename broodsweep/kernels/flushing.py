"""Have the processor treat subnormal numbers as 0. They are slow, and they stop decaying."""

from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import cgutils

from broodsweep.kernels.jit import Compiled
from broodsweep.kernels.lanes import Memory, compiled, unrolled
from broodsweep.kernels.values import INDEX, INTEGER, Value, call, emitter

_TRIPLE = llvm.get_process_triple()
_IS_X86, _IS_ARM = _TRIPLE.startswith("x86"), _TRIPLE.startswith(("aarch64", "arm64"))
_FLUSH_BITS = 0x8040 if _IS_X86 else 1 << 24


@unrolled
def _mode() -> Any:
    if not _IS_X86:
        return Value(call("llvm.aarch64.get.fpcr", INTEGER)) if _IS_ARM else 0
    slot = cgutils.alloca_once(emitter.builder, INDEX)
    call("llvm.x86.sse.stmxcsr", ir.VoidType(), slot)
    return Value(emitter.builder.zext(emitter.builder.load(slot), INTEGER))


@unrolled
def _set_mode(mode: Any) -> None:
    if _IS_X86:
        slot = cgutils.alloca_once_value(emitter.builder, emitter.builder.trunc(mode.ir, INDEX))
        call("llvm.x86.sse.ldmxcsr", ir.VoidType(), slot)
    elif _IS_ARM:
        call("llvm.aarch64.set.fpcr", ir.VoidType(), mode.ir)


def without_subnormals(advance: Compiled) -> Compiled:
    """`advance` must be `@outlined`, or its arithmetic could be moved across the switch."""

    @compiled
    def flushing(memory: Memory, budget: int) -> int:
        before = _mode()
        _set_mode(before | _FLUSH_BITS)
        done = advance(memory, budget)
        _set_mode(before)
        return done

    return flushing
