"""One step of any tableau, and the states within it.

The stages are a loop over constant tables, so a model's equations are compiled once however many
stages there are. Slopes live in a buffer, and each term of a row is one load and one fma.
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
    filled,
    fma,
    minimum,
    unrolled,
    where,
)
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


class Stages:
    """The code of a tableau, for states of `size` entries."""

    def __init__(self, tableau: Tableau, size: int) -> None:
        self.tableau, self.size = tableau, size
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

    def taking(self, slope: Function) -> Function:
        """`f(memory, step, y, first, stop)`, which fills `memory.slopes[first:stop]`.

        `slope(memory, step, stage, state, time)` gives each. The mean slope is stored on the way.
        """
        weighted, node = self.sums(self.tableau.rows), table(self.tableau.nodes)
        result, mean = self.tableau.result, self.slopes.length - 1
        # A Rosenbrock method has no use for the slope at its result.
        idle = result if self.tableau.implicit else -1

        @compiled
        def take(memory: Memory, step: Step, y: Lanes, first: int, stop: int) -> None:
            slopes = memory.slopes
            for stage in range(first, stop):
                direction = weighted(slopes, stage)
                if stage == result:
                    slopes[mean] = direction
                if stage != idle:
                    within = minimum(fma(node(stage), step.h, step.t), step.latest)
                    time = where(node(stage) == 1.0, step.latest, within)
                    slopes[stage] = slope(memory, step, stage, fma(step.h, direction, y), time)

        return take

    def fitting(self) -> Function:
        """`f(memory, y, h)`, which fills `memory.curve` from the slopes of all stages."""
        weighted, count = self.sums(self.tableau.dense), len(self.tableau.dense)

        @compiled
        def fit(memory: Memory, y: Lanes, h: Lanes) -> None:
            slopes, curve = memory.slopes, memory.curve
            curve[0] = y
            for row in range(count):
                curve[row + 1] = h * weighted(slopes, row)

        return fit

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
