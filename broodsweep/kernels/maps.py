"""The stepper for maps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from broodsweep.kernels.cpu import lane_width
from broodsweep.kernels.formulas import operation_count
from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Memory,
    all_of,
    compiled,
    every,
    fma,
    is_finite,
    unrolled,
)
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.stepper import Audience, Observer, Run, Status, Stepper
from broodsweep.models.expression import TIME, Expr, fold

_STEPS_BETWEEN_CHECKS = 256


class Moment(NamedTuple):
    t: float
    index: int  # type: ignore[assignment]
    remaining: int
    constants: Lanes
    x: Lanes


def _forgetful_states(states: Sequence[Expr], equations: Sequence[Expr]) -> list[int]:
    """The states from which an infinity can vanish, as in 1/x. Only they need a check each step."""

    def spreaders(node: Expr, args: list[frozenset[Expr]]) -> frozenset[Expr]:
        if node.op in ("add", "sub", "mul", "neg", "abs"):
            return frozenset().union(*args)
        grows = node.op == "pow" and node.args[1].op == "number" and node.args[1].value > 0
        return args[0] if grows or node.op == "div" else frozenset()

    sticky = frozenset().union(*fold(equations, spreaders, {x: frozenset([x]) for x in states}))
    return [i for i, state in enumerate(states) if state not in sticky]


class MapStepper(Stepper):
    def watch(self, quantities: Sequence[Expr]) -> Function:
        formula = self.code.formula(list(quantities), self.states, TIME)
        return unrolled(lambda moment: formula(moment.constants, moment.x, moment.t))

    def operations(self) -> float:
        return (self.schedule.end + 20) * operation_count(self.form.equations.values())

    def _advance(self) -> Compiled:
        equations = [self.form.equations[name] for name in self.form.states]
        step, hoist = self.code.formula(equations, self.states, TIME), self.code.hoist
        forgetful = _forgetful_states(self.states, equations)
        audience = self._audience
        begin_run, begin_window = (audience.begin(from_start=early) for early in (True, False))
        see_run, see_window = (audience.observe(from_start=early) for early in (True, False))
        satisfied = audience.satisfied(self.may_stop_early)

        @unrolled
        def tainted(taint: Lanes, x: Lanes) -> Lanes:
            for i in forgetful:
                taint = fma(x[i], 0.0, taint)
            return taint

        @compiled
        def advance(memory: Memory, budget: int) -> int:
            constants, x, taint = hoist(memory.params), memory.x, memory.taint
            first, transient, end = memory.t, memory.transient, memory.end
            stop = min(first + budget, end + 1)
            t = first
            while t < stop:
                # The step comes first, so that observers can reuse its terms.
                following = step(constants, x, float(t))
                moment = Moment(float(t), t - transient, end - t, constants, x)
                if t > 0:
                    see_run(memory.audience, moment)
                else:
                    begin_run(memory.audience, moment)
                if t > transient:
                    see_window(memory.audience, moment)
                elif t == transient:
                    begin_window(memory.audience, moment)
                taint = tainted(taint, x)
                t += 1
                if t > end:
                    break
                x = following
                if t % _STEPS_BETWEEN_CHECKS == 0:
                    diverged = ~every(is_finite(x)) | (taint != 0.0)
                    if all_of(diverged | satisfied(memory.audience)):
                        memory.end = t - 1
                        break
            memory.x, memory.taint, memory.t = x, taint, t
            memory.satisfied = satisfied(memory.audience)
            return t - first

        return advance

    def build(self, observers: Sequence[Observer], points: int) -> None:
        self._audience = Audience(observers)
        layout = Layout(
            params=(len(self.form.params),),
            x=(len(self.states),),
            taint=(),  # NaN once a state has been infinite or NaN
            satisfied=bool,
            t=int,
            transient=int,
            end=int,
            audience=self._audience.layout,
        )
        self._kernel = Kernel(self._advance(), layout, lane_width(len(self.states), points))
        self.batch_size = self._kernel.batch_size

    def run(self, points: Points, pace: Pace, carried: dict[str, np.ndarray] | None) -> Run:
        batch = self._kernel.batch(points.count)
        start = points.evaluate(self.initial.values())
        if carried is not None:
            start = np.where(np.isnan(carried["x"]), start, carried["x"])
            if self.schedule.reseed:
                start = np.where(abs(start) < self.schedule.reseed, self.schedule.reseed, start)
        batch["params"], batch["x"] = points.evaluate(self.code.params), start
        batch["transient"], batch["end"] = int(self.schedule.transient), int(self.schedule.end)
        records = self._audience.prepare(batch["audience"])
        steps = batch.view("t")
        self._kernel.run(batch, pace, lambda group: steps[group] / (self.schedule.end + 1))
        final = batch["x"]
        # A satisfied lane runs on only for its neighbours' sake, which must not show.
        sound = (np.isfinite(final).all(axis=0) & (batch["taint"] == 0)) | batch["satisfied"]
        status = np.where(sound, Status.OK, Status.DIVERGED)
        return Run(points, status, records, final, {"x": final})
