"""The integrals that have closed forms: gamma weights, of which constant ones are a case."""

import functools
import math
from dataclasses import dataclass

from broodsweep.models.delays import ENDLESS, HIGHEST_POWER
from broodsweep.models.dependence import dependents
from broodsweep.models.derivatives import jacobian
from broodsweep.models.expression import ONE, ZERO, Expr, apply, nodes, number, substitute
from broodsweep.models.narrow_windows import width_of
from broodsweep.models.weights import negated, plus, polynomial_of, terms_of, times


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


def waves_in(weight: Expr, variable: Expr) -> dict[Expr, Expr]:
    """The sines and cosines of lines in the variable, each with its frequency."""
    waves = [node for node in nodes([weight]) if node.op in ("sin", "cos")]
    lines = {wave: polynomial_of(wave.args[0], variable, 1) for wave in waves}
    return {wave: line[1] for wave, line in lines.items() if line and line[1] is not ZERO}


def total_mass(parts: list[Part]) -> Expr:
    return functools.reduce(plus, [times(part.factor, part.window.mass) for part in parts], ZERO)


def ringing_mass(weight: Expr, variable: Expr, low: Expr) -> Expr | None:
    """From `low` on, of gamma weights times waves, whose tails no rule here would resolve."""
    waves = waves_in(weight, variable)
    [calm], [envelopes] = (
        substitute([weight], dict.fromkeys(waves, ZERO)),
        jacobian([weight], [*waves]),
    )
    masses = []
    for wave, envelope in zip([ONE, *waves], [calm, *envelopes], strict=True):
        if (parts := parts_of(envelope, variable, low, ENDLESS)) is None:
            return None
        for part in parts:
            assert isinstance(part.window, Gamma)
            shape, rate, share = part.window.shape, part.window.rate, ONE
            if wave is not ONE:
                angle, [phase] = (
                    apply("atan2", waves[wave], rate),
                    substitute(wave.args, {variable: low}),
                )
                share = apply("cos", angle) ** shape * apply(wave.op, phase + shape * angle)
            masses.append(apply("where", apply("gt", rate, 0), part.factor * share, math.nan))
    return functools.reduce(plus, masses)
