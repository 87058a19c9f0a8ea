"""Following a branch across an interval, and noting the steps in which something crossed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from broodsweep.analyses.newton_runs import typical_sizes
from broodsweep.analyses.roots import RootFinder
from broodsweep.analyses.starts import Origin, Start
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.continuation import continuation_kernel
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.stability import growth
from broodsweep.kernels.stepping import Ending, Station
from broodsweep.models.expression import symbol

# Where branches are looked for, as shares of the interval. They avoid round numbers, at which
# textbook models have their bifurcations.
_NUDGE = 7.3e-4
_SHARES = np.array([8, 0, 16, 4, 12, 2, 6, 10, 14, 1, 3, 5, 7, 9, 11, 13, 15]) / 16
_SHARES[(_SHARES > 0) & (_SHARES < 1)] += _NUDGE
_PERSISTENT_SEEDS = 3
_STEPS, _STEPS_PER_DECADE = 3000, 100
# Of an end's scale: how far a branch is followed beyond it, and how near a crossing is at it.
_OVERHANG, _AT_AN_END = 1e-4, 1e-11


def _lanes_of(batch: Batch, name: str, places: np.ndarray) -> np.ndarray:
    """`batch[name][..., places]`, without copying the rest."""
    view = batch.view(name)
    group, lane = np.divmod(places, view.shape[-1])
    return np.ascontiguousarray(np.moveaxis(view, 0, -2)[..., group, lane])


@dataclass
class Columns:
    """Arrays that share their last axis."""

    def __getitem__(self, chosen: np.ndarray) -> Self:
        # Unlike indexing, `take` leaves each row contiguous.
        places = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return type(self)(*(getattr(self, f.name).take(places, axis=-1) for f in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in names))


@dataclass
class Steps(Columns):
    """Steps along branches, each with its `ends`: two packed Stations."""

    point: np.ndarray
    branch: np.ndarray
    held: np.ndarray
    weights: np.ndarray
    band: np.ndarray
    ends: np.ndarray


@dataclass
class Brackets(Steps):
    """Steps, in each of which the growth of one `mode` passes `level`."""

    mode: np.ndarray
    level: np.ndarray

    def eigenvalue_at(self, packed: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The real and imaginary parts of each one's own mode."""
        station, own = Station.of(packed, size), (self.mode, np.arange(len(self.mode)))
        return station.real[own], station.imaginary[own]

    def growth_at(self, packed: np.ndarray, size: int, is_flow: bool) -> np.ndarray:
        return growth(*self.eigenvalue_at(packed, size), is_flow)


# `Follower.corrected`, for given points.
Corrector = Callable[[Steps, np.ndarray, np.ndarray], np.ndarray]


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Row after row: numpy's own sums take another order when there is just one column."""
    return sum(a * b, np.zeros(a.shape[1:]))


@dataclass
class _Search:
    """What is known so far of one start's branch, at every point."""

    start: Start
    branch: int
    points: Points
    pace: Pace
    steps: list[Steps]
    lost: np.ndarray
    # For each seed and point: whether any piece of branch has passed it, and a proper one.
    passed: np.ndarray
    passed_properly: np.ndarray


class Follower:
    def __init__(self, finder: RootFinder, along: str, low: float, high: float) -> None:
        self.finder, self.system, self._spectrum = finder, finder.system, finder.spectrum
        self.along, self.low, self.high = along, low, high
        self._kernel = continuation_kernel(self.system, self._spectrum, along)
        self.batch_size = 4 * self._kernel.batch_size  # a march spends long on each record
        self._params = [symbol(name) for name in self.system.form.params]
        signed = low <= 0 <= high
        decades = 0.0 if signed else abs(math.log10(abs(high)) - math.log10(abs(low)))
        self._most_steps = _STEPS + _STEPS_PER_DECADE * decades
        self._least_size = (high - low) / 32 if signed else 0.0
        seeds = low + _SHARES * (high - low)
        if decades > 1:
            seeds = np.sign(low) * abs(low) ** (1 - _SHARES) * abs(high) ** _SHARES
        # A crossing at an end shows only to a march that passes it.
        ends, allowed = np.array([low, high]), self.system.form.params[along]
        self._end_scales = np.minimum(abs(ends) + self._least_size, high - low)
        limits = np.clip(ends + _OVERHANG * self._end_scales * [-1, 1], allowed.min, allowed.max)
        if self.system.form.kind == "dde":  # it may be a delay
            limits[ends == 0] = 0
        self._limits = first, last = limits.tolist()
        self._seeds = np.where(_SHARES == 0, first, np.where(_SHARES == 1, last, seeds))

    def is_at_an_end(self, value: np.ndarray) -> np.ndarray:
        distances = abs(value[:, None] - [self.low, self.high])
        return (distances <= _AT_AN_END * self._end_scales).any(axis=1)

    def at(self, points: Points, value: np.ndarray | float) -> Points:
        return Points({**points.values, self.along: value}, points.count)

    def follow(
        self, start: Start, branch: int, points: Points, pace: Pace
    ) -> tuple[list[Steps], np.ndarray]:
        """The steps that crossed something, and the points at which a feasible branch was lost."""
        passed = np.zeros((2, len(self._seeds), points.count), bool)
        search = _Search(start, branch, points, pace, [], np.zeros(points.count, bool), *passed)
        # A guess was probably made for the parameter's own value.
        own = float(np.ravel(points.values[self.along])[0])
        own += _NUDGE * min(self.high - self.low, abs(own) + self._least_size)
        own = float(np.clip(own, *self._limits)) if math.isfinite(own) else self._limits[0]
        self._seed(search, own, np.arange(points.count), np.zeros(points.count, bool), True)
        for i, value in enumerate(self._seeds):
            places = np.flatnonzero(~search.passed_properly[i])
            self._seed(search, value, places, search.passed[i, places], False)
        for value in self._seeds[:_PERSISTENT_SEEDS]:
            places = np.flatnonzero(~search.passed_properly.any(axis=0))
            self._seed(search, value, places, np.logical_or.reduce(search.passed[:, places]), True)
        return search.steps, search.lost

    def _seed(
        self,
        search: _Search,
        value: float,
        places: np.ndarray,
        passed: np.ndarray,
        persistent: bool,
    ) -> None:
        """Follow the root at this value both ways, unless it is a poor one on a `passed` stretch.

        A proper root is feasible, and no more trivial than the start.
        """
        if not len(places):
            return
        start, points = search.start, self.at(search.points[places], value)
        roots = self.finder.find(start, points, search.pace, persistent)
        held = np.broadcast_to(self.finder.held(start, roots.x), roots.x.shape)
        trivial = np.zeros(points.count, bool)
        if start.origin is not Origin.NAMED:
            trivial = (held & ~self.finder.held(start, points.evaluate(start.guess))).any(axis=0)
        chosen = np.flatnonzero(roots.found & ((roots.feasible & ~trivial) | ~passed))
        for sense, end in ((1, self._limits[1]), (-1, self._limits[0])):
            if value == end or not len(chosen):
                continue
            at = places[chosen]
            batch = self._march(search, at, roots.x[:, chosen], held[:, chosen], value, sense)
            search.passed[:, at] |= self._within(batch["reach"])
            search.passed_properly[:, at] |= (
                self._within(batch["feasible_reach"]) & ~trivial[chosen]
            )
            last = batch["here"][: self.system.size + 1]
            to_end = np.minimum(last[-1] - self.low, self.high - last[-1]) * batch["weights"][-1]
            lost = (batch["ending"] == Ending.LOST) & (to_end > 1e-5)
            search.lost[at] |= lost & self.finder.within_bounds(last[:-1])
            chosen = chosen[batch["ending"] != Ending.CLOSED]

    def _within(self, reach: np.ndarray) -> np.ndarray:
        seeds = self._seeds[:, None]
        slack = 1e-6 * np.minimum(abs(seeds) + self._least_size, self.high - self.low)
        return (reach[0] <= seeds + slack) & (reach[1] >= seeds - slack)

    def _batch(self, points: Points, held: np.ndarray) -> Batch:
        batch = self._kernel.batch(points.count)
        batch["params"], batch["held"] = points.evaluate(self._params), held
        batch["deflated"] = self.finder.invariants.planes[:, None] & ~held
        return batch

    def _run(self, batch: Batch, points: Points, pace: Pace) -> bool:
        """Whether any lane had to be given its eigenvalues."""
        self._kernel.run(batch, pace)
        waiting = np.flatnonzero(batch["judging"] & batch["converged"] & ~batch["trusted"])
        if len(waiting):
            *x, value = _lanes_of(batch, "corrected", waiting)[: self.system.size + 1]
            matrices, at = _lanes_of(batch, "matrix", waiting), self.at(points[waiting], value)
            values = self._spectrum(matrices, at, np.array(x), pace).T
            group, lane = np.divmod(waiting, self._kernel.width)
            batch.view("eigenvalues")[group, ..., lane] = np.dstack([values.real, values.imag])
            batch["trusted"] = True
        return len(waiting) > 0

    def _march(
        self,
        search: _Search,
        places: np.ndarray,
        x: np.ndarray,
        held: np.ndarray,
        value: float,
        sense: int,
    ) -> Batch:
        points, size = search.points[places], self.system.size
        batch, sizes = self._batch(points, held), typical_sizes(x)
        batch["marching"], batch["most_steps"] = 1, self._most_steps
        batch["low"], batch["high"] = self._limits
        batch["sense"], batch["sizes"] = sense, sizes
        batch["origin"] = np.vstack([x, np.full(len(places), value)])
        floor = np.where(abs(x) > 1e-13 * abs(x).max(axis=0), abs(x), 1e-3 * sizes.max(axis=0))
        batch["floor"] = np.vstack([floor, np.full(len(places), self._least_size)])
        here = batch.view("here")
        here[:, : size + 1], here[:, 2 * size + 1] = batch.view("origin"), sense
        batch["reach"] = batch["feasible_reach"] = [[np.inf], [-np.inf]]
        busy = True
        while busy:
            busy = self._run(batch, points, search.pace)
            if not self._spectrum.is_whole:
                # If even the last root is unstable, others may cross unseen.
                now = Station.of(batch["here"], size)
                inside = self.finder.within_bounds(now.position[:-1])
                search.lost[places] |= inside & (now.real[-1] > 0)
            if len(crossed := np.flatnonzero(batch["crossed"])):
                ends = np.stack([_lanes_of(batch, end, crossed) for end in ("earlier", "here")])
                weights, band = (_lanes_of(batch, name, crossed) for name in ("weights", "band"))
                branch = np.full(len(crossed), search.branch)
                steps = Steps(places[crossed], branch, held[:, crossed], weights, band, ends)
                search.steps.append(steps)
                batch["crossed"], busy = False, True
        return batch

    def corrected(
        self, points: Points, pace: Pace, steps: Steps, trial: np.ndarray, normal: np.ndarray
    ) -> np.ndarray:
        """Packed Stations on the branches of `steps`, in the planes through `trial`; else NaN."""
        points = points[steps.point]
        batch = self._batch(points, steps.held)
        batch["trial"], batch["normal"], batch["weights"] = trial, normal, steps.weights
        self._run(batch, points, pace)
        station = np.concatenate([batch["corrected"], *np.moveaxis(batch["eigenvalues"], 1, 0)])
        station[:, ~batch["converged"]] = np.nan
        return station
