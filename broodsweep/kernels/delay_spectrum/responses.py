"""The linearisation at rest: how each rate of change responds to the past of each state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from broodsweep.errors import BroodsweepError
from broodsweep.kernels.delay_spectrum.rest import constant_history, may_be_endless
from broodsweep.kernels.delay_spectrum.windows import Box, Gamma, parts_of, separated
from broodsweep.models.delays import ENDLESS, reads_in
from broodsweep.models.derivatives import jacobian
from broodsweep.models.expression import ONE, ZERO, Expr, apply, depends_on, symbol
from broodsweep.models.form import Form
from broodsweep.models.weights import offset_of, plus, times


@dataclass(frozen=True)
class Weighted:
    """Any weight. `lag` and the `inner` windows may depend on the variable too."""

    weight: Expr
    variable: Expr
    low: Expr
    high: Expr
    lag: Expr
    inner: tuple[Box | Gamma, ...]

    @property
    def is_plain(self) -> bool:
        """Whether the lag is the variable, but for an offset and a sign."""
        return any(offset_of(lag, self.variable) is not None for lag in (self.lag, -self.lag))


Window = Box | Gamma | Weighted


@dataclass(frozen=True)
class Source:
    """A state, seen `lag` earlier and through one window after another."""

    state: int
    lag: Expr = ZERO
    windows: tuple[Window, ...] = ()


Responses = dict[Source, Expr]


def formulas_in(window: Window) -> list[Expr]:
    if isinstance(window, Weighted):
        inner = [formula for each in window.inner for formula in formulas_in(each)]
        return [window.weight, window.low, window.high, window.lag, *inner]
    return [window.rate, window.width if isinstance(window, Box) else window.shape]


def _through(
    source: Source, gain: Expr, variable: Expr, low: Expr, high: Expr
) -> Iterator[tuple[Source, Expr]]:
    """One response of an integrand, integrated."""
    outer, weight = separated(gain, variable)
    inner = [w for w in source.windows if any(depends_on(f, [variable]) for f in formulas_in(w))]
    kept = tuple(window for window in source.windows if window not in inner)
    offset, parts = offset_of(source.lag, variable), parts_of(weight, variable, low, high)
    if parts is not None and not inner and not depends_on(source.lag, [variable]):
        for part in parts:
            yield source, times(outer, times(part.factor, part.window.mass))
    elif parts is not None and not inner and offset is not None:
        for part in parts:
            seen = Source(source.state, plus(offset, part.start), (*kept, part.window))
            yield seen, times(outer, part.factor)
    else:
        closed = tuple(window for window in inner if not isinstance(window, Weighted))
        if len(closed) < len(inner):
            raise BroodsweepError(
                "An integral that uses the variable of the integral around it needs a constant, "
                "exponential or whole-numbered gamma weight."
            )
        window = Weighted(weight, variable, low, high, source.lag, closed)
        yield Source(source.state, ZERO, (*kept, window)), outer


class Linearisation:
    """`rows` has the responses of each equation. Their gains are formulas at rest."""

    def __init__(self, form: Form) -> None:
        self._form, self._states = form, [symbol(name) for name in form.states]
        self._done = {x: {Source(i): ONE} for i, x in enumerate(self._states)}
        self.rows = [self._responses(form.equations[name]) for name in form.states]

    def _responses(self, formula: Expr) -> Responses:
        if formula not in self._done:
            total: Responses = {}
            for source, gain in self._summands(formula):
                if gain is not ZERO:
                    total[source] = plus(total.get(source, ZERO), gain)
            self._done[formula] = total
        return self._done[formula]

    def _summands(self, formula: Expr) -> Iterator[tuple[Source, Expr]]:
        if formula.op == "delay":
            for source, gain in self._responses(formula.args[0]).items():
                yield Source(source.state, plus(source.lag, formula.args[1]), source.windows), gain
        elif formula.op == "integral":
            yield from self._integrated(*formula.args)
        else:
            inputs = [*self._states, *reads_in([formula])]
            slopes = constant_history(self._form, jacobian([formula], inputs)[0])
            for each, slope in zip(inputs, slopes, strict=True):
                if slope is not ZERO:
                    yield from ((s, times(slope, g)) for s, g in self._responses(each).items())

    def _integrated(
        self, body: Expr, variable: Expr, low: Expr, high: Expr
    ) -> Iterator[tuple[Source, Expr]]:
        weight = separated(constant_history(self._form, [body])[0], variable)[1]
        closed = parts_of(weight, variable, low, high) is not None
        endless = may_be_endless(self._form, high, closed)
        for source, gain in self._responses(body).items():
            for seen, share in _through(source, gain, variable, low, high):
                yield seen, share if endless is None else apply("where", endless, ZERO, share)
            if endless is not None:
                for seen, share in _through(source, gain, variable, low, ENDLESS):
                    yield seen, apply("where", endless, share, ZERO)
