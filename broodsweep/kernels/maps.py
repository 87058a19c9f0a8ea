"""The stepper for maps."""

import itertools
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.cpu import lane_width
from broodsweep.kernels.flushing import without_subnormals
from broodsweep.kernels.formulas import operation_count
from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    all_of,
    compiled,
    every,
    fma,
    is_finite,
    outlined,
    unrolled,
)
from broodsweep.kernels.map_rule import MapRule
from broodsweep.kernels.map_tangents import MapTangents, NoTangents, spans
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.stepper import (
    GROWTH_PARTS,
    Audience,
    Observer,
    Run,
    Schedule,
    Status,
    Stepper,
)
from broodsweep.models.expression import TIME, Expr, fold
from broodsweep.models.form import Form

_STEPS_BETWEEN_CHECKS = 256  # a power of two
_EXACT_STEPS = 256
_JUDGED_TOGETHER = 8192  # points
_SHORT_STEP = 400  # operations


class Moment(NamedTuple):
    t: float
    index: int  # type: ignore[assignment]
    remaining: int
    sound: Mask
    constants: Lanes
    inputs: Lanes


class MapRun(Run):
    """`growth_without(places, absent)`: the growth of vectors that leave `absent` states at 0."""

    growth_without: Callable[[np.ndarray, np.ndarray], np.ndarray]


def _forgetful_states(states: Sequence[Expr], equations: Sequence[Expr]) -> list[int]:
    """The states from which an infinity can vanish, as in 1/x. Only they need a check each step."""

    def spreaders(node: Expr, args: list[frozenset[Expr]]) -> frozenset[Expr]:
        if node.op in ("add", "sub", "mul", "neg", "abs"):
            return frozenset().union(*args)
        grows = node.op == "pow" and node.args[1].op == "number" and node.args[1].value > 0
        return args[0] if grows or node.op == "div" else frozenset()

    sticky = frozenset().union(*fold(equations, spreaders, {x: frozenset([x]) for x in states}))
    return [i for i, state in enumerate(states) if state not in sticky]


@unrolled
def _no_steps(
    memory: Memory, constants: Lanes, x: Lanes, taint: Lanes, first: int, stop: int
) -> tuple[Lanes, Lanes, int]:
    return x, taint, first


def _flushed_later(steps: Compiled, hoist: Function) -> Compiled:
    """A dying state would stall at a subnormal number, and make every step 30 times slower.

    The first steps, and the terms in parameters alone, keep the whole range of doubles.
    """
    flushed = without_subnormals(steps)

    @compiled
    def advance(memory: Memory, budget: int) -> int:
        given, done = (memory, hoist(memory.params)), 0
        if memory.t < _EXACT_STEPS:
            done = steps(given, min(budget, _EXACT_STEPS - memory.t))
        if memory.t >= _EXACT_STEPS:
            done += flushed(given, budget - done)
        return done

    return advance


class MapStepper(Stepper):
    """Tangent vectors follow the logarithms of the `relative` states, and the others as they are.

    That changes no exponent of a state that keeps coming back, and nothing underflows.
    """

    def __init__(
        self,
        form: Form,
        schedule: Schedule,
        initial: Mapping[str, Expr],
        relative: Sequence[Expr] = (),
    ) -> None:
        super().__init__(form, schedule, initial)
        self._rule, self._relative = MapRule(form), relative
        self._twins: dict[tuple[Expr, ...], MapStepper] = {}
        self._building = threading.Lock()

    def watch(self, quantities: Sequence[Expr]) -> Function:
        formula = self.code.formula(self._rule.rewritten(quantities), self._rule.inputs, TIME)
        return unrolled(lambda moment: formula(moment.constants, moment.inputs, moment.t))

    def operations(self) -> float:
        each = operation_count(self._rule.equations) * (1 + min(self.tangents, 3))
        return (self.schedule.end + 20) * (each + len(self.states) * self.tangents**2)

    def _advance(self) -> Compiled:
        rule, audience, tangents = self._rule, self._audience, self._tangents or NoTangents
        step, unfolded, settled = rule.step(self.code), rule.unfolded, rule.settled(self.code)
        forgetful = _forgetful_states(self.states, rule.equations)
        load, follow, store = tangents.load, tangents.follow, tangents.store
        show = audience.show()
        satisfied = audience.satisfied(self.may_stop_early)

        @unrolled
        def tainted(taint: Lanes, x: Lanes) -> Lanes:
            for i in forgetful:
                taint = fma(x[i], 0.0, taint)
            return taint

        @compiled
        def unseen_steps(
            memory: Memory, constants: Lanes, x: Lanes, taint: Lanes, first: int, stop: int
        ) -> tuple[Lanes, Lanes, int]:
            for t in range(first, stop):
                following = step(constants, unfolded(memory, x), float(t))
                x, taint = settled(memory, x, following, float(t)), tainted(taint, x)
            return x, taint, max(first, stop)

        # A second copy of the step pays where it is short, and nothing follows the transient.
        followed = self.tangents or audience.watches_from_start
        hurries = not followed and operation_count(rule.equations) <= _SHORT_STEP
        hurry = unseen_steps if hurries else _no_steps

        @outlined
        def steps(given: tuple[Memory, Lanes], budget: int) -> int:
            memory, constants = given
            x, taint = memory.x, memory.taint
            first, transient, end = memory.t, memory.transient, memory.end
            stop = min(first + budget, end + 1)
            t, held = first, load(memory.tangents)
            while t < stop:
                before_check = t | (_STEPS_BETWEEN_CHECKS - 1)
                until = min(stop - 1, transient, before_check)
                x, taint, t = hurry(memory, constants, x, taint, t, until)
                # The step comes first, so that observers can reuse its terms.
                inputs = unfolded(memory, x)
                following = step(constants, inputs, float(t))
                sound = every(is_finite(x)) & (taint == 0.0)
                moment = Moment(float(t), t - transient, end - t, sound, constants, inputs)
                show(memory.audience, moment, t > 0)
                taint = tainted(taint, x)
                t += 1
                if t > end:
                    break
                held = follow(memory.tangents, held, constants, inputs, t - 1)
                x = settled(memory, x, following, float(t - 1))
                if t % _STEPS_BETWEEN_CHECKS == 0:
                    diverged = ~every(is_finite(x)) | (taint != 0.0)
                    if all_of(diverged | satisfied(memory.audience)):
                        memory.end = t - 1
                        break
            store(memory.tangents, held)
            memory.x, memory.taint, memory.t = x, taint, t
            memory.satisfied = satisfied(memory.audience)
            return t - first

        return _flushed_later(steps, self.code.hoist)

    def build(self, observers: Sequence[Observer], points: int) -> None:
        self._audience, self._points, self._tangents = Audience(observers), points, None
        if self.tangents:
            self._tangents = MapTangents(
                self.form, self._rule, self.code, self.tangents, self._relative
            )
        layout = Layout(
            params=(len(self.form.params),),
            x=(len(self.states),),
            taint=(),  # NaN once a state has been infinite or NaN
            satisfied=bool,
            t=int,
            transient=int,
            end=int,
            sunk=self._rule.layout,
            tangents=(self._tangents or NoTangents).layout,
            audience=self._audience.layout,
        )
        advance = self._advance()
        # Beyond a dozen, constants are read from memory at any width.
        live = len(self.states) * (1 + self.tangents) + min(self.code.constants, 12)
        self._kernel = Kernel(advance, layout, lane_width(live, points))
        self.batch_size = self._kernel.batch_size
        if self.tangents:  # numpy's many calls to judge a batch then outweigh the cache
            self.batch_size *= min(4, -(-_JUDGED_TOGETHER // self.batch_size))

    def _iterate(
        self,
        points: Points,
        start: np.ndarray,
        pace: Pace,
        careful: bool = False,
        absent: np.ndarray | None = None,
    ) -> tuple[Batch, list[Batch]]:
        batch = self._kernel.batch(points.count)
        batch["params"] = points.evaluate(self.code.params)
        batch["transient"], batch["end"] = int(self.schedule.transient), int(self.schedule.end)
        self._rule.prepare(batch, start)
        if self._tangents:
            self._tangents.prepare(batch["tangents"], self.schedule, careful, absent)
        records, steps = self._audience.prepare(batch["audience"]), batch.view("t")
        self._kernel.run(batch, pace, lambda group: steps[group] / (self.schedule.end + 1))
        return batch, records

    def run(self, points: Points, pace: Pace, carried: dict[str, np.ndarray] | None) -> Run:
        start = self._rule.start(points, self.initial, self.schedule.reseed, carried)
        batch, records = self._iterate(points, start, pace)
        ends = self._rule.carried(batch)
        # A satisfied lane runs on only for its neighbours' sake, which must not show.
        sound = (np.isfinite(ends["x"]).all(axis=0) & (batch["taint"] == 0)) | batch["satisfied"]
        run = MapRun(points, np.where(sound, Status.OK, Status.DIVERGED), records, ends["x"], ends)
        if not self._tangents:
            return run
        run.growth = self._tangents.growth(batch["tangents"])
        run.spans = spans(self.schedule, points.count)
        relative = self._rule.returning(batch, self.schedule.transient // 2, run.growth)

        def regrown(chosen: np.ndarray, absent: np.ndarray | None) -> np.ndarray:
            again = points[chosen], start[:, chosen], relative[:, chosen]
            return self._careful_growth(*again, absent, Pace(pace.cancel))

        again = np.flatnonzero(sound & (batch["tangents"]["strained"] | relative.any(axis=0)))
        if len(again):
            run.growth[..., again] = regrown(again, None)
        run.growth_without = regrown
        return run

    def _careful_growth(
        self,
        points: Points,
        start: np.ndarray,
        relative: np.ndarray,
        absent: np.ndarray | None,
        pace: Pace,
    ) -> np.ndarray:
        """Run points again, renormalising at each step, with each point's `relative` states."""
        growth = np.empty((GROWTH_PARTS, self.tangents, points.count))
        left = np.ones(points.count, bool)
        while left.any():
            pattern = relative[:, left.argmax()]
            alike = np.flatnonzero(np.all(pattern == relative.T, axis=1))
            stepper = self._twin(tuple(itertools.compress(self._rule.factors, pattern)))
            without = None if absent is None else absent[:, alike]
            batch, _ = stepper._iterate(points[alike], start[:, alike], pace, True, without)
            assert stepper._tangents
            growth[..., alike], left[alike] = stepper._tangents.growth(batch["tangents"]), False
        return growth

    def _twin(self, relative: tuple[Expr, ...]) -> "MapStepper":
        if not relative:
            return self
        with self._building:
            if relative not in self._twins:
                twin = MapStepper(self.form, self.schedule, self.initial, relative)
                twin.want_tangents(self.tangents)
                twin.build([], self._points)
                self._twins[relative] = twin
            return self._twins[relative]
