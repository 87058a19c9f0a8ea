"""Roughly where an orbit spends its time, as a start for Newton's method.

A cycle usually surrounds an equilibrium. A flow is followed with linearly implicit Euler steps,
which are as long as a modest change of state allows: only the destination matters here.
"""

import numpy as np

from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Memory,
    compiled,
    every,
    filled,
    is_finite,
    largest,
    maximum,
    unrolled,
    where,
)
from broodsweep.kernels.linear import solved
from broodsweep.kernels.newton import typical_sizes, width_for
from broodsweep.kernels.running import Kernel
from broodsweep.kernels.steady import SteadySystem
from broodsweep.models.expression import symbol

_STEPS = 400  # the first half is left out of the mean
_LARGEST_CHANGE = 0.25


def _flow_step(system: SteadySystem, code: ModelCode) -> Function:
    rates = code.formula(system.equations, system.states)
    jacobian = code.formula(system.jacobian, system.states)

    @unrolled
    def step(constants: Lanes, x: Lanes, typical: Lanes, haste: Lanes) -> tuple[Lanes, Lanes]:
        """`haste` is one over the step's length in time, or 0 at first."""
        rate, matrix = rates(constants, x), -jacobian(constants, x)
        weights = 1.0 / maximum(abs(x), 0.01 * typical)
        haste = where(haste > 0.0, haste, largest(abs(rate) * weights) / _LARGEST_CHANGE + 1e-300)
        np.fill_diagonal(matrix, matrix.diagonal() + haste)
        change = solved(matrix, rate)
        fine = every(is_finite(change)) & (largest(abs(change) * weights) <= _LARGEST_CHANGE)
        return where(fine, x + change, x), haste * where(fine, 0.8, 2.0)

    return step


def _map_step(system: SteadySystem, code: ModelCode) -> Function:
    following = code.formula(system.equations, system.states)
    return unrolled(lambda constants, x, typical, haste: (following(constants, x), haste))


def orbit_mean_kernel(system: SteadySystem) -> Kernel:
    """Replaces `x`, the start, by the mean."""
    code = ModelCode([symbol(name) for name in system.form.params])
    step, hoist = (_flow_step if system.is_flow else _map_step)(system, code), code.hoist

    @compiled
    def advance(memory: Memory, budget: int) -> int:
        constants, x, haste = hoist(memory.params), memory.x, filled((), 0.0)
        typical, mean = typical_sizes(x), x * 0.0
        for count in range(_STEPS):
            x, haste = step(constants, x, typical, haste)
            if count >= _STEPS // 2:
                mean += x * (2 / _STEPS)
        memory.x = mean
        return 1

    layout = Layout(params=(len(code.params),), x=(system.size,))
    return Kernel(advance, layout, width_for(system))
