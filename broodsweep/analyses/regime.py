"""What the attractor is: a fixed point, a cycle, a torus or chaos."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from broodsweep.analyses.base import Context, FlagCounts, OrbitAnalysis, Probe, Results
from broodsweep.analyses.outputs import Output
from broodsweep.analyses.regime_flows import flow_regime
from broodsweep.analyses.regime_maps import map_regime
from broodsweep.analyses.returns_flows import flow_observer
from broodsweep.analyses.returns_maps import map_observer
from broodsweep.analyses.settings import checked_number
from broodsweep.analyses.verdicts import Verdict
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.stepper import Run, Status, Stepper
from broodsweep.kernels.tangents import exponent_count
from broodsweep.models.expression import COMPARISONS, TIME, Expr, apply, nodes, number, symbol
from broodsweep.models.form import Form

_LONGEST_PERIOD = 100_000
_LAGGED = ("delay", "integral")
_JUMPING = ("mod", "floor", "sign", "tan", "atan2", *COMPARISONS)


def _lagged(form: Form) -> list[Expr]:
    outermost = nodes(form.equations.values(), lambda node: node.op in _LAGGED)
    return [node for node in outermost if node.op in _LAGGED]


def _on_circle(angle: Expr, turn: Expr) -> tuple[Expr, Expr]:
    radians = angle * (math.tau / turn)
    return 2 + apply("cos", radians), 2 + apply("sin", radians)


def _is_forced(form: Form) -> bool:
    return TIME in nodes(form.equations.values())


def _can_have_tori(form: Form) -> bool:
    """A continuous map of an interval has none, though its longest cycles can pass for them."""
    jumps = any(node.op in _JUMPING for node in nodes(form.equations.values()))
    return exponent_count(form) != 1 or bool(form.angles) or jumps or _is_forced(form)


def _compared(context: Context) -> dict[Expr, float]:
    """The quantities that must all return for the orbit to repeat, each with its least scale.

    The states come first. An angle counts as a point on a circle.
    """
    form, schedule = context.form, context.schedule
    floors = [atol / schedule.rtol if form.is_flow else 0.0 for atol in schedule.atol]
    turns = {symbol(name): turn for name, turn in form.angles.items()}
    found, more = {}, {}
    for name, floor in zip(form.states, floors, strict=True):
        if name in form.angles:
            across, up = _on_circle(symbol(name), form.angles[name])
            found[across], more[up] = 0.0, 0.0
        else:
            found[symbol(name)] = 0.0 if name in form.positive else floor
    # The states of a DDE, or a single forced one, cross their own past without repeating.
    for node in _lagged(form):
        if node.op == "delay" and node.args[0] in turns:
            more |= dict.fromkeys(_on_circle(node, turns[node.args[0]]), 0.0)
        else:
            more[node] = max(floors)
    if form.is_flow and _is_forced(form) and len(form.states) == 1:
        more[form.equations[form.states[0]]] = 1e3 * floors[0]
    return found | more


@dataclass(frozen=True)
class Regime(OrbitAnalysis):
    """`regime`, and the least `period`: a map's in steps, a flow's in time.

    `max_period` is the longest period looked for, in a map's steps or in a flow's turns.
    """

    max_period: int = 64
    kind: ClassVar = "regime"
    reports_diverged: ClassVar = True

    def outputs(self, context: Context) -> list[Output]:
        if checked_number("Regime: max_period", self.max_period, whole=True) > _LONGEST_PERIOD:
            raise BroodsweepError(
                f"Regime: max_period must be at most {_LONGEST_PERIOD}, not {self.max_period!r}."
            )
        flags = tuple(verdict.name.lower() for verdict in Verdict)
        return [
            Output("regime", "regime", "kind of attractor", dtype="int8", flags=flags),
            Output("period", "period", "least period"),
        ]

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        form, schedule, longest = context.form, context.schedule, int(self.max_period)
        compared, forced, has_tori = _compared(context), _is_forced(form), _can_have_tori(form)
        positive = set(map(symbol, form.positive))
        logs = [apply("log", x) if x in positive else number(math.nan) for x in compared]
        watch, depths = stepper.watch(list(compared)), stepper.watch(logs)
        # Time itself supplies one of a forced torus's two neutral directions.
        neutral = min(2 if form.is_flow and not forced else 1, exponent_count(form) or 2)
        stepper.want_tangents(neutral)
        if form.is_flow:
            observer = flow_observer(watch, depths, list(compared.values()), schedule, longest)
        else:
            duration = int(schedule.duration)
            observer = map_observer(watch, depths, len(compared), duration, longest, forced)

        def read(record: Batch, run: Run) -> Results:
            diverged = run.status == Status.DIVERGED
            absent = (record["envelope"]["absent"][: len(form.states)] != 0) & ~diverged
            if form.is_flow:
                verdict, period = flow_regime(record, run, absent, schedule, forced, neutral)
            else:
                verdict, period = map_regime(record, run, absent, forced, has_tori)
            return {
                "regime": np.where(diverged, np.int8(Verdict.DIVERGED), verdict),
                "period": np.where(diverged, np.nan, period),
            }

        return Probe(observer, read)

    def advice(self, counts: FlagCounts, context: Context) -> list[str]:
        found = counts.get("regime", {})
        if not (undecided := found.get("undecided")):
            return []
        schedule = context.schedule
        return [
            f"{undecided:,} of {sum(found.values()):,} points are undecided. Lengthen transient "
            f"(now {schedule.transient:,.10g}) where orbits have not settled, and duration (now "
            f"{schedule.duration:,.10g}) to tell tori from weak chaos; raise max_period (now "
            f"{self.max_period}) for longer cycles."
        ]
