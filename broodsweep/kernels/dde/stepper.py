"""The stepper for delay equations."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.cpu import lane_width
from broodsweep.kernels.dde import carry
from broodsweep.kernels.dde.extent import Extent
from broodsweep.kernels.dde.observing import watcher
from broodsweep.kernels.dde.plan import SMOOTHEST, Past, plan_of
from broodsweep.kernels.dde.program import Program
from broodsweep.kernels.dde.step_bounds import (
    coarsest_step,
    dividing_the_delay,
    is_valid,
    least_steps,
    shortest_period,
)
from broodsweep.kernels.dde.step_search import Outcome, Search
from broodsweep.kernels.dde.tangent_frame import drop_unresolved
from broodsweep.kernels.dde.variants import Choice, Variants, with_open_windows
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.formulas import operation_count
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Layout
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.stepper import Audience, Observer, Run, Schedule, Status, Stepper
from broodsweep.kernels.tangents import growth_and_spans, growth_layout
from broodsweep.models.delays import STEP, DelaySystem, reads_in
from broodsweep.models.expression import Expr, nodes
from broodsweep.models.form import Form
from broodsweep.models.kinks import kinks

_BATCH_POINTS, _BATCH_BYTES = 8192, 32 << 20
_FIXED_STEP_SLACK = 100.0  # tolerances, beyond which a step that the user chose is too coarse
_TYPICAL_STEP, _TYPICAL_NODES = 0.1, 200


def _copy(source: Batch, target: Batch, places: np.ndarray) -> None:
    """Put all points of `source` at `places` in `target`."""
    for name, kind in source.layout.fields.items():
        if isinstance(kind, Layout):
            _copy(source[name], target[name], places)
        elif kind is not int and kind is not float:
            view = target.view(name)
            groups, lanes = np.divmod(places, view.shape[-1])
            view[groups, ..., lanes] = np.moveaxis(source[name], -1, 0)


@dataclass
class _Work:
    """Points of one choice, and where in `results` and `carried` their last run goes."""

    choice: Choice
    points: Points
    past: Past
    places: np.ndarray
    results: Batch | None
    carried: dict[str, np.ndarray]
    pace: Pace


class DdeStepper(Stepper):
    def __init__(self, form: Form, schedule: Schedule, initial: Mapping[str, Expr]) -> None:
        super().__init__(form, schedule, initial)
        self._history = [initial[name] for name in form.states]
        self._watched: list[Expr] = []
        self._variants = Variants(form, self._watched)
        self._programs: dict[tuple[Choice, bool], tuple[Program, dict[Expr, int]]] = {}
        self._compiling = threading.Lock()

    def watch(self, quantities: Sequence[Expr]) -> Function:
        if fresh := [node for node in reads_in(quantities) if node not in self._watched]:
            self._watched += fresh
            self._variants = Variants(self.form, self._watched)
        return watcher(self.code, quantities, [*self.states, *self._watched])

    def operations(self) -> float:
        system = self._variants.system(self._variants.usual)
        integrands = [root for each in system.quadratures for root in each.integrands.values()]
        step = 4 * operation_count(system.slopes.values()) + 60 * len(system.slopes)
        step += 2 * _TYPICAL_NODES * sum(operation_count([root]) + 50 for root in integrands)
        steps = self.schedule.end / (self.schedule.dt or _TYPICAL_STEP) + 500
        return steps * step * (1 + self.tangents)

    def valid(self, points: Points) -> np.ndarray:
        valid = np.empty(points.count, bool)
        for choice, places in self._variants.split(points):
            system = self._variants.system(choice)
            valid[places] = is_valid(
                self._extent(system, with_open_windows(system, points[places]))
            )
        return valid

    def _extent(self, system: DelaySystem, points: Points) -> Extent:
        return Extent.of(system, self._history, points, self.schedule.rtol)

    def remedy(self) -> str:
        if self.schedule.dt is not None:
            return (
                "Either dt is too coarse for rtol, a state left its range, or a delay is too many "
                "steps long. Change dt, or leave it out so that each point gets its own."
            )
        return (
            "Either no affordable step meets rtol (the model is stiff or jumps, or a delay is very "
            "long), or a state left its range. Raise rtol or atol, set dt, or check the history."
        )

    def build(self, observers: Sequence[Observer], points: int) -> None:
        self._audience = Audience(observers)
        usual = self._variants.system(self._variants.usual)
        self._width = lane_width(12 * len(usual.slopes) * (1 + self.tangents), points)
        self._results = Layout(audience=self._audience.layout, growth=growth_layout(self.tangents))
        rows = self._results.total_rows + self.carries * carry.SAMPLES * len(self.states)
        most = min(_BATCH_POINTS // (32 if usual.quadratures else 1), _BATCH_BYTES // (8 * rows))
        self.batch_size = self._width * max(1, most // self._width)
        if self._variants.has_one_usual_form:
            self._program(self._variants.usual, False)

    def _program(self, choice: Choice, narrow: bool) -> tuple[Program, dict[Expr, int]]:
        with self._compiling:
            if (choice, narrow) not in self._programs:
                system, own = self._variants.system(choice, narrow), self.code.params
                given = [n for n in nodes(self._history) if n.op == "symbol" and n not in own]
                wiring = Wiring.of(
                    system, [*own, *given, STEP], self._history, self.tangents, self.carries
                )
                watchers = self.code, self._audience, self.may_stop_early
                program = Program(wiring, self.form, self.schedule, *watchers, self._width)
                self._programs[choice, narrow] = program, kinks(system, wiring.own, SMOOTHEST + 1)
            return self._programs[choice, narrow]

    def run(self, points: Points, pace: Pace, carried: dict[str, np.ndarray] | None) -> Run:
        count, own = points.count, len(self.states)
        results, status = Batch.zeros(self._results, self._width, count), np.empty(count, int)
        records = self._audience.prepare(results["audience"])
        handed = {}
        if self.carries:
            handed = {
                "spacing": np.zeros((3, count)),
                "history": np.zeros((carry.SAMPLES, own, count)),
            }
        for choice, places in self._variants.split(points):
            some = with_open_windows(self._variants.system(choice), points[places])
            before = carried and {key: values[..., places] for key, values in carried.items()}
            past = carry.past_of(
                self.form, self._history, some, self.schedule.reseed, self.carries, before or None
            )
            status[places] = self._settle(_Work(choice, some, past, places, results, handed, pace))
        growth = growth_and_spans(results["growth"]) if self.tangents else (None, None)
        return Run(points, status, records, np.full((own, count), np.nan), handed, *growth)

    def _settle(self, work: _Work) -> np.ndarray:
        """Run the points until each has its status."""
        schedule, everyone = self.schedule, np.arange(work.points.count)
        extent = self._extent(self._variants.system(work.choice), work.points)
        fitting, affordable = least_steps(extent, work.past, schedule, self.tangents, self.carries)
        period = shortest_period(extent, self._history, schedule.end)
        coarsest = coarsest_step(extent, period, schedule, self.tangents)
        search = Search(affordable, coarsest, extent.longest, schedule)
        if schedule.dt is None:
            self._search(work, extent, search)
            unseen = (search.status == Status.OK) & (affordable > period / 2)
            return np.where(unseen, Status.INACCURATE, search.status)
        step = np.maximum(schedule.dt, fitting)
        found = self._attempt(work, everyone, step, np.full(len(step), schedule.end), work.pace)
        found.error /= _FIXED_STEP_SLACK
        sound = (found.error <= 1) & ~found.left_range & (step == schedule.dt) & (step < period / 2)
        broken = ~np.isnan(found.broke_at)
        # Whether the orbit broke, or only this step, smaller ones have to show.
        search.status = np.select(
            [found.overflowed(), broken, sound],
            [Status.DIVERGED, Status.PENDING, Status.OK],
            Status.INACCURATE,
        )
        self._search(replace(work, results=None, pace=work.pace.scaled(0.0)), extent, search)
        return np.where(broken & (search.status == Status.OK), Status.INACCURATE, search.status)

    def _search(self, work: _Work, extent: Extent, search: Search) -> None:
        """Progress is that of the first whole run of each point."""
        unreported = np.ones(work.points.count, bool)
        while len(places := search.pending):
            step, end = dividing_the_delay(extent, search.step)[places], search.ends(places)
            reported = unreported[places] & (end == self.schedule.end)
            unreported[places[reported]] = False
            pace = work.pace.scaled(float(reported.mean()))
            search.learn(places, step, self._attempt(work, places, step, end, pace))

    def _attempt(
        self, work: _Work, places: np.ndarray, step: np.ndarray, end: np.ndarray, pace: Pace
    ) -> Outcome:
        """One run of some points. Those with a window below their step need another kernel."""
        outcome = Outcome.blank(len(places))
        tried = Points({**work.points[places].values, STEP.value: step}, len(places))
        widths = tried.evaluate(each.width for each in self._variants.system(work.choice).windows)
        is_narrow = (abs(widths) < step).any(axis=0)
        for narrow in (False, True):
            if not len(some := np.flatnonzero(is_narrow == narrow)):
                continue
            program, kink_times = self._program(work.choice, narrow)
            system = self._variants.system(work.choice, narrow)
            extent, past = self._extent(system, tried[some]), work.past[places[some]]
            plan = plan_of(
                program.wiring, kink_times, extent, past, self.schedule, step[some], end[some]
            )
            for chosen, batch in program.run(plan, pace):
                for name, values in vars(outcome).items():
                    values[some[chosen]] = batch["verdict"][name]
                if work.results is None or (end[some[chosen]] < self.schedule.end).all():
                    continue
                targets = work.places[places[some[chosen]]]
                _copy(batch["audience"], work.results["audience"], targets)
                if self.tangents:
                    drop_unresolved(batch)
                    _copy(batch["frame"]["growth"], work.results["growth"], targets)
                if self.carries:
                    handed = carry.handed_on(self._history, extent.points, plan, chosen, batch)
                    for key, values in handed.items():
                        work.carried[key][: len(values), ..., targets] = values
            outcome.error[some] = np.maximum(outcome.error[some], plan.error)
        return outcome
