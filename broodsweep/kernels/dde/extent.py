"""How far back each point of a delay system looks, whatever its step."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from broodsweep.kernels.dde.far_past import before_zero, forgetting_time
from broodsweep.kernels.dde.panels import window
from broodsweep.kernels.points import Points
from broodsweep.models.delays import ENDLESS, DelaySystem, Quadrature, has_locals, reads_in
from broodsweep.models.expression import TIME, Expr, nodes
from broodsweep.models.weights import offset_of

_TRIALS = np.linspace(0, 1, 17)  # the shares of a window at which lags in its variable are tried

Lags = dict[Expr, np.ndarray]  # by state: the shortest and the longest, shape (2, points)


@dataclass(frozen=True)
class Extent:
    """`windows` has the ends of each quadrature.

    For each filter, `signals` has what it is fed before time 0 if that varies, and `forgetting`
    how long a chain remembers it.
    """

    system: DelaySystem
    points: Points
    windows: list[np.ndarray]
    signals: list[Expr | None]
    forgetting: list[np.ndarray]

    @classmethod
    def of(
        cls, system: DelaySystem, history: Sequence[Expr], points: Points, rtol: float
    ) -> "Extent":
        past = functools.partial(before_zero, system, history)
        windows = [
            window(each, past(*each.integrands.values()), points, rtol)
            for each in system.quadratures
        ]
        signals = [past(each.signal) for each in system.filters]
        forgetting = [
            forgetting_time(each, signal, points, rtol)
            if each.endless and signal is not None
            else np.zeros(points.count)
            for each, signal in zip(system.filters, signals, strict=True)
        ]
        return cls(system, points, windows, signals, forgetting)

    def _range(self, lag: Expr, within: Quadrature | None) -> np.ndarray:
        if within is None or not has_locals(lag):
            return self.points.evaluate([lag, lag])
        low, high = self.windows[self.system.quadratures.index(within)]
        trials = [{within.variable: low + share * (high - low)} for share in _TRIALS]
        values = np.vstack([self.points.evaluate([lag], trial) for trial in trials])
        return np.array([values.min(axis=0), values.max(axis=0)])

    def lags(self, roots: Iterable[Expr], within: Quadrature | None = None) -> Lags:
        """At which the formulas read the ring, directly or in quadratures."""
        found: Lags = {}
        for read in reads_in(roots):
            leaf, own = read.args[0], self._range(read.args[1], within)
            summed = self.system.quadrature_of(leaf)
            further = self.lags([summed.integrands[leaf]], summed) if summed else {leaf: 0 * own}
            for state, lags in further.items():
                both = np.array([own + lags, found.get(state, own + lags)])
                found[state] = np.array([both[:, 0].min(axis=0), both[:, 1].max(axis=0)])
        return found

    def span(self, roots: Iterable[Expr]) -> tuple[np.ndarray, np.ndarray]:
        """The shortest and the longest lag: inf and 0 if there is none."""
        lags = np.reshape(list(self.lags(roots).values()), (-1, 2, self.points.count))
        return lags[:, 0].min(axis=0, initial=np.inf), lags[:, 1].max(axis=0, initial=0)

    @functools.cached_property
    def longest(self) -> np.ndarray:
        """The longest lag of all that are stepped or watched."""
        return self.span([*self.system.slopes.values(), *self.system.watched])[1]

    def followed(self, end: float, history_varies: np.ndarray) -> list[np.ndarray]:
        """For each quadrature, where panels may stop following the orbit.

        The far part of a long tail reads only the history, which is often constant.
        """
        found = []
        for each, (low, high) in zip(self.system.quadratures, self.windows, strict=True):
            integrands = each.integrands.values()
            reads = reads_in(integrands)
            is_plain = each.high is ENDLESS and not self.system.filters
            is_plain &= TIME not in nodes(integrands) and all(
                read.args[0] in self.system.slopes
                and offset_of(read.args[1], each.variable) is not None
                for read in reads
            )
            far = np.clip(1.25 * end - self.points.evaluate(each.offsets).min(axis=0), low, high)
            found.append(np.where(is_plain & ~history_varies, far, high))
        return found

    def ages(self, margin: np.ndarray | float, forgets: np.ndarray | bool) -> list[np.ndarray]:
        """How long before time 0 each filter has to start, and last how much history is read.

        Where `forgets` holds, a chain needs time to forget the signal's value at its start.
        """
        system, zero = self.system, np.zeros(self.points.count)
        auxiliary = {state for each in system.filters for state in each.states}
        needed: dict[Expr, np.ndarray] = {}

        def note(roots: list[Expr], age: np.ndarray) -> None:
            present = [n for n in nodes(roots, lambda n: n.op == "delay") if n in system.slopes]
            longest = {state: lags[1] for state, lags in self.lags(roots).items()}
            for state, lag in (dict.fromkeys(present, zero) | longest).items():
                needed[state] = np.maximum(needed.get(state, zero), age + lag)

        own = [state for state in system.slopes if state not in auxiliary]
        note([*(system.slopes[state] for state in own), *system.watched], zero)
        ages = []
        # A signal holds earlier filters only.
        for each, forgetting in zip(system.filters[::-1], self.forgetting[::-1], strict=True):
            age = np.max([needed.get(state, zero) for state in each.states], axis=0) + margin
            if each.endless:
                [rate] = self.points.evaluate([each.rate])
                age += np.maximum(forgetting, forgets * (25 + 3 * len(each.states)) / rate)
            note([each.signal], age)
            ages.append(age)
        return [*reversed(ages), np.max([zero, *ages, *needed.values()], axis=0)]
