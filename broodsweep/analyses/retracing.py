"""The trajectory behind a cell whose sweep had tangent vectors, which shape a flow's steps."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from broodsweep.analyses.base import Context, OrbitAnalysis, Probe
from broodsweep.analyses.outputs import Output
from broodsweep.analyses.registry import analysis_from
from broodsweep.analyses.trajectory import Trajectory
from broodsweep.kernels.stepper import Stepper

KINDS_WITH_TANGENTS = ("lyapunov", "regime")


def _from_time_zero(context: Context) -> Context:
    schedule = context.schedule
    return replace(context, schedule=replace(schedule, transient=0.0, duration=schedule.end))


@dataclass(frozen=True)
class Retraced(Trajectory):
    """A trajectory from time 0, on the very steps that the analyses described `beside` it take."""

    beside: tuple[Mapping[str, Any], ...] = ()

    def outputs(self, context: Context) -> list[Output]:
        return super().outputs(_from_time_zero(context))

    def probe(self, context: Context, stepper: Stepper) -> Probe:
        for analysis in map(analysis_from, self.beside):
            assert isinstance(analysis, OrbitAnalysis)
            analysis.probe(context, stepper)  # which asks for its tangent vectors
        probe = super().probe(_from_time_zero(context), stepper)
        assert probe.observer is not None
        return Probe(replace(probe.observer, from_start=True), probe.read)
