"""A model, its analyses and its settings, joined into a function from points to results."""

import importlib
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from broodsweep.analyses.base import (
    Analysis,
    Context,
    FlagCounts,
    OrbitAnalysis,
    PointAnalysis,
    Probe,
    Results,
    Solver,
)
from broodsweep.analyses.nodes import over_nodes
from broodsweep.analyses.outputs import Output
from broodsweep.analyses.settings import Settings
from broodsweep.analyses.validity import Validity, conditions, written_out_initial
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.stepper import Status, Stepper
from broodsweep.models.model import Model

Tick = Callable[[float], None]
Carried = dict[str, np.ndarray]

STATUS = Output(
    "status", "status", "verdict", dtype="int8", flags=tuple(flag.name.lower() for flag in Status)
)
_STEPPERS = {
    "map": ("maps", "MapStepper"),
    "ode": ("ode", "OdeStepper"),
    "dde": ("dde", "DdeStepper"),
    "integro-difference": ("fields", "FieldStepper"),
}
_SECONDS_PER_OPERATION = 5e-11  # for one point, on a core with wide vectors
_SECONDS_PER_POINT = 1e-7  # outside the kernels


@dataclass
class _Part:
    """One analysis of a job. `outputs` has its variables by their names without the prefix."""

    analysis: Analysis
    outputs: dict[str, Output]


def _checked_part(analysis: Analysis, context: Context) -> _Part:
    if not isinstance(analysis, Analysis):
        raise BroodsweepError(f"measure takes analyses, such as bs.Summary(), not {analysis!r}.")
    label, name = type(analysis).__name__, analysis.name
    if context.form.kind not in analysis.supports:
        raise BroodsweepError(
            f"{label} does not support a model of kind '{context.form.kind}', "
            f"only: {', '.join(analysis.supports)}."
        )
    if name is not None and not (isinstance(name, str) and name.isidentifier()):
        raise BroodsweepError(f"{label}: name must be letters, digits and _, not {name!r}.")
    if getattr(analysis, "needs_window", False) and context.schedule.duration == 0:
        raise BroodsweepError(f"{label} needs a duration above 0.")
    prefix = f"{name}_" if name else ""
    outputs = {}
    for output in analysis.outputs(context):
        dims = [replace(dim, name=prefix + dim.name) for dim in output.dims]
        outputs[output.name] = replace(output, name=prefix + output.name, dims=tuple(dims))
    return _Part(analysis, outputs)


class Job:
    """Checks everything when it is made, and compiles when it is first needed."""

    def __init__(
        self,
        model: Model,
        analyses: Sequence[Analysis],
        settings: Settings,
        *,
        varied: Sequence[str],
        fixed: Mapping[str, float],
        points: int,
        carried: bool = False,
    ) -> None:
        options = {"varied": varied, "fixed": fixed, "points": points, "carried": carried}
        self._arguments = (model, analyses, settings), options
        form = model.form
        initial = written_out_initial(form, {*varied, *fixed})
        context = Context(model, settings.schedule(model), initial, tuple(varied), points)
        parts = [_checked_part(analysis, context) for analysis in analyses]
        self._context, self._parts = context, parts
        self._fixed = {name: each.default.value for name, each in form.params.items()} | dict(fixed)
        self.granule = 1 if form.fields else 64

        self._probes: list[tuple[_Part, Probe]] = []
        self._solvers: list[tuple[_Part, Solver]] | None = None
        self._stepper: Stepper | None = None
        self._compiling = threading.Lock()
        operations, moved = 0.0, set[str]()
        for part in parts:
            if isinstance(part.analysis, OrbitAnalysis):
                self._stepper = self._stepper or _stepper_for(context)
                if form.fields:
                    probe, part.outputs = over_nodes(
                        part.analysis, part.outputs, context, self._stepper
                    )
                else:
                    probe = part.analysis.probe(context, self._stepper)
                self._probes.append((part, probe))
            elif isinstance(part.analysis, PointAnalysis):
                operations += part.analysis.operations(context)
                moved.update(part.analysis.moves(context))
        if self._stepper is not None:
            self._stepper.carries = carried
            self._stepper.may_stop_early &= not carried
            operations += self._stepper.operations()
        elif carried:
            raise BroodsweepError("carry follows orbits, but none of the analyses runs one.")
        self.outputs = (STATUS, *(output for part in parts for output in part.outputs.values()))
        self.bytes_per_point = sum(
            np.dtype(output.dtype).itemsize * math.prod(output.shape) for output in self.outputs
        )
        self.seconds_per_point = _SECONDS_PER_POINT + operations * _SECONDS_PER_OPERATION
        tests = conditions(form, initial, moved if len(parts) == 1 else ())
        self._validity = Validity(tests, self._fixed, varied)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, self._arguments

    def compile(self) -> None:
        with self._compiling:
            if self._solvers is not None:
                return
            if self._stepper is not None:
                observers = [probe.observer for _, probe in self._probes if probe.observer]
                self._stepper.build(observers, self._context.points)
            self._solvers = [
                (part, part.analysis.solver(self._context))
                for part in self._parts
                if isinstance(part.analysis, PointAnalysis)
            ]

    def compute(
        self,
        values: Mapping[str, np.ndarray],
        count: int,
        cancel: threading.Event | None = None,
        tick: Tick | None = None,
    ) -> Results:
        """Each output, with shape (count, *output.shape), for `count` values of each axis."""
        results = self._blank((count,))
        self._fill(results, Points({**self._fixed, **values}, count), Pace(cancel, tick), None)
        return results

    def compute_carried(
        self,
        values: Mapping[str, np.ndarray],
        lines: int,
        length: int,
        cancel: threading.Event | None = None,
        tick: Tick | None = None,
    ) -> Results:
        """As `compute` on (lines, length), with each point going on from the one before it."""
        results, pace = self._blank((lines, length)), Pace(cancel, tick)
        carried: Carried = {}
        for place in range(length):
            column = {name: np.ascontiguousarray(axis[:, place]) for name, axis in values.items()}
            views = {name: array[:, place] for name, array in results.items()}
            self._fill(views, Points({**self._fixed, **column}, lines), pace, carried)
        return results

    def advice(self, counts: FlagCounts) -> list[str]:
        """What the user should know, given how many points have each flag of each variable."""
        sentences = []
        if self._stepper is not None and (found := counts.get("status", {}).get("inaccurate")):
            sentences.append(f"{found:,} points are inaccurate. {self._stepper.remedy()}")
        for part in self._parts:
            own = {key: counts[out.name] for key, out in part.outputs.items() if out.name in counts}
            sentences += part.analysis.advice(own, self._context)
        return sentences

    def _blank(self, shape: tuple[int, ...]) -> Results:
        return {out.name: np.empty(shape + out.shape, out.dtype) for out in self.outputs}

    def _fill(self, results: Results, points: Points, pace: Pace, carried: Carried | None) -> None:
        self.compile()
        with np.errstate(all="ignore"):
            valid = self._validity(points)
            if self._stepper is not None:
                valid &= self._stepper.valid(points)
            results["status"][...] = np.where(valid, Status.OK, Status.INVALID)
            chosen = None if valid.all() else np.flatnonzero(valid)
            if chosen is not None:
                for output in self.outputs[1:]:
                    results[output.name][~valid] = output.fill
                pace.report(points.count - len(chosen))
            solvers = self._solvers or []
            pace = pace.scaled(1 / max(1, len(solvers) + (self._stepper is not None)))
            for part, solver in solvers:
                if carried is None and chosen is None and points.count <= solver.batch_size:
                    results |= _as_outputs(part, solver.solve(points, pace))  # saves a copy
                    continue
                for places in _batches(points.count, chosen, solver.batch_size):
                    _place(results, part, places, solver.solve(points[places], pace))
            if self._stepper is not None:
                for places in _batches(points.count, chosen, self._stepper.batch_size):
                    self._follow(self._stepper, results, points, places, pace, carried)

    def _follow(
        self,
        stepper: Stepper,
        results: Results,
        points: Points,
        places: slice | np.ndarray,
        pace: Pace,
        carried: Carried | None,
    ) -> None:
        before = {key: array[..., places] for key, array in carried.items()} if carried else None
        run = stepper.run(points[places], pace, before)
        results["status"][places] = run.status
        diverged, records = run.status == Status.DIVERGED, iter(run.records)
        for part, probe in self._probes:
            record: Any = next(records) if probe.observer else None
            found = probe.read(record, run)
            if diverged.any() and not getattr(part.analysis, "reports_diverged", False):
                found = {k: np.where(diverged, part.outputs[k].fill, v) for k, v in found.items()}
            _place(results, part, places, found)
        if carried is not None:
            for key, array in run.carried.items():
                if key not in carried:
                    carried[key] = np.full((*array.shape[:-1], points.count), np.nan)
                carried[key][..., places] = np.where(diverged, np.nan, array)


def _rebuilt(arguments: tuple[Any, ...], options: dict[str, Any]) -> Job:
    return Job(*arguments, **options)


def _stepper_for(context: Context) -> Stepper:
    module, name = _STEPPERS[context.form.kind]
    stepper = getattr(importlib.import_module(f"broodsweep.kernels.{module}"), name)
    return stepper(context.form, context.schedule, context.initial)


def _batches(count: int, chosen: np.ndarray | None, size: int) -> list[slice | np.ndarray]:
    """The places of the `chosen` points, or of all, `size` at a time."""
    if chosen is None:
        return [slice(start, start + size) for start in range(0, count, size)]
    return [chosen[start : start + size] for start in range(0, len(chosen), size)]


def _as_outputs(part: _Part, found: Results) -> Results:
    """Under their names in the cube, with the points first."""
    return {
        output.name: array.transpose(-1, *range(array.ndim - 1)).astype(output.dtype, copy=False)
        for key, output in part.outputs.items()
        for array in [found[key]]
    }


def _place(results: Results, part: _Part, places: slice | np.ndarray, found: Results) -> None:
    for name, array in _as_outputs(part, found).items():
        results[name][places] = array
