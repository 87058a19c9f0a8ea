"""The variables that are integrated, and the user's states in terms of them.

A `positive` state is held as its logarithm. A state in a `simplex` is its variable's share of the
group's sum, so the equations never see a point off the simplex.
"""

import functools
import math
import operator
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.models.expression import ONE, ZERO, Expr, apply, fold, local, symbol
from broodsweep.models.factoring import growth_factor
from broodsweep.models.form import Form


class _Product(NamedTuple):
    """A formula's value, which is exp(exponent)*rest if it has positive states as factors."""

    value: Expr
    exponent: Expr = ZERO
    rest: Expr = ONE


def _factored(node: Expr, args: list[_Product]) -> _Product:
    """Logarithms, ratios and roots of positive states are taken where nothing has underflowed."""
    value = Expr(node.op, tuple(arg.value for arg in args), node.value)
    if all(arg.exponent is ZERO for arg in args):
        return _Product(value, ZERO, value)
    op, first, last = node.op, args[0], args[-1]
    if op in ("log", "log10"):
        value = first.exponent if first.rest is ONE else first.exponent + apply("log", first.rest)
        value = value / math.log(10) if op == "log10" else value
    elif op in ("mul", "div"):
        exponent = apply("add" if op == "mul" else "sub", first.exponent, last.exponent)
        rest = first.rest if last.rest is ONE else apply(op, first.rest, last.rest)
        if op == "div" and ZERO not in (first.exponent, last.exponent):
            value = apply("exp", exponent) * rest
        return _Product(value, exponent, rest)
    elif op in ("pow", "sqrt") and first.exponent is not ZERO and first.rest is ONE:
        power = last.value if op == "pow" else apply("div", 1, 2)
        exponent = apply("where", apply("eq", power, 0), 0, power * first.exponent)
        is_whole = power.op == "number" and power.value.is_integer()
        return _Product(value if is_whole else apply("exp", exponent), exponent)
    return _Product(value, ZERO, value)


class Coordinates:
    """`variables` are integrated at `rates`, and give the user's `states`.

    `normalised` are the same states' variables with each simplex's sum put back to one, and
    `sizes` what `rtol` is a share of.
    """

    def __init__(self, form: Form) -> None:
        self._form = form
        self.logarithmic = np.array([name in form.positive for name in form.states])
        self.angular = np.array([name in form.angles for name in form.states]) & ~self.logarithmic
        variables = {name: local(f"variable of {name}") for name in form.states}
        amounts = {n: apply("exp", y) if n in form.positive else y for n, y in variables.items()}
        normalised, totals = dict(variables), {}
        for group in form.simplex:
            total = functools.reduce(operator.add, (amounts[name] for name in group))
            for name in group:
                totals[name], amounts[name] = total, amounts[name] * (1 / total)
                shifted = variables[name] - apply("log", total)
                normalised[name] = shifted if name in form.positive else amounts[name]
        self._known = {
            symbol(name): _Product(x, normalised[name])
            if name in form.positive
            else _Product(x, ZERO, x)
            for name, x in amounts.items()
        }
        self.variables, self.states = list(variables.values()), list(amounts.values())
        self.normalised = list(normalised.values())
        self.rates = [self._rate(name, y, totals.get(name)) for name, y in variables.items()]
        self.sizes = [self._size(name, y) for name, y in variables.items()]

    def rewritten(self, formulas: Iterable[Expr]) -> list[Expr]:
        """Formulas in the user's states, as formulas in the variables."""
        return [product.value for product in fold(formulas, _factored, self._known)]

    def _rate(self, name: str, variable: Expr, total: Expr | None) -> Expr:
        equation = self._form.equations[name]
        if name not in self._form.positive:
            [rate] = self.rewritten([equation])
            return rate if total is None else rate * total
        growth = growth_factor(equation, symbol(name))
        if growth is None:
            raise BroodsweepError(
                f"'{name}' is listed as positive, but its equation is not {name} times a rate. "
                f"Write it as {name}*(...), or take '{name}' out of `positive`."
            )
        return apply("where", apply("eq", variable, -math.inf), 0, *self.rewritten([growth]))

    def _size(self, name: str, variable: Expr) -> Expr:
        if name in self._form.positive:
            return ONE
        if name in self._form.angles:
            return self._form.angles[name] / math.tau  # a radian, however many turns have passed
        return apply("abs", variable)

    def of(self, states: np.ndarray) -> np.ndarray:
        """The variables of states that have the points on their last axis."""
        variables = states.copy()
        with np.errstate(divide="ignore"):
            variables[self.logarithmic] = np.log(np.maximum(states[self.logarithmic], 0.0))
        return variables
