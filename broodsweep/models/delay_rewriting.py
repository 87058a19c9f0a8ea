"""Rewrite a model's delays and integrals as a DelaySystem."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.models.delays import (
    CLOCK,
    ENDLESS,
    HIGHEST_POWER,
    STEP,
    DelaySystem,
    Filter,
    Quadrature,
    Window,
    has_locals,
    reads_in,
)
from broodsweep.models.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    nodes,
    number,
    substitute,
    symbol,
)
from broodsweep.models.form import Form
from broodsweep.models.narrow_windows import quadrature_ends, width_of
from broodsweep.models.weights import Term, negated, offset_of, plus, terms_of, times


def delay_system(
    form: Form,
    watched: Sequence[Expr],
    decided: Mapping[Expr, float] | None = None,
    narrow: bool = False,
) -> DelaySystem:
    """`decided` gives values to some of `undecided`.

    With `narrow`, a window below the STEP is summed by Gauss's rule on a few delayed values, since
    differences of a running sum would cancel there, and a chain would be stiff.
    """
    writer = _Writer(form, decided or {}, narrow)
    for name in form.states:
        writer.system.slopes[symbol(name)] = writer.lowered(form.equations[name])
    writer.system.watched = [writer.lowered(node) for node in watched]
    return writer.system


def _power(base: Expr, exponent: int) -> Expr:
    return ONE if exponent == 0 else base if exponent == 1 else base**exponent


def _exp(rate: Expr, time: Expr) -> Expr:
    exponent = times(rate, time)
    return ONE if exponent is ZERO else apply("exp", exponent)


def _minus(a: Expr, b: Expr) -> Expr:
    return a if b is ZERO else a - b


class _Writer:
    def __init__(self, form: Form, decided: Mapping[Expr, float], narrow: bool) -> None:
        self.decided, self.narrow = decided, narrow
        self.own = frozenset(map(symbol, form.states))
        self.system = DelaySystem(dict.fromkeys(map(symbol, form.states), ZERO))
        self.written = set(nodes([*form.equations.values(), *form.derived.values()]))
        self.done: dict[Expr, Expr] = {}
        self.exponentials: dict[Expr, Expr] = {}  # of the CLOCK, with their rates

    def lowered(self, root: Expr) -> Expr:
        for node in reads_in([root]):
            if node in self.done:
                continue
            ends = node.args[1:] if node.op == "delay" else node.args[2:]
            if reads_in(ends):
                raise BroodsweepError(
                    "A delay, or a limit of an integral, cannot itself hold a delay or an integral."
                )
            if node.op == "delay":
                self.system.lags += [lag for lag in ends if not has_locals(lag)]
                self.done[node] = self.shifted(self.lowered(node.args[0]), node.args[1])
            else:
                self.done[node] = self.integral(*node.args)
        return substitute([root], self.done)[0]

    def shifted(self, root: Expr, lag: Expr, everything: bool = False) -> Expr:
        """A lowered formula, `lag` earlier. With `everything`, even the present is a delay."""
        if lag is ZERO and not everything:
            return root
        moved = {TIME: _minus(TIME, lag), CLOCK: _minus(CLOCK, lag)}
        moved |= {state: apply("delay", state, lag) for state in self.system.slopes}
        for node, rate in self.exponentials.items():
            moved[node] = times(node, _exp(negated(rate), lag))
        for read in reads_in([root]):
            moved[read] = apply("delay", read.args[0], plus(read.args[1], lag))
        return substitute([root], moved)[0]

    def value_of(self, node: Expr) -> float:
        """NaN unless it is known."""
        if node.op == "number":
            return node.value
        if not has_locals(node) and node not in self.system.undecided:
            self.system.undecided.append(node)
        return self.decided.get(node, math.nan)

    def integral(self, body: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
        if high.op == "symbol" and self.value_of(high) == math.inf:
            high = ENDLESS
        terms = terms_of(body, variable, self.own)
        powers = [self.value_of(term.power) for term in terms or ()]
        if terms is None or not all(
            power in range(HIGHEST_POWER + 1)
            and not has_locals(term.rate, self.lowered(term.signal))
            for term, power in zip(terms, powers, strict=True)
        ):
            return self.quadrature(body, variable, low, high)
        total = ZERO
        for term, power in zip(terms, map(int, powers), strict=True):
            ends = [plus(end, term.lag) for end in (low, high) if end is not ENDLESS]
            self.system.lags += [lag for lag in ends if not has_locals(lag)]
            signal = self.lowered(term.signal)
            if high is ENDLESS:
                summed = self.endless(term, signal, power, low)
            else:
                summed = self.finite(term, signal, power, low, high)
            total = plus(total, times(self.lowered(term.factor), summed))
        return total

    def filter(self, signal: Expr, rate: Expr, endless: bool, power: int) -> list[Expr]:
        filters, slopes = self.system.filters, self.system.slopes
        same = [f for f in filters if (f.signal, f.rate, f.endless) == (signal, rate, endless)]
        if not same:
            filters.append(Filter(signal, rate, endless))
        states = (same or filters)[-1].states
        for j in range(len(states), power + 1):
            state = symbol(f"#{len(slopes)}")
            if endless:
                slope = rate * ((states[-1] if states else signal) - state)
                slopes[state] = self.unless_narrow(1 / rate, slope, ZERO)
            else:
                slopes[state] = times(times(_power(CLOCK, j), self.growth(rate)), signal)
            states.append(state)
        return states

    def growth(self, rate: Expr, inverse: bool = False) -> Expr:
        """exp(rate*CLOCK) or its inverse, which all lags share."""
        if rate is ZERO:
            return ONE
        node = 1 / _exp(rate, CLOCK) if inverse else _exp(rate, CLOCK)
        self.exponentials[node] = negated(rate) if inverse else rate
        return node

    def unless_narrow(self, width: Expr, usual: Expr, narrow: Expr) -> Expr:
        if not self.narrow or has_locals(width):
            return usual
        return apply("where", apply("lt", apply("abs", width), STEP), narrow, usual)

    def width(self, low: Expr, high: Expr) -> Expr:
        """Rounded as the model would divide by it: from `tau` to `tau + w` it is exactly w."""
        plain = _minus(high, low)
        return plain if plain in self.written else width_of(low, high)

    def finite(self, term: Term, signal: Expr, power: int, low: Expr, high: Expr) -> Expr:
        sums, width = self.filter(signal, term.rate, False, power), self.width(low, high)
        near, far = plus(low, term.lag), plus(high, term.lag)
        usual = ZERO
        for j in range(power + 1):
            gained = self.shifted(sums[j], near) - self.shifted(sums[j], far)
            share = _power(_minus(CLOCK, term.lag), power - j)
            usual = plus(
                usual, times(times(number((-1) ** j * math.comb(power, j)), share), gained)
            )
        usual = times(self.shifted(self.growth(term.rate, inverse=True), term.lag), usual)
        variation = apply("abs", term.rate)
        if has_locals(width):
            self.system.windows.append(Window(ENDLESS, variation))
            return usual
        if power:  # Gauss's rule follows a power exactly, but the cubics of the sums do not
            steeper = variation + power / apply("max", apply("abs", low), apply("abs", high))
            variation = self.unless_narrow(width, steeper, variation)
        self.system.windows.append(Window(width, variation))
        narrow = ZERO
        rule = np.polynomial.legendre.leggauss(2 + (power + 1) // 2)
        for node, mass in np.transpose(rule).tolist():
            u = plus(low, (0.5 + 0.5 * node) * width)
            lag = self.unless_narrow(width, ZERO, plus(u, term.lag))
            weight = times(number(mass), times(_power(u, power), _exp(negated(term.rate), u)))
            narrow = plus(narrow, times(weight, self.shifted(signal, lag)))
        return self.unless_narrow(width, usual, 0.5 * width * narrow)

    def endless(self, term: Term, signal: Expr, power: int, low: Expr) -> Expr:
        chain, width = self.filter(signal, term.rate, True, power), 1 / term.rate
        self.system.lags.append(width)
        self.system.windows.append(Window(width, ZERO))
        total = ZERO
        for j in range(power + 1):
            root = math.sqrt(j + 2)  # Gauss-Laguerre
            early, late = (
                self.shifted(signal, self.unless_narrow(width, ZERO, (j + 2 + side) * width))
                for side in (root, -root)
            )
            narrow = (0.5 - 0.5 / root) * early + (0.5 + 0.5 / root) * late
            mass = times(number(math.perm(power, j)), _power(width, j + 1))
            mean = self.unless_narrow(width, chain[j], narrow)
            total = plus(total, times(times(_power(low, power - j), mass), mean))
        return times(_exp(negated(term.rate), low), self.shifted(total, plus(low, term.lag)))

    def quadrature(self, body: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
        integrand = self.shifted(self.lowered(body), ZERO, everything=True)
        if has_locals(low, high, *substitute([integrand], {variable: ZERO})):
            raise BroodsweepError(
                "An integral that uses the variable of the integral around it needs a constant, "
                "exponential or whole-numbered gamma weight. Give it a name under `derived`, "
                "and delay that name instead."
            )
        found = dict.fromkeys(offset_of(read.args[1], variable) for read in reads_in([integrand]))
        offsets = [each for each in found if each is not None] or [ZERO]
        leaf, width, factor = symbol(f"#sum{len(self.system.quadratures)}"), ENDLESS, ONE
        if high is not ENDLESS:
            width = self.width(low, high)
            low, high, factor = quadrature_ends(low, high, width)
        summed = Quadrature(variable, low, high, width, offsets, {leaf: integrand})
        self.system.quadratures.append(summed)
        return times(factor, apply("delay", leaf, ZERO))
