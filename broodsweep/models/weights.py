"""Recognise the weight in a distributed delay: constant, exponential or gamma."""

from dataclasses import dataclass, replace

from broodsweep.models.constructs import MEMORY
from broodsweep.models.expression import ONE, TIME, ZERO, Expr, apply, nodes, number

_MOST_TERMS = 32


@dataclass(frozen=True)
class Term:
    """`factor * u^power * exp(-rate*u) * signal(t - u - lag)`, a summand of an integrand.

    None of the five holds u. `factor` may hold the present time and states, and `signal` is
    written as if at time t. `power` need not be whole. What is absent `is` ONE or ZERO.
    """

    factor: Expr = ONE
    power: Expr = ZERO
    rate: Expr = ZERO
    signal: Expr = ONE
    lag: Expr = ZERO


class _Unrecognised(Exception):
    """The formula has no such shape."""


def plus(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    return number(a.value + b.value) if a.op == b.op == "number" else a + b


def times(a: Expr, b: Expr) -> Expr:
    if a is ONE or b is ONE:
        return b if a is ONE else a
    if a is ZERO or b is ZERO:
        return ZERO
    return number(a.value * b.value) if a.op == b.op == "number" else a * b


def negated(a: Expr) -> Expr:
    if a.op == "number":
        return number(0.0 - a.value)
    return a.args[0] if a.op == "neg" else -a


def terms_of(integrand: Expr, variable: Expr, states: frozenset[Expr]) -> list[Term] | None:
    """The integrand as a sum of Terms in `variable`, or None if it is no such sum."""
    try:
        return _Reader(integrand, variable, states).terms(integrand)
    except (_Unrecognised, RecursionError):
        return None


def offset_of(lag: Expr, variable: Expr) -> Expr | None:
    """c, if `lag` is `variable` + c."""
    line = polynomial_of(lag, variable, 1)
    return line[0] if line and line[1] is ONE else None


def polynomial_of(formula: Expr, variable: Expr, degree: int) -> list[Expr] | None:
    """The coefficients, lowest first, if it is a polynomial of at most that degree."""
    terms = terms_of(formula, variable, frozenset())
    return None if terms is None else _coefficients(terms, degree)


def _coefficients(terms: list[Term], degree: int) -> list[Expr] | None:
    parts = {number(power): ZERO for power in range(degree + 1)}
    for term in terms:
        if term.power not in parts or term.rate is not ZERO or term.signal is not ONE:
            return None
        parts[term.power] = plus(parts[term.power], term.factor)
    return list(parts.values())


def _product(a: Term, b: Term) -> Term:
    if ONE not in (a.signal, b.signal) and a.lag is not b.lag:
        raise _Unrecognised
    return Term(
        times(a.factor, b.factor),
        plus(a.power, b.power),
        plus(a.rate, b.rate),
        times(a.signal, b.signal),
        b.lag if a.signal is ONE else a.lag,
    )


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    if len(left) * len(right) > _MOST_TERMS:
        raise _Unrecognised
    return [_product(a, b) for a in left for b in right]


class _Reader:
    def __init__(self, integrand: Expr, variable: Expr, states: frozenset[Expr]) -> None:
        self.variable = variable
        self.varying, self.moving = {variable}, {TIME, *states}  # with u, and with time
        self.signals: dict[Expr, tuple[Expr, Expr]] = {}  # functions of t - u - lag alone
        self.done: dict[Expr, list[Term]] = {}
        for node in nodes([integrand]):
            if not self.moving.isdisjoint(node.args):
                self.moving.add(node)
            if not self.varying.isdisjoint(node.args):
                self.varying.add(node)
                if found := self.signal(node):
                    self.signals[node] = found

    def signal(self, node: Expr) -> tuple[Expr, Expr] | None:
        if node.op == "delay" and node.args[0] not in self.varying:
            lag = offset_of(node.args[1], self.variable)
            return None if lag is None else (node.args[0], lag)
        if node.op == "sub" and node.args == (TIME, self.variable):
            return TIME, ZERO
        changing = [arg for arg in node.args if arg in self.varying or arg in self.moving]
        if node.op in MEMORY or not all(arg in self.signals for arg in changing):
            return None
        lags = {self.signals[arg][1] for arg in changing}
        args = tuple(self.signals[arg][0] if arg in changing else arg for arg in node.args)
        return (Expr(node.op, args), lags.pop()) if len(lags) == 1 else None

    def terms(self, node: Expr) -> list[Term]:
        if node not in self.done:
            self.done[node] = self.split(node)
        if len(self.done[node]) > _MOST_TERMS:
            raise _Unrecognised
        return self.done[node]

    def split(self, node: Expr) -> list[Term]:
        if node not in self.varying:
            return [Term(node)]
        if node is self.variable:
            return [Term(power=ONE)]
        if node in self.signals:
            return [Term(signal=self.signals[node][0], lag=self.signals[node][1])]
        a, b = node.args[0], node.args[-1]
        match node.op:
            case "add":
                return self.terms(a) + self.terms(b)
            case "sub" | "neg":
                taken = [replace(term, factor=negated(term.factor)) for term in self.terms(b)]
                return self.terms(a) + taken if node.op == "sub" else taken
            case "mul":
                return _products(self.terms(a), self.terms(b))
            case "div":
                return _products(self.terms(a), self.raised(b, number(-1)))
            case "exp":
                start, slope = self.line(a)
                return [Term(ONE if start is ZERO else apply("exp", start), rate=negated(slope))]
            case "pow" if a not in self.varying and a not in self.moving:
                start, slope = self.line(b)
                return [Term(a**start, rate=negated(times(slope, apply("log", a))))]
            case "pow" if b not in self.varying and b not in self.moving:
                return self.raised(a, b)
        raise _Unrecognised

    def line(self, node: Expr) -> tuple[Expr, Expr]:
        found = _coefficients(self.terms(node), 1)
        if found is None or not self.moving.isdisjoint(nodes([found[1]])):
            raise _Unrecognised
        return found[0], found[1]

    def raised(self, base: Expr, exponent: Expr) -> list[Term]:
        terms = self.terms(base)
        if len(terms) > 1:
            if exponent.op != "number" or exponent.value not in range(_MOST_TERMS):
                raise _Unrecognised
            result = [Term()]
            for _ in range(int(exponent.value)):
                result = _products(result, terms)
            return result
        [term] = terms
        factor, signal = (
            part if part is ONE else part**exponent for part in (term.factor, term.signal)
        )
        power, rate = times(term.power, exponent), times(term.rate, exponent)
        return [Term(factor, power, rate, signal, term.lag)]
