"""One step of any tableau, and the states within it.

Slopes live in a buffer, and each term of a row is one load and one fma. For a large model the
stages are a loop over constant tables, so that its equations are compiled once. For a small one
they are written out, which keeps the latest slopes in registers. The sums are the same.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Memory,
    compiled,
    dot,
    filled,
    fma,
    minimum,
    unrolled,
    where,
)
from broodsweep.kernels.memory import Rows
from broodsweep.kernels.ode.tableaus import Row, Tableau
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, as_value, emitter


class Step(NamedTuple):
    """A step from `t` to `t + h`. No slope is taken after `latest`, where equations may jump."""

    constants: Lanes
    t: Lanes
    h: Lanes
    latest: Lanes


def table(numbers: Sequence[float], element: Any = DOUBLE) -> Function:
    """`f(i)`, which reads `numbers[i]` from the kernel's constant data."""
    entries = [(float if element is DOUBLE else int)(number) for number in numbers]
    whole = element is INTEGER

    @unrolled
    def entry(index: Any) -> Value:
        builder = emitter.builder
        data = ir.ArrayType(INTEGER if whole else DOUBLE, len(entries))(entries)
        array = cgutils.global_constant(builder, builder.module.get_unique_name("table"), data)
        return Value(builder.load(builder.gep(array, [INTEGER(0), as_value(index).ir])))

    return entry


@unrolled
def in_register(buffer: Memory) -> Memory:
    """The buffer at an address that LLVM cannot take apart: x86 decodes an fma that reads from
    base + index as two operations, and a far offset makes it half as long again."""
    kind = buffer.pointer.type
    hidden = emitter.builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", [buffer.pointer], False)
    return Rows(hidden, buffer.shape)


@unrolled
def nothing(*args: Any) -> None:
    return None


@unrolled
def _time(step: Step, node: float) -> Lanes:
    return where(node == 1.0, step.latest, minimum(fma(node, step.h, step.t), step.latest))


class Stages:
    """The code of a tableau, for states of `size` entries."""

    def __init__(self, tableau: Tableau, size: int, written_out: bool) -> None:
        self.tableau, self.size, self.written_out = tableau, size, written_out
        self.slopes = Buffer((size,), len(tableau.rows) + 1)  # the mean slope comes last
        self.curve = Buffer((size,), len(tableau.dense) + 1)  # the first state comes first

    def sums(self, rows: Sequence[Row]) -> Function:
        """`f(slopes, i)`: the sum of the slopes, weighted by the i-th of `rows`."""
        start = table(np.cumsum([0, *map(len, rows)]).tolist(), INTEGER)
        slot = table([stage % self.slopes.length for row in rows for stage in row], INTEGER)
        weight, size = table([weight for row in rows for weight in row.values()]), self.size

        @compiled
        def weighted(slopes: Memory, row: int) -> Lanes:
            total = filled(size, 0.0)
            for term in range(start(row), start(row + 1)):
                total = fma(weight(term), slopes[slot(term)], total)
            return total

        return weighted

    def sum(self, row: Row) -> Function:
        """`f(slopes)`: their sum, weighted by `row`."""
        slots, size = [stage % self.slopes.length for stage in row], self.size
        weights = list(row.values())
        return unrolled(
            lambda slopes: dot(weights, [slopes[i] for i in slots]) if slots else filled(size, 0.0)
        )

    def stepping(self, slope: Function) -> Function:
        """`f(memory, step, y, known)`, which fills `memory.slopes` up to the step's result.

        `slope(memory, step, stage, state, time)` gives each, but the first if that is `known`.
        The mean slope is stored on the way.
        """
        return self._taking(slope, 0, self.tableau.result + 1)

    def extending(self, slope: Function) -> Function:
        """The same for the stages that only dense output needs."""
        return self._taking(slope, self.tableau.result + 1, len(self.tableau.rows))

    def _taking(self, slope: Function, first: int, stop: int) -> Function:
        if first == stop:
            return nothing
        if self.written_out:
            return self._in_a_row(slope, first, stop)
        weighted, node = self.sums(self.tableau.rows), table(self.tableau.nodes)
        result, mean = self.tableau.result, self.slopes.length - 1
        # A Rosenbrock method has no use for the slope at its result.
        idle = result if self.tableau.implicit else -1

        @compiled
        def take(memory: Memory, step: Step, y: Lanes, known: bool) -> None:
            slopes = memory.slopes
            for stage in range(first + known, stop):
                direction = weighted(slopes, stage)
                if stage == result:
                    slopes[mean] = direction
                if stage != idle:
                    state = fma(step.h, direction, y)
                    slopes[stage] = slope(memory, step, stage, state, _time(step, node(stage)))

        return take

    def _in_a_row(self, slope: Function, first: int, stop: int) -> Function:
        rows, nodes = self.tableau.rows, self.tableau.nodes
        result, mean = self.tableau.result, self.slopes.length - 1

        def take_all(stages: range) -> Function:
            @unrolled
            def take(memory: Memory, step: Step, y: Lanes) -> None:
                latest: dict[int, Lanes] = {}
                for stage in stages:
                    # Looked up anew, so that LLVM loads older slopes instead of spilling copies.
                    slopes, row, state = in_register(memory.slopes), rows[stage], y
                    if row:
                        terms = [latest[i] if i in latest else slopes[i] for i in row]
                        direction = dot(list(row.values()), terms)
                        state = fma(step.h, direction, y)
                    if stage == result:
                        slopes[mean] = direction
                    time = _time(step, as_value(nodes[stage]))
                    slopes[stage] = found = slope(memory, step, stage, state, time)
                    latest = {stage: found}

            return take

        take_first, take_rest = take_all(range(first, first + 1)), take_all(range(first + 1, stop))

        @compiled
        def take(memory: Memory, step: Step, y: Lanes, known: bool) -> None:
            if not known:
                take_first(memory, step, y)
            take_rest(memory, step, y)

        return take

    def fitting(self) -> Function:
        """`f(memory, y, h)`, which fills `memory.curve` from the slopes of all stages."""
        weighted, count = self.sums(self.tableau.dense), len(self.tableau.dense)
        sums = [self.sum(row) for row in self.tableau.dense]

        @compiled
        def fit(memory: Memory, y: Lanes, h: Lanes) -> None:
            slopes, curve = memory.slopes, memory.curve
            curve[0] = y
            for row in range(count):
                curve[row + 1] = h * weighted(slopes, row)

        @unrolled
        def fit_in_a_row(memory: Memory, y: Lanes, h: Lanes) -> None:
            slopes, curve = memory.slopes, memory.curve
            for row, coefficient in enumerate([y, *(each(slopes) * h for each in sums)]):
                curve[row] = coefficient

        return fit_in_a_row if self.written_out else fit

    def interpolating(self) -> Function:
        """`f(curve, theta)`: the state at t + theta*h."""
        count = len(self.tableau.dense)

        @unrolled
        def interpolate(curve: Memory, theta: Lanes) -> Lanes:
            factors, state = (theta, 1.0 - theta), curve[count]
            for row in reversed(range(count)):
                state = fma(factors[row % 2], state, curve[row])
            return state

        return interpolate
