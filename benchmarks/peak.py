"""The most arithmetic that one core can do, and how much of it a formula asks for."""

import time
from collections.abc import Iterable

from llvmlite import ir

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.formulas import emit
from broodsweep.kernels.lanes import Layout, Memory, compiled, fma
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.values import DOUBLE, Value, emitting
from broodsweep.models.expression import Expr, nodes

_CHAINS = 12  # enough to fill two pipes of five stages, and few enough for 16 registers
_ROUNDS = 5_000_000
_TIMES: list[float] = []


@compiled
def _multiply_and_add(memory: Memory, budget: int) -> int:
    x, factor, rounds = memory.x, memory.factor, min(budget, memory.rounds)
    for _ in range(rounds):
        x = fma(x, factor, factor)
    memory.x = x
    memory.rounds -= rounds
    return rounds


def peak_flops() -> float:
    """Per second, from independent fused multiply-adds in registers.

    It is the best of the run so far, since a slow moment here would flatter every kernel.
    """
    width = cpu().doubles
    kernel = Kernel(_multiply_and_add, Layout(x=(_CHAINS,), factor=(), rounds=int), width)
    batch = kernel.batch(width)
    for _ in range(40):
        batch["factor"], batch["rounds"] = 0.5, _ROUNDS
        started = time.perf_counter()
        kernel.run(batch, Pace())
        _TIMES.append(time.perf_counter() - started)
    return 2 * _CHAINS * width * _ROUNDS / min(_TIMES)


def flops_of(formulas: Iterable[Expr], varying: Iterable[Expr]) -> int:
    """The arithmetic that is emitted for the terms that depend on `varying`."""
    formulas, inputs = list(formulas), set(varying)
    changing = set(inputs)
    for node in nodes(formulas, inputs.__contains__):
        if not changing.isdisjoint(node.args):
            changing.add(node)
    shape = ir.FunctionType(ir.VoidType(), [ir.VectorType(DOUBLE, 8)])
    function = ir.Function(ir.Module(), shape, "counted")
    given = inputs | {n for n in nodes(formulas) if n not in changing and n.op != "number"}
    with emitting(ir.IRBuilder(function.append_basic_block()), 8):
        emit(formulas, dict.fromkeys(given, Value(function.args[0])))
    instructions = [each for block in function.blocks for each in block.instructions]
    fused = sum(each.opname == "call" and "fmuladd" in each.callee.name for each in instructions)
    return 2 * fused + sum(each.opname in ("fadd", "fsub", "fmul", "fdiv") for each in instructions)
