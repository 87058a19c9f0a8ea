"""When a condition first holds."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from broodsweep.analyses.base import Context, OrbitAnalysis, Probe
from broodsweep.analyses.outputs import Output
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
    unrolled,
    where,
)
from broodsweep.kernels.pieces import Pieces
from broodsweep.kernels.segments import NODES, samples_of, turning_points
from broodsweep.kernels.stepper import Observer, Stepper, is_sound
from broodsweep.models.expression import COMPARISONS, Expr, nodes

_LOGIC = ("and", "or", "not")
_HALVINGS = 52


@unrolled
def _has_passed(memory: Memory) -> Mask:
    return memory.time >= 0.0


def _over_steps(holds: Function) -> Function:
    @compiled
    def observe(memory: Memory, moment: Any) -> None:
        now = (holds(moment)[0] != 0.0) & is_sound(moment) & ~_has_passed(memory)
        memory.time = where(now, moment.t, memory.time)

    return observe


def _over_segments(holds: Function, margins: Function) -> Function:
    @unrolled
    def first_node(segment: Any) -> Lanes:
        earliest: Any = math.inf
        for theta in reversed(NODES):
            earliest = where(holds(segment, theta)[0] != 0.0, theta, earliest)
        return earliest

    @compiled
    def try_turn(memory: Memory, segment: Any, theta: Lanes, top: Mask, bottom: Mask) -> None:
        """A condition may hold only briefly between nodes, where one of its margins turns."""
        for i in range(len(theta)):
            earlier = (top | bottom)[i] & (theta[i] < memory.theta)
            earlier &= holds(segment, theta[i])[0] != 0.0
            memory.theta = where(earlier, theta[i], memory.theta)

    follow_turns = turning_points(try_turn)

    @compiled
    def observe(memory: Memory, segment: Any) -> None:
        waiting = segment.active & ~_has_passed(memory)
        if not any_of(waiting):
            return
        memory.theta = first_node(segment)
        follow_turns(memory, segment, samples_of(margins, segment), waiting)
        passing = waiting & (memory.theta <= 1.0)
        if any_of(passing):
            high = where(passing, memory.theta, 0.0)
            low = high * 0.0
            for _ in range(_HALVINGS):
                middle = 0.5 * (low + high)
                held = holds(segment, middle)[0] != 0.0
                low, high = where(held, low, middle), where(held, middle, high)
            memory.time = where(passing, segment.t + high * segment.h, memory.time)

    return observe


def _margins(condition: Expr) -> list[Expr]:
    """By how much each comparison in the condition holds or fails."""
    parts = nodes([condition], lambda node: node.op not in _LOGIC)
    return [node.args[0] - node.args[1] for node in parts if node.op in COMPARISONS] or [condition]


@dataclass(frozen=True)
class FirstPassage(OrbitAnalysis):
    """`passage_time`: the first time from 0 at which `when` holds, else NaN."""

    when: str
    kind: ClassVar = "first_passage"
    supports: ClassVar = ("map", "ode", "dde", "integro-difference")
    reports_diverged: ClassVar = True
    needs_window: ClassVar = False

    def condition(self, context: Context) -> Expr:
        condition = context.model.expression(self.when) if isinstance(self.when, str) else None
        if condition is None or condition.op not in (*COMPARISONS, *_LOGIC):
            raise BroodsweepError(
                f"FirstPassage needs a condition as text, such as 'x > 0.5', not {self.when!r}."
            )
        return condition

    def outputs(self, context: Context) -> list[Output]:
        self.condition(context)
        return [Output("passage_time", "passage_time", f"first time that {self.when}")]

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        condition = self.condition(context)
        margins = _margins(condition)
        pieces = Pieces(stepper, margins)
        holds = pieces.watch([condition])
        if context.form.is_flow:
            layout = Layout(time=(), theta=(), slope=(len(margins),))
            observe = _over_segments(holds, pieces.watch(margins))
        else:
            layout, observe = Layout(time=()), _over_steps(holds)
        observer = Observer(
            layout,
            observe,
            begin=observe,
            from_start=True,
            satisfied=_has_passed,
            settings={"time": np.nan},
        )
        return Probe(
            pieces.shown_to(observer), lambda record, run: {"passage_time": record["time"]}
        )
