"""An equilibrium at each point, with its eigenvalues and its stability."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from broodsweep.analyses.base import Context, FlagCounts, Names, PointAnalysis, Results, Solver
from broodsweep.analyses.newton_runs import Roots
from broodsweep.analyses.outputs import Dimension, Output
from broodsweep.analyses.roots import RootFinder, root_finder
from broodsweep.analyses.settings import checked_number
from broodsweep.analyses.starts import (
    Origin,
    Start,
    StartOption,
    checked_starts,
    steady_quantities,
    steady_system,
)
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.spectra import Spectrum
from broodsweep.kernels.stability import Stability
from broodsweep.kernels.steady import SteadySystem
from broodsweep.models.expression import Expr

_DELAY_ROOTS, _MOST_DELAY_ROOTS = 8, 1000
_Find = Callable[[Start, Points, Pace], Roots]
# Of several roots, the first with the lowest rank is reported.
_RANKS = np.array([0, 1, 1, 1, 1, 2, 3], np.int8)


@dataclass
class _EquilibriumSolver:
    finder: RootFinder
    starts: Sequence[Start]
    quantities: dict[str, Expr]
    count: int

    def __post_init__(self) -> None:
        self.batch_size = self.finder.batch_size

    def solve(self, points: Points, pace: Pace) -> Results:
        finder, first, silent = self.finder, self.starts[0], pace.scaled(0)
        roots, branch = finder.find(first, points, silent), np.zeros(points.count, np.int8)

        def challenge(find: _Find, index: int, where: np.ndarray | bool = True) -> None:
            nonlocal roots
            places = np.flatnonzero((roots.stability != Stability.STABLE) & where)
            if not len(places):
                return
            everywhere = len(places) == points.count
            other = find(self.starts[index], points if everywhere else points[places], silent)
            better = _RANKS.take(other.stability) < _RANKS.take(roots.stability.take(places))
            branch[places[better]] = index
            if everywhere and 2 * np.count_nonzero(better) > points.count:
                roots, other, better = other, roots, ~better  # so that the fewer are moved
            roots.adopt(places, other, better)

        for index in range(1, len(self.starts)):
            challenge(finder.find, index)
        if first.origin is Origin.INITIAL and (planes := finder.invariants.planes).any():
            # The initial state asks for no branch, so a stable trivial root will do.
            challenge(finder.plain, 0)
            lost = (roots.x * points.evaluate(first.guess) <= 0)[planes].any(axis=0)
            challenge(finder.approached, 0, lost | ~roots.feasible)

        values = at = dict(zip(finder.system.states, roots.x, strict=True))
        if derived := [formula for formula in self.quantities.values() if formula not in at]:
            values = at | dict(zip(derived, points.evaluate(derived, at), strict=True))
        results = {f"{name}_eq": values[formula] for name, formula in self.quantities.items()}
        eigenvalues = roots.eigenvalues[: self.count]
        if len(missing := np.flatnonzero(roots.stability == Stability.NOT_FOUND)):
            branch[missing], eigenvalues[:, missing] = -1, complex(np.nan, np.nan)
            for row in results.values():
                row[missing] = np.nan
        pace.report(points.count)
        return results | {"branch": branch, "eigenvalue": eigenvalues, "stability": roots.stability}


@dataclass(frozen=True)
class Equilibrium(PointAnalysis):
    """`P_eq` for each name in `of`; `branch`; `eigenvalue`, leading first; and `stability`.

    Args:
        start: the name of one of the model's equilibria, a list of names, or a dict of guesses.
            None means all the named ones, or else the initial state. Of several, the first
            stable one is reported, or else the first feasible one.
        of: states or derived names; by default all states.
        count: how many eigenvalues to keep; by default all, or the rightmost 8 of a DDE.
    """

    start: StartOption = None
    of: Names = None
    count: int | None = None
    kind: ClassVar = "equilibrium"

    def _count(self, system: SteadySystem) -> int:
        delayed = system.form.kind == "dde"
        if self.count is None:
            return _DELAY_ROOTS if delayed else len(system.kept)
        count = int(checked_number("Equilibrium: count", self.count, whole=True))
        if count > (most := _MOST_DELAY_ROOTS if delayed else len(system.kept)):
            raise BroodsweepError(f"Equilibrium: count is {count}, but can be at most {most} here.")
        return count

    def outputs(self, context: Context) -> list[Output]:
        system = steady_system(context, self)
        branches = tuple(start.name for start in checked_starts(context, self.start, self))
        mode = Dimension("mode", np.arange(self._count(system)), "mode, the leading one first")
        verdicts = tuple(verdict.name.lower() for verdict in Stability)
        about = "eigenvalue" if system.is_flow else "multiplier"
        return [
            *(
                Output(f"{name}_eq", "eq", f"{name} at equilibrium", name)
                for name in steady_quantities(context, self.of, self)
            ),
            Output("branch", "branch", "equilibrium", dtype="int8", flags=branches),
            Output("eigenvalue", "eigenvalue", about, dims=(mode,), dtype="complex128"),
            Output("stability", "stability", "stability", dtype="int8", flags=verdicts),
        ]

    def advice(self, counts: FlagCounts, context: Context) -> list[str]:
        missing = counts.get("stability", {}).get("not_found")
        if not missing or checked_starts(context, self.start, self)[0].origin is Origin.NAMED:
            return []
        return [
            f"No equilibrium was found at {missing:,} points. "
            "If there should be one, give Equilibrium a closer `start`."
        ]

    def operations(self, context: Context) -> float:
        system, starts = steady_system(context, self), checked_starts(context, self.start, self)
        spectrum = Spectrum(system, self._count(system))
        return len(starts) * (4 * system.operations + spectrum.operations)

    def solver(self, context: Context) -> Solver:
        system = steady_system(context, self)
        count, starts = self._count(system), checked_starts(context, self.start, self)
        finder = root_finder(context.model, count)
        return _EquilibriumSolver(finder, starts, steady_quantities(context, self.of, self), count)
