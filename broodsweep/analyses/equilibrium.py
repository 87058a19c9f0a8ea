"""An equilibrium at each point, with its eigenvalues and its stability."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from broodsweep.analyses.base import Context, FlagCounts, Names, PointAnalysis, Results, Solver
from broodsweep.analyses.outputs import Dimension, Output
from broodsweep.analyses.roots import RootFinder, Roots
from broodsweep.analyses.settings import checked_number
from broodsweep.analyses.starts import Origin, Start, StartOption, checked_starts, steady_system
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.eigenvalues import growth, neutral_band
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.spectra import Spectrum
from broodsweep.kernels.steady import SteadySystem
from broodsweep.models.expression import TIME, Expr, depends_on

_DELAY_ROOTS, _MOST_DELAY_ROOTS = 8, 1000


class Stability(enum.IntEnum):
    STABLE = 0
    UNSTABLE_REAL = 1
    UNSTABLE_FLIP = 2
    UNSTABLE_COMPLEX = 3
    NEUTRAL = 4
    INFEASIBLE = 5
    NOT_FOUND = 6


# Of several roots, the first with the lowest rank is reported.
_RANKS = np.array([0, 1, 1, 1, 1, 2, 3], np.int8)


def _stability(roots: Roots, is_flow: bool) -> np.ndarray:
    real, imaginary = roots.eigenvalues[0]
    leading, radius = growth(real, imaginary, is_flow), abs(real) + abs(imaginary)
    if is_flow:
        radius = np.fmax.reduce(abs(roots.eigenvalues), axis=(0, 1))
    band = neutral_band(radius, is_flow) + roots.blur
    verdicts = np.full(len(real), Stability.UNSTABLE_REAL, np.int8)
    for verdict, applies in [
        (Stability.UNSTABLE_FLIP, real < 0),
        (Stability.UNSTABLE_COMPLEX, imaginary != 0),
        (Stability.NEUTRAL, leading <= band),
        (Stability.STABLE, leading < -band),
        (Stability.INFEASIBLE, ~roots.feasible),
        (Stability.NOT_FOUND, ~roots.found | (np.isnan(leading) & roots.feasible)),
    ]:
        np.copyto(verdicts, np.int8(verdict), where=applies)
    return verdicts


@dataclass
class _EquilibriumSolver:
    finder: RootFinder
    starts: Sequence[Start]
    quantities: dict[str, Expr]
    count: int

    def __post_init__(self) -> None:
        self.batch_size = self.finder.batch_size

    def solve(self, points: Points, pace: Pace) -> Results:
        silent, system = pace.scaled(0), self.finder.system
        roots = self.finder.find(self.starts[0], points, silent)
        stability, branch = _stability(roots, system.is_flow), np.zeros(points.count, np.int8)
        rivals = [(i, start, self.finder.find) for i, start in enumerate(self.starts)][1:]
        if self.starts[0].origin is Origin.INITIAL and self.finder.invariants.planes.any():
            # The initial state asks for no branch, so a stable trivial root will do.
            rivals = [(0, self.starts[0], self.finder.plain)]
        for index, start, find in rivals:
            if not len(places := np.flatnonzero(stability != Stability.STABLE)):
                break
            other = find(start, points[places], silent)
            verdicts = _stability(other, system.is_flow)
            better = _RANKS[verdicts] < _RANKS[stability[places]]
            roots.adopt(places, other, better)
            stability[places[better]], branch[places[better]] = verdicts[better], index

        at = dict(zip(system.states, roots.x, strict=True))
        values = points.evaluate(self.quantities.values(), at)
        eigenvalues = np.empty((self.count, points.count), complex)
        eigenvalues.real, eigenvalues.imag = np.moveaxis(roots.eigenvalues[: self.count], 1, 0)
        if len(missing := np.flatnonzero(stability == Stability.NOT_FOUND)):
            values[:, missing], branch[missing] = np.nan, -1
            eigenvalues[:, missing] = complex(np.nan, np.nan)
        pace.report(points.count)
        states = {f"{name}_eq": row for name, row in zip(self.quantities, values, strict=True)}
        return states | {"branch": branch, "eigenvalue": eigenvalues, "stability": stability}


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

    def _quantities(self, context: Context, system: SteadySystem) -> dict[str, Expr]:
        names = context.names(self.of, self)
        quantities = dict(zip(names, system.at_rest(context.quantities(names)), strict=True))
        for name, formula in quantities.items():
            if depends_on(formula, [TIME]):
                raise BroodsweepError(f"Equilibrium: {name} depends on t, so it is never steady.")
        return quantities

    def outputs(self, context: Context) -> list[Output]:
        system = steady_system(context, self)
        branches = tuple(start.name for start in checked_starts(context, self.start, self))
        mode = Dimension("mode", np.arange(self._count(system)), "mode, the leading one first")
        verdicts = tuple(verdict.name.lower() for verdict in Stability)
        about = "eigenvalue" if system.is_flow else "multiplier"
        return [
            *(
                Output(f"{name}_eq", "eq", f"{name} at equilibrium", name)
                for name in self._quantities(context, system)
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
        system, starts = SteadySystem(context.form), checked_starts(context, self.start, self)
        spectrum = Spectrum(system, self._count(system))
        return len(starts) * (4 * system.operations + spectrum.operations)

    def solver(self, context: Context) -> Solver:
        system = SteadySystem(context.form)
        count, starts = self._count(system), checked_starts(context, self.start, self)
        finder = RootFinder(system, Spectrum(system, count))
        return _EquilibriumSolver(finder, starts, self._quantities(context, system), count)
