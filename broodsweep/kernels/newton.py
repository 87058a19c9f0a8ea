"""Damped Newton in lanes, followed by the eigenvalues at the root.

A step is shortened until the correction that the same matrix gives at its end is smaller than
the step itself. Unlike the size of the residual, this test ignores how the equations are scaled.
"""

from collections.abc import Sequence

import numpy as np

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.formulas import ModelCode, emit
from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    clip,
    compiled,
    every,
    is_finite,
    largest,
    maximum,
    some,
    total,
    unrolled,
    where,
)
from broodsweep.kernels.linear import factor, solve, temporary_factors
from broodsweep.kernels.spectra import Spectrum
from broodsweep.kernels.stability import Stability, verdict
from broodsweep.kernels.steady import Rules, SteadySystem
from broodsweep.kernels.streams import Stream
from broodsweep.kernels.values import emitter
from broodsweep.models.expression import Expr, symbol

GIVEN = -1  # as `named`: start from the record's `guess`
NEGLIGIBLE = 1e-12  # beside its guess, a state is zero, or within its bounds
SMALL = 1e-7  # rounding may have kept it from zero
# A closed form is taken as it stands even if it rounds badly: the matrix there may be singular.
_ROUNDINGS_OF_GUESS, _ROUNDINGS = 32.0, 1.0
_STEP_OF_STATE, _STEP_OF_GUESS = 1e-9, 1e-14
_LEAST_SIZE = 1e-290
_SLOW_STEPS = 5.0  # so many in a row, each over a quarter of the last, mark a multiple root


def width_for(system: SteadySystem) -> int:
    return cpu().doubles * (2 if system.size <= 4 else 1)


def _named_guess(params: Sequence[Expr], guesses: Sequence[Sequence[Expr]]) -> Function:
    @unrolled
    def write_guess(memory: Memory) -> None:
        for place, guess in enumerate(guesses):
            with emitter.builder.if_then((memory.named == place).ir):
                known = dict(zip(params, memory.params, strict=True))
                memory.guess = np.array(emit(guess, known), object)

    return write_guess


@unrolled
def typical_sizes(guess: Lanes) -> Lanes:
    """A size to divide by for each state, also for those that are zero, or all but zero."""
    biggest = largest(abs(guess))
    fallback = where(biggest > _LEAST_SIZE, biggest, 1.0)
    return np.array([where(size > _LEAST_SIZE, size, fallback) for size in abs(guess)])


@unrolled
def _trace(matrix: Lanes) -> Lanes:
    return total(matrix.diagonal())


def _line_search(residual: Function) -> Compiled:
    @compiled
    def damping(
        constants: Lanes,
        x: Lanes,
        rules: Rules,
        factors: Memory,
        step: Lanes,
        weights: Lanes,
        searching: Mask,
    ) -> Lanes:
        """The share of `-step` to take, or 0 where none helps."""
        length = largest(abs(step) * weights)
        share = where(searching, 1.0, 0.0)
        while any_of(searching):
            rest = solve(factors, residual(constants, x - share * step, rules))
            left = where(every(is_finite(rest)), largest(abs(rest) * weights), np.inf)
            searching &= ~(left <= (1.0 - 0.25 * share) * length)
            shorter = share * clip(0.5 * share * length / left, 0.1, 0.5)
            stalled = searching & ~((shorter > 1e-3) | (shorter * length > 1e-3))
            share = where(stalled, 0.0, where(searching, shorter, share))
            searching &= ~stalled
        return share

    return damping


def _judge(system: SteadySystem) -> Function:
    kind, bounds = system.form.kind, [system.lowest.tolist(), system.highest.tolist()]

    @unrolled
    def judge(memory: Memory, typical: Lanes, moved: Mask) -> None:
        """A root is `doubtful` if it needs other eigenvalues, or is `vanishing` in a state."""
        x, found, small = memory.x, memory.found, SMALL * typical
        slack, (lowest, highest) = maximum(NEGLIGIBLE * typical, 1e-15), bounds
        inside = [x[i] + slack[i] >= low for i, low in enumerate(lowest) if low > -np.inf]
        inside += [x[i] - slack[i] <= high for i, high in enumerate(highest) if high < np.inf]
        memory.feasible = feasible = every([found, *inside])
        vanished = some([(abs(x[i]) <= small[i]) & (memory.held[i] == 0.0) for i in range(len(x))])
        memory.vanishing = found & moved & vanished
        memory.doubtful = memory.vanishing | (found & ~memory.trusted)
        real, imaginary = memory.eigenvalues.T
        flag = verdict(real, imaginary, memory.blur, feasible, kind, where)
        memory.stability = where(found, flag, float(Stability.NOT_FOUND))

    return judge


def _solver(system: SteadySystem, spectrum: Spectrum) -> Compiled:
    code = ModelCode([symbol(name) for name in system.form.params])
    linearised, summed = system.linearisation(code), system.largest_in_simplices(code)
    damping, hoist = _line_search(system.residual(code)), code.hoist
    named = system.form.equilibria.values()
    guesses = [[state[name] for name in system.form.states] for state in named]
    write_guess = _named_guess(code.params, guesses)
    eigenvalues, judge = spectrum.in_lanes(), _judge(system)

    @compiled
    def solve_group(memory: Memory) -> None:
        write_guess(memory)
        constants, x = hoist(memory.params), memory.guess
        rules = Rules(memory.held, memory.deflated, summed(constants, x))
        factors, typical = temporary_factors(x), typical_sizes(x)
        active = every(is_finite(x))
        found = arrived = moved = active & ~active
        slow = trace_before = stride = where(active, 0.0, 0.0)
        for iteration in range(memory.steps + 1):
            roundings = _ROUNDINGS if iteration else _ROUNDINGS_OF_GUESS
            here = linearised(constants, x, rules, roundings)
            memory.matrix = here.matrix
            found |= active & (here.settled | (arrived & here.sound))
            active &= ~(found | arrived)
            if iteration == memory.steps or not any_of(active):
                break
            factor(factors, here.rows)
            step = where(rules.held != 0.0, 0.0, solve(factors, here.residual))
            active &= every(is_finite(step))
            arrived = every(abs(step) <= _STEP_OF_STATE * abs(x) + _STEP_OF_GUESS * typical)
            weights = 1.0 / maximum(abs(x), typical)
            share = damping(constants, x, rules, factors, step, weights, active & ~arrived)
            share = where(arrived, 1.0, share)
            active &= share > 0.0
            length = largest(abs(step) * weights)
            slow = where(active, where(length > 0.25 * stride, slow + 1.0, 0.0), slow)
            stride = where(active, length, stride)
            trace_before = where(active, _trace(here.matrix), trace_before)
            x = where(active, x - share * step, x)
            moved |= active
        multiple = slow >= _SLOW_STEPS
        # Far out on a flat tail the residual rounds to zero, but the steps have not shrunk.
        memory.found = found & ~(multiple & (stride > 1e-3))
        memory.x = x
        memory.blur = where(multiple, 8.0 * abs(_trace(memory.matrix) - trace_before), 0.0)
        eigenvalues(memory)
        judge(memory, typical, moved)

    return solve_group


def newton_stream(system: SteadySystem, spectrum: Spectrum) -> Stream:
    """Starts from the model's equilibrium number `named`, or from `guess`."""
    states, modes = (system.size,), len(system.matrix)
    flags = dict.fromkeys(["found", "feasible", "trusted", "vanishing"], bool)
    layout = Layout(
        named=int,
        steps=int,
        params=(len(system.form.params),),
        guess=states,
        held=states,
        deflated=states,
        x=states,
        blur=(),  # how unsure the eigenvalues are, at a root that is multiple
        matrix=(modes, modes),
        eigenvalues=(modes, 2),
        stability=(),
        doubtful=bool,
        **flags,
    )
    outputs: dict[str, type] = {"x": float, "stability": np.int8, **flags}
    if spectrum.fits_lanes:
        outputs["eigenvalues"] = complex
    inputs, rare = ["params", "guess", "held", "deflated"], ["guess", "matrix", "blur"]
    solver = _solver(system, spectrum)
    return Stream(solver, layout, width_for(system), inputs, outputs, dict.fromkeys(rare, float))
