"""A delay equation whose history is constant, and the delays for which it has a meaning."""

import functools
import math
from collections.abc import Sequence

from broodsweep.kernels.delay_spectrum.quadrature import summed
from broodsweep.kernels.delay_spectrum.windows import (
    Gamma,
    parts_of,
    ringing_mass,
    separated,
    total_mass,
)
from broodsweep.models.delays import ENDLESS, has_locals
from broodsweep.models.expression import Expr, apply, fold, nodes, substitute, symbol
from broodsweep.models.form import Form
from broodsweep.models.narrow_windows import width_of, with_nudges
from broodsweep.models.weights import terms_of, times


def _is_endless(limit: Expr) -> Expr:
    return apply("eq", limit, ENDLESS)


def may_be_endless(form: Form, high: Expr, has_closed_form: bool) -> Expr | None:
    """The condition under which a parameter, as an upper limit, makes a window endless.

    A quadrature is long, so it gets a second form only if the parameter's default is `inf`.
    """
    if high.op != "symbol" or form.params[high.value].max < math.inf:
        return None
    wanted = has_closed_form or form.params[high.value].default is ENDLESS
    return _is_endless(high) if wanted else None


@functools.lru_cache(maxsize=64)
def _mass(weight: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
    parts = parts_of(weight, variable, low, high)
    if parts is not None:
        return total_mass(parts)
    ringing = ringing_mass(weight, variable, low) if high is ENDLESS else None
    return ringing or summed(weight, variable, low, high)


def _integral(form: Form, body: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
    outer, weight = separated(body, variable)
    mass = _mass(weight, variable, low, high)
    closed = parts_of(weight, variable, low, high) is not None
    if (endless := may_be_endless(form, high, closed)) is not None:
        mass = apply("where", endless, _mass(weight, variable, low, ENDLESS), mass)
    return times(outer, mass)


def constant_history(form: Form, formulas: Sequence[Expr]) -> list[Expr]:
    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op == "integral":
            return _integral(form, *args)
        return args[0] if node.op == "delay" else Expr(node.op, tuple(args), node.value)

    return fold(formulas, visit)


def _integrals(formulas: Sequence[Expr]) -> list[Expr]:
    return [node for node in nodes(formulas) if node.op == "integral"]


def _decay_times(form: Form, integral: Expr) -> list[Expr]:
    """Of the gamma weights of an endless window, unless they depend on a state."""
    body, variable, low, _ = integral.args
    weight = separated(constant_history(form, [body])[0], variable)[1]
    parts = parts_of(weight, variable, low, ENDLESS) or []
    rates = [part.window.rate for part in parts if isinstance(part.window, Gamma)]
    states = set(map(symbol, form.states))
    return [1 / rate for rate in rates if states.isdisjoint(nodes([rate]))]


def opened(form: Form, written: Sequence[Expr], formulas: Sequence[Expr]) -> list[Expr]:
    """With each empty window of `written` opened by a hair, so that a mean has its limit."""
    widths: list[Expr] = []
    for integral in _integrals(written):
        low, high = integral.args[2:]
        widths += _decay_times(form, integral) if high is ENDLESS else [width_of(low, high)]
    return with_nudges(widths, formulas)


def at_rest(form: Form, formulas: Sequence[Expr]) -> list[Expr]:
    """The formulas without delays or integrals, for states that have always been as they are."""
    return opened(form, formulas, constant_history(form, formulas))


def _extreme_lags(lag: Expr, ends: dict[Expr, list[Expr]]) -> list[Expr]:
    """A lag at the limits of the integrals around it."""
    variable = next((node for node in nodes([lag]) if node.op == "local"), None)
    if variable is None:
        return [lag]
    lags = [substitute([lag], {variable: end})[0] for end in ends[variable]]
    return [extreme for each in lags for extreme in _extreme_lags(each, ends)]


def delay_conditions(form: Form) -> list[Expr]:
    """No lag is negative, only upper limits are endless, and every endless gamma weight decays."""
    found: dict[Expr, None] = {}

    def look(roots: Sequence[Expr], ends: dict[Expr, list[Expr]]) -> None:
        for node in nodes(roots, lambda node: node.op == "integral"):
            if node.op == "delay":
                lag = node.args[1]
                found.update({apply("ge", each, 0): None for each in _extreme_lags(lag, ends)})
                if not has_locals(lag):
                    found[apply("lt", lag, ENDLESS)] = None
            elif node.op == "integral":
                body, variable, low, high = node.args
                look([body], ends | {variable: [low, high]})
                if not has_locals(low):
                    found[apply("lt", apply("abs", low), ENDLESS)] = None
                if high is not ENDLESS and high.op != "symbol":
                    continue
                for term in terms_of(body, variable, frozenset(map(symbol, form.states))) or []:
                    # A negative power, as in 1/u^2, may decay with no help from the rate.
                    if not has_locals(term.rate, term.power):
                        decays = apply("gt", term.rate, 0)
                        slowly = apply(
                            "and", apply("eq", term.rate, 0), apply("lt", term.power, -1)
                        )
                        decays = apply("or", decays, slowly)
                        found[apply("or", decays, apply("not", _is_endless(high)))] = None

    look(list(form.equations.values()), {})
    return list(found)
