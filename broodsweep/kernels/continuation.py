"""Pseudo-arclength continuation in lanes.

While `marching`, each lane predicts, corrects and judges steps of its own. It pauses when it has
`crossed` something, until the caller has noted that, and when its eigenvalues are not `trusted`,
until the caller has supplied them. Otherwise the kernel corrects the caller's `trial`, once.
"""

import functools
import math

import numpy as np

from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Compiled
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
    every,
    in_lanes,
    is_finite,
    largest,
    unrolled,
    where,
)
from broodsweep.kernels.linear import factor, solve, temporary_factors
from broodsweep.kernels.newton import width_for
from broodsweep.kernels.running import Kernel
from broodsweep.kernels.spectra import Spectrum
from broodsweep.kernels.steady import Rules, SteadySystem
from broodsweep.kernels.stepping import judge, predict
from broodsweep.models.expression import ONE, Expr, apply, symbol

_CORRECTIONS = 8
_LAST_CORRECTION = 1e-9  # it leaves an error of about its square
_ROUNDINGS = 0.5

_states = unrolled(lambda unknowns: unknowns[:-1])
_bordered = unrolled(lambda rows, normal: np.vstack([rows, normal]))
_extended = unrolled(lambda block, last: in_lanes(np.array([*block, last], object)))
_joined = unrolled(lambda first, second: np.concatenate([first, second]))
_last_unit = unrolled(lambda like: in_lanes(np.eye(len(like))[-1].astype(object)))


def _corrector(system: SteadySystem, code: ModelCode, along: Expr) -> Compiled:
    linearised, summed = system.linearisation(code, along), system.largest_in_simplices(code)

    @compiled
    def correct(memory: Memory, constants: Lanes, going: Mask) -> None:
        """Newton's method within the plane through `trial`, and the tangent where it ends."""
        y = memory.trial
        rules = Rules(memory.held, memory.deflated, summed(constants, _states(y)))
        factors, fixed = temporary_factors(y), _extended(memory.held, 0.0) != 0.0
        active = going
        converged = arrived = going & ~going
        stride = in_lanes(np.inf)
        for _ in range(_CORRECTIONS):
            here = linearised(constants, y, rules, _ROUNDINGS)
            memory.matrix = where(going, here.matrix, memory.matrix)
            factor(factors, _bordered(here.rows, memory.normal))
            converged |= active & (here.settled | (arrived & here.sound))
            active &= ~(converged | arrived)
            if not any_of(active):
                break
            step = where(fixed, 0.0, solve(factors, _extended(here.residual, 0.0)))
            length = largest(abs(step) * memory.weights)
            active &= every(is_finite(step)) & (length < stride)
            arrived, stride = length <= _LAST_CORRECTION, length
            y = where(active, y - step, y)
        tangent = where(fixed, 0.0, solve(factors, _last_unit(y)))
        memory.corrected = where(going, _joined(y, tangent), memory.corrected)
        converged &= every(is_finite(tangent))
        memory.converged = converged | (memory.converged & ~going)

    return correct


def _within_bounds(system: SteadySystem) -> Expr:
    tests = [
        apply(relation, x, float(bound))
        for relation, bounds in (("ge", system.lowest), ("le", system.highest))
        for x, bound in zip(system.states, bounds, strict=True)
        if math.isfinite(bound)
    ]
    return functools.reduce(functools.partial(apply, "and"), tests, ONE)


def _advance(system: SteadySystem, spectrum: Spectrum, along: Expr) -> Compiled:
    code = ModelCode([symbol(name) for name in system.form.params])
    correct, eigenvalues, hoist = _corrector(system, code, along), spectrum.in_lanes(), code.hoist
    wrapped = code.formula(system.wrapped(system.states), system.states)
    decide = judge(system.form.kind, wrapped, code.formula(_within_bounds(system), system.states))

    @compiled
    def advance(memory: Memory, budget: int) -> int:
        constants = hoist(memory.params)
        for turn in range(budget):
            if memory.marching:
                decide(memory, constants)
                predict(memory)
            going = (memory.ending == 0.0) & ~(memory.crossed | memory.judging)
            if not any_of(going):
                return turn
            correct(memory, constants, going)
            eigenvalues(memory)
            memory.judging |= going
        return budget

    return advance


@functools.lru_cache(maxsize=16)
def continuation_kernel(system: SteadySystem, spectrum: Spectrum, along: str) -> Kernel:
    states, unknowns, modes = (system.size,), (system.size + 1,), len(system.matrix)
    station = (2 * (system.size + 1 + spectrum.count),)
    layout = Layout(
        marching=int,
        params=(len(system.form.params),),
        held=states,
        deflated=states,
        # One trial, and what became of it.
        trial=unknowns,
        normal=unknowns,
        weights=unknowns,  # one over the scale of each unknown
        corrected=(2 * (system.size + 1),),  # the position, then the tangent
        converged=bool,
        matrix=(modes, modes),
        eigenvalues=(spectrum.count, 2),
        trusted=bool,
        judging=bool,
        # The march.
        low=float,
        high=float,
        most_steps=float,
        origin=unknowns,
        sizes=states,  # typical ones, at the origin
        sense=(),  # 1 or -1: how the parameter first moves
        floor=unknowns,  # the least size that a scale is taken from
        earlier=station,
        here=station,
        heading=unknowns,
        trend=(spectrum.count,),  # of each eigenvalue's growth, by length
        band=(),
        step=(),
        stride=(),  # the step, cut short at the interval's end
        steps=(),
        reach=(2,),  # the range of the parameter so far
        feasible_reach=(2,),
        crossed=bool,
        ending=(),
    )
    return Kernel(_advance(system, spectrum, symbol(along)), layout, width_for(system))
