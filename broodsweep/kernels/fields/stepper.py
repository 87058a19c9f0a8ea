"""The stepper for integro-difference models."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.kernels.fields.filling import fill, flat, write
from broodsweep.kernels.fields.grid import Sampler
from broodsweep.kernels.fields.integration import changing_integrals, integrator
from broodsweep.kernels.fields.products import product
from broodsweep.kernels.fields.start import Start, plain
from broodsweep.kernels.fields.tiling import Tiling
from broodsweep.kernels.fields.update import parts_of, updater
from broodsweep.kernels.fields.workspace import Workspace
from broodsweep.kernels.flushing import without_subnormals
from broodsweep.kernels.formulas import operation_count
from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Memory,
    all_of,
    any_of,
    compiled,
    outlined,
    stack,
    unrolled,
)
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.stepper import Audience, Observer, Run, Schedule, Status, Stepper
from broodsweep.models.expression import ZERO, Expr, nodes, symbol
from broodsweep.models.factoring import growth_factor
from broodsweep.models.form import Form
from broodsweep.models.scaling import Scaled, scaled, with_exact_logs
from broodsweep.models.separation import PRODUCTS, separated

_STEPS_BETWEEN_CHECKS = 32
_MOST_DENSE_NODES = 16_384  # 2 GiB a point


class Moment(NamedTuple):
    t: float
    index: int  # type: ignore[assignment]
    remaining: int
    work: Memory
    block: int  # of nodes, which `watch` reads


class FieldStepper(Stepper):
    """Its Run has a record for each point, not a lane, and `final` is (states, nodes, points).

    `watched_fields` says, for each call of `watch` so far, whether its result depends on x.
    """

    def __init__(self, form: Form, schedule: Schedule, initial: Mapping[str, Expr]) -> None:
        super().__init__(form, schedule, initial)
        self.tiling, self.watched_fields = Tiling.best(form.nodes), list[bool]()
        self._start = Start(form, initial)
        fields = [state for state in self.states if state.value in form.fields]
        self._space = Workspace(tuple(self.states), tuple(fields))
        self._positive = {symbol(name): parts_of(symbol(name)) for name in form.positive}
        self._products = {op: product(op, self.tiling) for op in PRODUCTS}
        self._following = {state: self._next_value(state) for state in self.states}
        self._roots = [
            root
            for value in self._following.values()
            for root in (value if isinstance(value, Scaled) else [value])
        ]
        self._integrals = changing_integrals(self._space, self._roots)

    def _separated(self, root: Expr, where: str) -> Expr:
        root = separated(root, self.form.fields, where)
        is_dense = any(node.op == "operator" for node in nodes([root]))
        if is_dense and self.form.nodes > _MOST_DENSE_NODES:
            raise BroodsweepError(
                f"A kernel in {where} is no function of x - y, so it needs nodes^2 numbers. "
                f"Use {_MOST_DENSE_NODES:,} nodes at most, not {self.form.nodes:,}."
            )
        return root

    def _next_value(self, state: Expr) -> Expr | Scaled:
        name = state.value
        root = self._separated(self.form.equations[name], f"the equation of {name}")
        if state not in self._positive:
            return with_exact_logs([root], self._positive)[0]
        if (factor := growth_factor(root, state)) is None:
            raise BroodsweepError(
                f"'{name}' is declared positive, but its equation is not {name} times a factor. "
                "A field that spreads to other nodes cannot be: take it out of `positive`."
            )
        by = scaled(with_exact_logs([factor], self._positive)[0], {}, sums=False)
        mantissa, exponent = self._positive[state]
        shifted = exponent if by.exponent is ZERO else exponent + by.exponent
        return Scaled(mantissa * by.mantissa, shifted)

    def watch(self, quantities: Sequence[Expr]) -> Function:
        """Integrals that the step itself has no use for are computed when first read."""
        roots = [self._separated(root, "a measured quantity") for root in quantities]
        roots = with_exact_logs(roots, self._positive)
        self.watched_fields.append(not self._space.varying(roots).isdisjoint(roots))
        own = [n for n in changing_integrals(self._space, roots) if n not in self._integrals]
        formulas = self._space.formulas(roots)
        read = unrolled(lambda at: stack(*formulas.prepared(at.work, at.t)(at.block)))
        if not own:
            return read
        integrate = integrator(self._space, own, self.tiling, self._products)
        name = self._space.hold(Expr("stamp", value=len(self.watched_fields)))
        stamp = unrolled(lambda work: getattr(work, name))

        @outlined
        def refresh(work: Memory, t: float) -> None:
            integrate(work, t)
            stamp(work)[0] = t + 1.0

        @compiled
        def watch(moment: Moment) -> Lanes:
            if any_of(stamp(moment.work)[0] != moment.t + 1.0):
                refresh(moment.work, moment.t)
            return read(moment)

        return watch

    def operations(self) -> float:
        size, products = self.form.nodes, sum(node.op in PRODUCTS for node in self._integrals)
        each_step = products * size * size + size * operation_count(self._roots) + 1000
        return (self.schedule.end + 20) * each_step

    def valid(self, points: Points) -> np.ndarray:
        return self._start.valid(points)

    def _advance(self) -> Compiled:
        integrate = integrator(self._space, self._integrals, self.tiling, self._products)
        update, audience = updater(self._space, self._following), self._audience
        show = audience.show()
        satisfied = audience.satisfied(self.may_stop_early)

        @outlined
        def advance(memory: Memory, budget: int) -> int:
            work, first, transient, end = memory.work, memory.t, memory.transient, memory.end
            t = first
            while t < min(first + budget, end + 1):
                integrate(work, float(t))
                moment = Moment(float(t), t - transient, end - t, work, 0)
                show(memory.audience, moment, t > 0)
                if t < end:
                    update(work, float(t))
                t += 1
                diverged = any_of(work.taint != 0.0)
                if diverged or t % _STEPS_BETWEEN_CHECKS == 0:
                    memory.satisfied = satisfied(memory.audience)
                    if diverged or all_of(memory.satisfied):
                        memory.end = t - 1
                        break
            memory.t = t
            return t - first

        return without_subnormals(advance)

    def build(self, observers: Sequence[Observer], points: int) -> None:
        self._audience = Audience(observers)
        advance = self._advance()
        layout = Layout(
            satisfied=bool,
            t=int,
            transient=int,
            end=int,
            work=self._space.layout(self.tiling),
            audience=self._audience.layout,
        )
        self._kernel = Kernel(advance, layout, self.tiling.width)
        self.batch_size = self._kernel.batch_size // self.tiling.width

    def run(self, points: Points, pace: Pace, carried: dict[str, np.ndarray] | None) -> Run:
        width, names = self.tiling.width, self._space.names
        batch, sample = self._kernel.batch(points.count * width), Sampler(self._start.grid, points)
        work, before = batch["work"], np.moveaxis(carried["states"], -1, -2) if carried else None
        fill(work, self._space, self.tiling, sample)
        states = self._start.states(sample, before, self.schedule.reseed)
        for state, parts in zip(self.states, states, strict=True):
            parts = parts[..., : None if state in self._space.fields else 1]
            write(work, names[state], plain(parts))
            for node, part in zip(self._positive.get(state, ()), parts, strict=False):
                write(work, names[node], part)
        batch["transient"], batch["end"] = int(self.schedule.transient), int(self.schedule.end)
        records, steps = self._audience.prepare(batch["audience"]), batch.view("t")
        self._kernel.run(
            batch, pace.scaled(1 / width), lambda point: steps[point] / (self.schedule.end + 1)
        )
        for state, parts in zip(self.states, states, strict=True):
            length = self.form.nodes if state in self._space.fields else 1
            for node, part in zip(self._positive.get(state, [state]), parts, strict=False):
                part[...] = flat(work, names[node])[:, :length]
        sound = (work.view("taint") == 0).all(axis=-1) | batch.view("satisfied").all(axis=-1)
        states = np.moveaxis(states, -2, -1)
        status, final = np.where(sound, Status.OK, Status.DIVERGED), plain(states.swapaxes(0, 1))
        return Run(points, status, records, final, {"states": states})
