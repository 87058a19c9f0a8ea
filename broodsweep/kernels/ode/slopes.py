"""The slope of a stage: the equations themselves, or a Rosenbrock method's linear solve."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Lanes, Memory, compiled, fma, unrolled
from broodsweep.kernels.linear import factor, factors_buffer, solve
from broodsweep.kernels.ode.amounts import stage_formula
from broodsweep.kernels.ode.coordinates import Coordinates
from broodsweep.kernels.ode.stages import Stages, Step, nothing, table
from broodsweep.kernels.ode.tableaus import Implicit
from broodsweep.models.derivatives import derivative, jacobian
from broodsweep.models.expression import TIME, ZERO, Expr, local

_STEP = local("length of the step")


def factoring(
    code: ModelCode, method: Implicit, matrix: Sequence[Sequence[Expr]], variables: Sequence[Expr]
) -> Function:
    """`f(memory, step, y)`, which puts 1/gamma - h*matrix into `memory.factors`."""
    shifted = np.array([[ZERO if a is ZERO else -_STEP * a for a in row] for row in matrix])
    shifted[np.diag_indices(len(matrix))] += 1 / method.gamma
    formula = code.formula(shifted, variables, TIME, _STEP)
    return unrolled(
        lambda memory, step, y: factor(memory.factors, formula(step.constants, y, step.t, step.h))
    )


def solving(stages: Stages, method: Implicit) -> Function:
    """`f(memory, stage, right)`: the slope, given all of the right side but the earlier slopes."""
    coupled = stages.sums(method.coupling)

    @compiled
    def solved(memory: Memory, stage: int, right: Lanes) -> Lanes:
        return solve(memory.factors, right + coupled(memory.slopes, stage))

    return solved


class Slopes:
    """`begin(memory, step, y)` comes before a step's stages, and `slope` is for `Stages`.

    `note(memory, step, stage, state, time)` is told of each stage. Both need the record to have
    `fields`.
    """

    def __init__(
        self,
        code: ModelCode,
        stages: Stages,
        coordinates: Coordinates,
        note: Function,
    ) -> None:
        rates, variables = coordinates.rates, coordinates.variables
        rate, method = stage_formula(code, coordinates, rates), stages.tableau.implicit

        @unrolled
        def explicit(memory: Memory, step: Step, stage: int, y: Lanes, time: Lanes) -> Lanes:
            note(memory, step, stage, y, time)
            return rate(step.constants, y, time)

        self.fields: dict[str, Any] = {"slopes": stages.slopes}
        self.begin, self.slope = nothing, explicit
        if method is None:
            return
        self.fields |= {"factors": factors_buffer(stages.size), "drift": (stages.size,)}
        decompose = factoring(code, method, jacobian(rates, variables), variables)
        drift_at = code.formula(derivative(rates, TIME), variables, TIME)
        solved, share = solving(stages, method), table(method.drift)

        @unrolled
        def begin(memory: Memory, step: Step, y: Lanes) -> None:
            decompose(memory, step, y)
            memory.drift = drift_at(step.constants, y, step.t) * step.h

        @compiled
        def implicit(memory: Memory, step: Step, stage: int, y: Lanes, time: Lanes) -> Lanes:
            right = fma(share(stage), memory.drift, explicit(memory, step, stage, y, time))
            return solved(memory, stage, right)

        self.begin, self.slope = begin, implicit
