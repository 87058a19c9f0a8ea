"""From a `@compiled` function to machine code, optimised and assembled once."""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import cgutils, registry, runtime
from numba.core.compiler_lock import global_compiler_lock

from broodsweep.kernels.cpu import target_machine
from broodsweep.kernels.jit import Compiled, IrLibrary, compiled, unrolled
from broodsweep.kernels.memory import Layout, Record, Rows
from broodsweep.kernels.numba_types import RowsType
from broodsweep.kernels.values import emitting

ENTRY = "broodsweep_kernel"


def _over_groups(advance: Compiled, layout: Layout) -> Compiled:
    @unrolled
    def record(memory: Rows, row: Any) -> Record:
        return Record(memory.skip(row).pointer, layout)

    @compiled
    def entry(memory: Rows, rows_each: int, group: int, groups: int, budget: int) -> int:
        while group < groups:
            budget -= advance(record(memory, group * rows_each), budget)
            if budget <= 0:
                break
            group += 1
        return group

    return entry


def _linked(library: IrLibrary) -> Any:
    """One module with the library and all that it calls."""
    module = llvm.parse_assembly("")
    pending, seen = [library], {runtime.rtsys.library}
    while pending:
        current = pending.pop()
        if current in seen:
            continue
        seen.add(current)
        if isinstance(current, IrLibrary):
            pending += current.called
            for text in current.texts:
                module.link_in(llvm.parse_assembly(cgutils.normalize_ir_text(text)))
        else:
            module.link_in(current._get_module_for_linking(), preserve=True)
    return module


@global_compiler_lock
def optimised(advance: Compiled, layout: Layout, width: int) -> Any:
    """The LLVM module of a kernel. Only ENTRY is visible, so kernels cannot clash."""
    registry.cpu_target.target_context.refresh()
    with emitting(None, width):
        result = _over_groups(advance, layout).translate((RowsType(()), *[types.int64] * 4))
    module = _linked(result.library)
    for item in [*module.functions, *module.global_variables]:
        if item.name == result.fndesc.mangled_name:
            item.name = ENTRY
        elif not item.is_declaration:
            item.linkage = "internal"
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(target_machine(), options)
    passes.getModulePassManager().run(module, passes)
    for item in [*module.functions, *module.global_variables]:
        if item.is_declaration and item.name.startswith(("numba", "NRT", "Py", "_Py", "_ZN")):
            raise TypeError(f"a kernel cannot use Numba's runtime, but needs {item.name}")
    return module


@contextlib.contextmanager
def _collecting_later() -> Iterator[None]:
    """Compiling makes many objects that all stay alive. Searching them costs a tenth more."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


@global_compiler_lock
def object_code(advance: Compiled, layout: Layout, width: int) -> bytes:
    with _collecting_later():
        return target_machine().emit_object(optimised(advance, layout, width))
