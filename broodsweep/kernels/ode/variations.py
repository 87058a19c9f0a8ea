"""Tangent vectors, in the user's coordinates, taken through the stages of the orbit's own step.

The orbit's stages leave behind the terms of the linearised equations that depend on the state.
Each vector then costs only what is linear in it, and one loop serves any number of vectors.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
    filled,
    fma,
    in_lanes,
    is_finite,
    maximum,
    minimum,
    unrolled,
    where,
)
from broodsweep.kernels.linear import factors_buffer
from broodsweep.kernels.ode.amounts import stage_formula
from broodsweep.kernels.ode.control import squared_error
from broodsweep.kernels.ode.coordinates import Coordinates
from broodsweep.kernels.ode.rough import rough_reciprocal
from broodsweep.kernels.ode.slopes import factoring, solving
from broodsweep.kernels.ode.stages import Stages, Step, nothing, table
from broodsweep.kernels.ode.switches import crossing
from broodsweep.kernels.stepper import GROWTH_PARTS, Schedule
from broodsweep.kernels.tangents import add_growth, growth_layout, orthonormalise, start_frame
from broodsweep.models.dependence import dependents
from broodsweep.models.derivatives import directional, jacobian
from broodsweep.models.expression import ONE, TIME, Expr, apply, local, nodes, symbol
from broodsweep.models.form import Form

# Smaller entries become zero. Stuck at the smallest double, one would fake growth later.
_NEGLIGIBLE = 1e-290


def _placeholders(label: str, size: int) -> list[Expr]:
    return [local(f"{label} {i}") for i in range(size)]


def _state_terms(roots: list[Expr], state: Sequence[Expr], vector: Sequence[Expr]) -> list[Expr]:
    """The largest parts of `roots` that depend on `state` but not on `vector`."""
    linear = dependents(roots, vector)
    terms = dependents(roots, state) - linear
    used = [arg for node in nodes(roots) if node in linear for arg in node.args]
    return list(dict.fromkeys(node for node in [*used, *roots] if node in terms)) or [TIME]


class Variations:
    """Compiled functions of the kernel's record, which has `layout` as its field `tangents`:

    note(...)                             as for `Slopes`
    attempt(memory, step, y, following)   steps all vectors, and gives their squared error
    keep(memory, step, kept)
    """

    def __init__(
        self, code: ModelCode, form: Form, coordinates: Coordinates, stages: Stages, count: int
    ) -> None:
        self._code, self._form, self._coordinates = code, form, coordinates
        self._stages, self._count = stages, count
        self._states = [symbol(name) for name in form.states]
        self._vector = _placeholders("tangent", stages.size)
        changes = dict(zip(self._states, self._vector, strict=True))
        self._rates = coordinates.rewritten(directional(form.equations.values(), changes))
        self._terms = _state_terms(self._rates, [*coordinates.variables, TIME], self._vector)
        frame = Buffer((stages.size,), count)
        fields: dict[str, Any] = {"vectors": frame, "spares": frame, "trials": frame}
        if stages.tableau.implicit:
            fields |= {"factors": factors_buffer(stages.size), "pull": stages.slopes}
        self.layout = Layout(
            **fields,
            slopes=stages.slopes,
            terms=Buffer((len(self._terms),), len(stages.tableau.rows)),
            stretches=Buffer((), count),
            growth=growth_layout(count),
            part=float,  # the length of each part of the window
        )

    def prepare(self, batch: Batch, schedule: Schedule) -> None:
        batch["vectors"] = batch["spares"] = start_frame(self._form, self._count)[..., None]
        batch["part"] = schedule.duration / GROWTH_PARTS

    @property
    def note(self) -> Function:
        terms = stage_formula(self._code, self._coordinates, self._terms)

        @unrolled
        def note(memory: Memory, step: Step, stage: int, y: Lanes, time: Lanes) -> None:
            memory.tangents.terms[stage] = terms(step.constants, y, time)

        return note

    def _slope(self) -> tuple[Function, Function, Function]:
        """What comes before all vectors, what before each, and the slope of a stage."""
        code, variables = self._code, self._coordinates.variables
        rate, method = (
            code.formula(self._rates, self._terms, self._vector),
            self._stages.tableau.implicit,
        )

        @unrolled
        def explicit(record: Memory, step: Step, stage: int, v: Lanes, time: Lanes) -> Lanes:
            return rate(step.constants, record.terms[stage], v)

        if method is None:
            return nothing, nothing, explicit
        # The orbit and a vector are one system, whose Jacobian has second derivatives in a corner.
        shift, delay = _placeholders("shift", len(variables)), local("shift of time")
        moved = directional(
            self._rates, dict(zip([*variables, TIME], [*shift, delay], strict=True))
        )
        pull_at = code.formula(moved, variables, TIME, self._vector, shift, delay)
        rows = jacobian(self._form.equations.values(), self._states)
        matrix = [self._coordinates.rewritten(row) for row in rows]
        solved, share, count = solving(self._stages, method), table(method.drift), len(method.drift)

        @compiled
        def begin_vector(memory: Memory, step: Step, y: Lanes, v: Lanes) -> None:
            for stage in range(count):
                pull = pull_at(step.constants, y, step.t, v, memory.slopes[stage], share(stage))
                memory.tangents.pull[stage] = pull * step.h

        @compiled
        def implicit(record: Memory, step: Step, stage: int, v: Lanes, time: Lanes) -> Lanes:
            return solved(
                record, stage, explicit(record, step, stage, v, time) + record.pull[stage]
            )

        return factoring(code, method, matrix, variables), begin_vector, implicit

    def _along_simplices(self) -> Function:
        """`f(constants, x, v)`. Removing the excess in proportion to x spares rare states."""
        form, kept = self._form, list(self._vector)
        for group in form.simplex:
            places = [form.states.index(name) for name in group]
            excess = sum((self._vector[i] for i in places[1:]), self._vector[places[0]])
            for i in places:
                kept[i] = self._vector[i] - self._states[i] * excess
        for i in np.flatnonzero(self._coordinates.logarithmic).tolist():
            kept[i] = apply("where", apply("lt", apply("abs", kept[i]), _NEGLIGIBLE), 0, kept[i])
        return self._code.formula(kept, self._states, self._vector)

    def _entry_sizes(self) -> Function:
        """`f(constants, x, unit vector)`. A rare state's entry matters when it returns."""
        sizes = [
            apply("abs", v) + apply("min", x, 1) + 1e10 * _NEGLIGIBLE if is_logarithmic else ONE
            for x, v, is_logarithmic in zip(
                self._states, self._vector, self._coordinates.logarithmic, strict=True
            )
        ]
        return self._code.formula(sizes, self._states, self._vector)

    @property
    def attempt(self) -> Function:
        begin, begin_vector, slope = self._slope()
        stages, count = self._stages, self._count
        take, error_of = stages.stepping(slope), squared_error(stages)
        mean = stages.slopes.length - 1
        along, entry_sizes = self._along_simplices(), self._entry_sizes()
        cross = crossing(self._code, self._form, self._coordinates)
        states = self._code.formula(self._coordinates.states, self._coordinates.variables)

        @compiled
        def attempt(memory: Memory, step: Step, y: Lanes, following: Lanes) -> Lanes:
            record, constants, worst = memory.tangents, step.constants, filled((), 0.0)
            x = states(constants, following)
            begin(record, step, y)
            for i in range(count):
                v = record.vectors[i]
                begin_vector(memory, step, y, v)
                take(record, step, v, False)
                moved = cross(step, y, following, fma(step.h, record.slopes[mean], v))
                record.trials[i] = along(constants, x, moved)
                record.stretches[i] = stretch = orthonormalise(record.trials, i, record.spares)
                # Against what is left of the vector, or a fast contraction would go unresolved.
                sizes = entry_sizes(constants, x, record.trials[i]) * stretch
                # Where the Jacobian is not finite, the exponents are lost but the orbit goes on.
                error = error_of(record.slopes, step.h, rough_reciprocal(sizes), 1.0)
                worst = maximum(error, worst)
            return minimum(worst, 1e100)

        return attempt

    @property
    def keep(self) -> Function:
        count = self._count
        stretches = unrolled(lambda rows: in_lanes(np.array([rows[i] for i in range(count)])))

        @compiled
        def keep(memory: Memory, step: Step, kept: Mask) -> None:
            record = memory.tangents
            for i in range(count):
                sound = where(is_finite(record.stretches[i]), record.trials[i], record.spares[i])
                record.vectors[i] = where(kept, sound, record.vectors[i])
            since = fma(0.5, step.h, step.t) - memory.transient
            counts = kept & (since > 0.0)
            if any_of(counts):
                share = since * (1.0 / (GROWTH_PARTS * record.part))
                add_growth(record.growth, stretches(record.stretches), step.h, share, counts)

        return keep


@unrolled
def next_part(memory: Memory, t: Lanes) -> Lanes:
    """The first time after `t` at which a part of the window begins, or else the end."""
    found = in_lanes(memory.end)
    for part in reversed(range(GROWTH_PARTS)):
        begins = fma(float(part), memory.tangents.part, memory.transient)
        found = where(t < begins, begins, found)
    return minimum(found, memory.end)
