"""Where equilibria change their stability along one more parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from broodsweep.analyses.base import Context, FlagCounts, Names, PointAnalysis, Results, Solver
from broodsweep.analyses.brackets import Locator, brackets_in
from broodsweep.analyses.branches import Follower, Steps
from broodsweep.analyses.crossings import Crossings, Kind, classified, distinct
from broodsweep.analyses.outputs import Dimension, Output
from broodsweep.analyses.roots import root_finder
from broodsweep.analyses.settings import checked_number, plain
from broodsweep.analyses.starts import (
    Start,
    StartOption,
    checked_starts,
    steady_quantities,
    steady_system,
)
from broodsweep.analyses.validity import conditions
from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.kernels.normal_form import normal_form_kernel
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.spectra import Spectrum
from broodsweep.models.expression import Expr, depends_on, symbol

_MOST_CROSSINGS = 1000
_COMPLETENESS = ("complete", "truncated", "lost")
# Of its scale, by which a state at a crossing may miss its bounds. Branches often meet on one.
_SLACK, _SLACK_AT_A_BRANCH_POINT = 1e-9, 1e-5
_TYPICAL_STEPS = 60


@dataclass
class _BifurcationSolver:
    follower: Follower
    starts: Sequence[Start]
    tests: Sequence[Expr]  # that the model sets the parameter
    quantities: dict[str, Expr]
    outputs: Sequence[Output]
    room: int

    def __post_init__(self) -> None:
        self.batch_size, self._system = self.follower.batch_size, self.follower.system

    def solve(self, points: Points, pace: Pace) -> Results:
        results = {o.name: np.full((*o.shape, points.count), o.fill, o.dtype) for o in self.outputs}
        results["bifurcation"][...] = results["resonance"][...] = 0
        steps, lost, silent = [], np.zeros(points.count, bool), pace.scaled(0)
        for branch, start in enumerate(self.starts):
            its_steps, its_lost = self.follower.follow(start, branch, points, silent)
            steps += its_steps
            lost |= its_lost
        overflowing = np.zeros(points.count, bool)
        if steps:
            crossings = self._crossings(Steps.joined(steps), points, lost, silent)
            rank = np.arange(len(crossings.point)) - crossings.point.searchsorted(crossings.point)
            overflowing[crossings.point[rank >= self.room]] = True
            crossings, rank = crossings[rank < self.room], rank[rank < self.room]
            for name, values in self._described(crossings, points, silent).items():
                results[name][rank, crossings.point] = values
        results["crossings_truncated"] = np.where(overflowing, 1, 2 * lost)
        pace.report(points.count)
        return results

    def _crossings(self, steps: Steps, points: Points, lost: np.ndarray, pace: Pace) -> Crossings:
        """The feasible ones. Points with one that cannot be located are marked as `lost`."""
        follower, size, is_flow = self.follower, self._system.size, self._system.is_flow
        found = Locator(follower, points, pace).locate(brackets_in(steps, size, is_flow))
        crossings = classified(found, size, is_flow)
        x, value = crossings.position[:-1], crossings.position[-1]
        slack = np.where(crossings.kind == Kind.BRANCH_POINT, _SLACK_AT_A_BRANCH_POINT, _SLACK)
        wanted = follower.finder.within_bounds(x, slack / crossings.weights[:-1])
        at_an_end, low, high = follower.is_at_an_end(value), follower.low, follower.high
        # A jump at an end is the edge of the model's domain, such as a pole at zero.
        genuine = found.sure & found.is_continuous(size, is_flow)
        wanted &= np.where(at_an_end, genuine, (value > low) & (value < high))
        value[at_an_end] = np.where(value[at_an_end] < (low + high) / 2, low, high)
        wanted &= follower.at(points[crossings.point], value).evaluate(self.tests).all(axis=0)
        lost[crossings.point[wanted & ~found.sure]] = True
        return distinct(crossings[wanted & found.sure], self._system, points)

    def _described(self, crossings: Crossings, points: Points, pace: Pace) -> Results:
        system, x = self._system, crossings.position[:-1]
        x = np.clip(x, system.lowest[:, None], system.highest[:, None])
        there = self.follower.at(points[crossings.point], crossings.position[-1])
        values = there.evaluate(self.quantities.values(), dict(zip(system.states, x, strict=True)))
        coefficients = np.full(len(crossings.point), np.nan)
        pairs = crossings.has_normal_form
        if pairs.any() and system.form.kind != "dde":
            at = there[np.flatnonzero(pairs)]
            # Third derivatives are long, so they are compiled only once a pair has crossed.
            kernel = normal_form_kernel(system)
            batch = kernel.batch(at.count)
            batch["params"] = at.evaluate(map(symbol, system.form.params))
            batch["x"], batch["eigenvalue"] = x[:, pairs], crossings.eigenvalue[:, pairs]
            kernel.run(batch, pace)
            coefficients[pairs] = batch["coefficient"]
        return {
            f"{self.follower.along}_critical": crossings.position[-1],
            **{f"{name}_critical": row for name, row in zip(self.quantities, values, strict=True)},
            "crossing_branch": crossings.branch,
            "unstable_below": crossings.unstable[0],
            "unstable_above": crossings.unstable[1],
            "bifurcation": crossings.kind,
            "frequency": crossings.frequency,
            "normal_form": coefficients,
            "resonance": crossings.resonance,
        }


@dataclass(frozen=True)
class Bifurcations(PointAnalysis):
    """Every crossing of the stability boundary along a parameter, the lowest first.

    Args:
        along: the parameter, which may not be an axis of the sweep as well.
        between: the two ends of its interval.
        start: as for `Equilibrium`; the branches of several are all followed.
        max_crossings: the length of the dimension `crossing`.
        of: the states or derived names to give at each crossing; by default all states.
    """

    along: str
    between: Sequence[float]
    start: StartOption = None
    max_crossings: int = 4
    of: Names = None
    kind: ClassVar = "bifurcations"

    def _parameter(self, context: Context) -> str:
        along, params = context.model.spell(self.along), context.form.params
        if not isinstance(along, str) or along not in params:
            raise BroodsweepError(
                f"Bifurcations: `along` must be a parameter, and {self.along!r} is none."
                f"{suggestion(str(self.along), params)}"
            )
        if along in context.varied:
            raise BroodsweepError(
                f"Bifurcations moves {along} itself, so it cannot be in `over` too. "
                "Take it out, or go along another parameter."
            )
        return along

    def _interval(self, context: Context) -> tuple[float, float]:
        ends, along = plain(self.between), self._parameter(context)
        are_numbers = isinstance(ends, list) and all(
            isinstance(end, int | float) and type(end) is not bool and abs(end) < 1e300
            for end in ends
        )
        if not (are_numbers and len(ends) == 2 and not math.isclose(*ends, rel_tol=1e-9)):
            raise BroodsweepError(
                f"Bifurcations: `between` must be two different finite numbers, "
                f"not {self.between!r}."
            )
        low, high, allowed = float(min(ends)), float(max(ends)), context.form.params[along]
        if low < allowed.min or high > allowed.max:
            raise BroodsweepError(
                f"Bifurcations: `between` runs from {low:g} to {high:g}, but {along} must lie "
                f"from {allowed.min:g} to {allowed.max:g}."
            )
        return low, high

    def _room(self) -> int:
        room = int(checked_number("Bifurcations: max_crossings", self.max_crossings, whole=True))
        if room > _MOST_CROSSINGS:
            raise BroodsweepError(f"Bifurcations: max_crossings is at most {_MOST_CROSSINGS}.")
        return room

    def _delay_roots(self) -> int:
        return 2 * self._room() + 8

    def moves(self, context: Context) -> tuple[str, ...]:
        return (self._parameter(context),)

    def outputs(self, context: Context) -> list[Output]:
        form, along = steady_system(context, self).form, self._parameter(context)
        self._interval(context)
        branches = tuple(start.name for start in checked_starts(context, self.start, self))
        kinds = tuple(kind.name.lower() for kind in Kind)
        dims = (Dimension("crossing", np.arange(self._room()), "crossing, the lowest first"),)

        def each(
            name: str, about: str, dtype: str = "float64", flags: tuple[str, ...] = ()
        ) -> Output:
            return Output(name, name, about, None, dims, dtype, flags)

        return [
            Output(f"{along}_critical", "critical", form.params[along].about or along, along, dims),
            *(
                Output(f"{name}_critical", "critical_state", f"{name} at the crossing", name, dims)
                for name in steady_quantities(context, self.of, self)
            ),
            each("crossing_branch", "equilibrium", "int8", branches),
            each("unstable_below", f"unstable eigenvalues at a lower {along}"),
            each("unstable_above", f"unstable eigenvalues at a higher {along}"),
            each("bifurcation", "bifurcation", "int8", kinds),
            each("frequency", f"radians per {'unit time' if form.is_flow else 'step'}"),
            each("normal_form", "normal-form coefficient (negative: supercritical)"),
            each("resonance", "order of a strong resonance, or 0", "int8"),
            Output(
                "crossings_truncated",
                "crossings_truncated",
                "whether crossings are missing",
                dtype="int8",
                flags=_COMPLETENESS,
            ),
        ]

    def advice(self, counts: FlagCounts, context: Context) -> list[str]:
        found, sentences = counts.get("crossings_truncated", {}), []
        if truncated := found.get("truncated"):
            sentences.append(
                f"{truncated:,} points have more than {self._room()} crossings. Raise "
                "`max_crossings`, or narrow `between` or `start`."
            )
        if lost := found.get("lost"):
            sentences.append(
                f"At {lost:,} points a branch could not be followed to its end, so crossings may "
                "be missing there: see `crossings_truncated`."
            )
        return sentences

    def operations(self, context: Context) -> float:
        system, starts = steady_system(context, self), checked_starts(context, self.start, self)
        step = (
            4 * system.operations + Spectrum(system, self._delay_roots(), thrifty=True).operations
        )
        return len(starts) * _TYPICAL_STEPS * step

    def solver(self, context: Context) -> Solver:
        along = self._parameter(context)
        finder = root_finder(context.model, self._delay_roots(), thrifty=True)
        follower, moved = Follower(finder, along, *self._interval(context)), [symbol(along)]
        tests = [t for t in conditions(context.form, context.initial, ()) if depends_on(t, moved)]
        starts = checked_starts(context, self.start, self)
        quantities = steady_quantities(context, self.of, self)
        return _BifurcationSolver(
            follower, starts, tests, quantities, self.outputs(context), self._room()
        )
