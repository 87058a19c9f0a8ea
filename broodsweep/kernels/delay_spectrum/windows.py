"""The integrals that have closed forms: gamma weights, of which constant ones are a case."""

import math
from dataclasses import dataclass

from broodsweep.models.delays import ENDLESS, HIGHEST_POWER
from broodsweep.models.dependence import dependents
from broodsweep.models.expression import ONE, ZERO, Expr, apply, number
from broodsweep.models.weights import negated, plus, terms_of, times


@dataclass(frozen=True)
class Box:
    """The weight s^power exp(-rate*lag) / width, at the lags s*width for s from 0 to 1."""

    power: int
    rate: Expr
    width: Expr

    @property
    def mass(self) -> Expr:
        if self.rate is ZERO:
            return number(1 / (self.power + 1))
        exponent = negated(self.rate) * self.width
        if self.power == 0:
            return apply("exprel", exponent)
        return apply("exprel_derivative", self.power, exponent)


@dataclass(frozen=True)
class Gamma:
    """The density of a gamma distribution of lags."""

    shape: Expr
    rate: Expr

    @property
    def mass(self) -> Expr:
        return ONE


@dataclass(frozen=True)
class Part:
    """`factor` times a window that begins at the lag `start`."""

    factor: Expr
    start: Expr
    window: Box | Gamma


def separated(integrand: Expr, variable: Expr) -> tuple[Expr, Expr]:
    """Two factors, of which only the second holds the variable."""
    varying = dependents([integrand], [variable])

    def split(node: Expr) -> tuple[Expr, Expr]:
        if node not in varying:
            return node, ONE
        if node.op == "neg":
            outer, inner = split(node.args[0])
            return negated(outer), inner
        if node.op not in ("mul", "div"):
            return ONE, node
        left, right = map(split, node.args)
        outer, inner = (
            times(a, b) if node.op == "mul" or b is ONE else a / b
            for a, b in zip(left, right, strict=True)
        )
        return outer, inner

    return split(integrand)


def width_of(low: Expr, high: Expr) -> Expr:
    """`high - low` without the terms that they share, which would swamp a narrow window."""
    counts: dict[Expr, int] = {}
    pending = [(low, -1), (high, 1)]
    while pending:
        node, sign = pending.pop()
        if node.op in ("add", "sub"):
            pending += [(node.args[1], sign if node.op == "add" else -sign), (node.args[0], sign)]
        else:
            counts[node] = counts.get(node, 0) + sign
    total = ZERO
    for node, count in counts.items():
        total = plus(total, times(number(count), node))
    return total


def _raised(base: Expr, exponent: int) -> Expr:
    return ONE if exponent == 0 else times(base, _raised(base, exponent - 1))


def _gamma_part(factor: Expr, power: Expr, rate: Expr, start: Expr) -> Part:
    shape = plus(power, ONE)
    return Part(
        factor * apply("exp", apply("lgamma", shape)) / rate**shape, start, Gamma(shape, rate)
    )


def parts_of(weight: Expr, variable: Expr, low: Expr, high: Expr) -> list[Part] | None:
    """The weight between the limits as a sum, or None if it has no closed form."""
    terms, parts = terms_of(weight, variable, frozenset()), []
    if terms is None or any(term.signal is not ONE for term in terms):
        return None
    sign, start, width = ONE, low, width_of(low, high)
    if high is not ENDLESS:
        sign, start, width = apply("sign", width), apply("min", low, high), apply("abs", width)
    for term in terms:
        if high is ENDLESS and low is ZERO:
            parts.append(_gamma_part(term.factor, term.power, term.rate, ZERO))
            continue
        if term.power.op != "number" or term.power.value not in range(HIGHEST_POWER + 1):
            return None
        power, fall = int(term.power.value), times(negated(term.rate), start)
        at_start = times(term.factor, sign if fall is ZERO else sign * apply("exp", fall))
        for j in range(power + 1):
            factor = times(times(number(math.comb(power, j)), _raised(start, power - j)), at_start)
            if high is ENDLESS:
                parts.append(_gamma_part(factor, number(j), term.rate, start))
            elif factor is not ZERO:
                parts.append(
                    Part(times(factor, _raised(width, j + 1)), start, Box(j, term.rate, width))
                )
    return parts
