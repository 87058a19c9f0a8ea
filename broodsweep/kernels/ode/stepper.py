"""Chooses a method for an ODE, lays out its kernel, and runs it."""

from collections.abc import Mapping, Sequence

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.kernels.cpu import cpu, lane_width
from broodsweep.kernels.formulas import operation_count
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Lanes, Layout, fma, minimum, unrolled
from broodsweep.kernels.ode import tableaus
from broodsweep.kernels.ode.control import Adaptive, Fixed
from broodsweep.kernels.ode.coordinates import Coordinates
from broodsweep.kernels.ode.landmarks import cutting, time_marks
from broodsweep.kernels.ode.loop import Parts, Segment, advancing
from broodsweep.kernels.ode.slopes import Slopes
from broodsweep.kernels.ode.stages import Stages, nothing
from broodsweep.kernels.ode.variations import Variations
from broodsweep.kernels.points import Points
from broodsweep.kernels.reseeding import restarted
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.stepper import Audience, Observer, Run, Schedule, Stepper
from broodsweep.kernels.tangents import growth_and_spans
from broodsweep.models.expression import TIME, Expr, nodes
from broodsweep.models.form import Form

_HIGH_ORDER_RTOL = 1e-5  # and below
_MOST_FIXED_STEPS = 1e14
_MOST_WRITTEN_OUT = 640  # operations of a step
_TYPICAL_STEP = 0.2  # at rtol = 1e-6, for planning chunks


def _tableau_for(form: Form, schedule: Schedule) -> tableaus.Tableau:
    if form.stiff:
        return tableaus.rodas_4()
    if schedule.dt is not None:
        return tableaus.classical(forced=TIME in nodes(form.equations.values()))
    if schedule.rtol > _HIGH_ORDER_RTOL:
        return tableaus.dormand_prince_5()
    return tableaus.dormand_prince_8()


def _step_operations(tableau: tableaus.Tableau, rates: Sequence[Expr]) -> int:
    size = len(rates)
    solving = size**3 + 12 * size**2 if tableau.implicit else 0
    return len(tableau.rows) * (operation_count(rates) + 8 * size) + solving


def _width(stages: Stages, points: int) -> int:
    """A row's sums, one for each state, should fill about half of the vector registers."""
    registers_each = 1 << max(0, (cpu().registers // 2 // stages.size).bit_length() - 1)
    most = 2 if stages.written_out and stages.size > 1 else 4  # or the code outgrows its cache
    return min(min(registers_each, most) * cpu().doubles, lane_width(stages.size, points))


class OdeStepper(Stepper):
    def __init__(self, form: Form, schedule: Schedule, initial: Mapping[str, Expr]) -> None:
        super().__init__(form, schedule, initial)
        if schedule.dt is not None and schedule.end > schedule.dt * _MOST_FIXED_STEPS:
            raise BroodsweepError(f"dt = {schedule.dt:g} is too short to reach {schedule.end:g}.")
        self._coordinates = Coordinates(form)
        tableau = _tableau_for(form, schedule)
        self._each_step = _step_operations(tableau, self._coordinates.rates)
        written_out = not tableau.implicit and self._each_step <= _MOST_WRITTEN_OUT
        self._stages = Stages(tableau, len(self.states), written_out)
        self._atol = atol = np.where(self._coordinates.logarithmic, 0.0, schedule.atol)
        control = Adaptive if schedule.dt is None else Fixed
        self._control = control(self._stages, schedule, atol)
        self._variations: Variations | None = None

    def watch(self, quantities: Sequence[Expr]) -> Function:
        coordinates, interpolate = self._coordinates, self._stages.interpolating()
        formula = self.code.formula(coordinates.rewritten(quantities), coordinates.variables, TIME)

        @unrolled
        def watch(segment: Segment, theta: Lanes) -> Lanes:
            step, share = segment.step, fma(segment.skipped, 1.0 - theta, theta)
            time = minimum(fma(theta, segment.h, segment.t), step.latest)
            return formula(step.constants, interpolate(segment.curve, share), time)

        return watch

    def operations(self) -> float:
        tableau, schedule = self._stages.tableau, self.schedule
        step = schedule.dt or _TYPICAL_STEP * (schedule.rtol / 1e-6) ** (1 / tableau.error_power)
        return (schedule.end / step + 10) * self._each_step * (1 + self.tangents)

    def remedy(self) -> str:
        if self.schedule.dt is not None:
            return (
                f"The step dt = {self.schedule.dt:g} is too coarse for them: make it smaller, or "
                "leave it out so that each point adapts its own."
                + ("" if self.form.stiff else " If the model is stiff, give it stiff=True.")
            )
        first = "Loosen rtol" if self.form.stiff else "Give the model stiff=True, or loosen rtol"
        return (
            f"They needed too many steps, or steps too short for the clock. {first}; "
            "or set dt, if they chatter at a jump."
        )

    def build(self, observers: Sequence[Observer], points: int) -> None:
        code, coordinates, stages = self.code, self._coordinates, self._stages
        self._audience, inner = Audience(observers), {}
        if self.tangents:
            self._variations = Variations(code, self.form, coordinates, stages, self.tangents)
            inner["tangents"] = self._variations.layout
        note = self._variations.note if self._variations else nothing
        slopes = Slopes(code, stages, coordinates, note)
        parts = Parts(
            code,
            coordinates,
            stages,
            slopes,
            self._control,
            cutting(code, time_marks(list(self.form.equations.values()), self.states)),
            self._variations,
            self._audience,
            any(observer.from_start for observer in observers),
            self.may_stop_early,
        )
        advance = advancing(parts)
        layout = Layout(
            params=(len(self.form.params),),
            constants=(code.constants + 1,),
            transient=float,
            end=float,
            attempts=int,
            running=bool,
            t=(),
            y=(stages.size,),
            atol=(stages.size,),
            log_floors=(stages.size,),  # below which a positive state's swings hardly show
            final=(stages.size,),
            carried=(stages.size,),
            curve=stages.curve,
            control=self._control.layout,
            audience=self._audience.layout,
            **slopes.fields,
            **inner,
        )
        self._kernel = Kernel(advance, layout, _width(stages, points))
        self.batch_size = self._kernel.batch_size

    def _start(self, points: Points, carried: dict[str, np.ndarray] | None) -> np.ndarray:
        initial = points.evaluate(self.initial.values())
        if carried is None:
            return self._coordinates.of(initial)
        start = restarted(self.form, self.schedule.reseed, initial, carried["x"])
        # The variables know of states that are too small for a double.
        return np.where(start == carried["x"], carried["y"], self._coordinates.of(start))

    def run(self, points: Points, pace: Pace, carried: dict[str, np.ndarray] | None) -> Run:
        batch, end = self._kernel.batch(points.count), self.schedule.end
        batch["params"], batch["y"] = (
            points.evaluate(self.code.params),
            self._start(points, carried),
        )
        batch["transient"], batch["end"], batch["running"] = self.schedule.transient, end, True
        floors = np.maximum(np.array(self.schedule.atol) / self.schedule.rtol, 1e-300)
        batch["atol"], batch["log_floors"] = self._atol[:, None], np.log(floors)[:, None]
        self._control.prepare(batch["control"])
        if self._variations:
            self._variations.prepare(batch["tangents"], self.schedule)
        records, times = self._audience.prepare(batch["audience"]), batch.view("t")
        self._kernel.run(batch, pace, lambda group: times[group].mean() / (end or 1.0))
        status, final = self._control.verdicts(batch["control"]), batch["final"]
        run = Run(points, status, records, final, {"x": final, "y": batch["carried"]})
        if self._variations:
            run.growth, run.spans = growth_and_spans(batch["tangents"]["growth"])
        return run
