"""Which points lie within what a model allows."""

import functools
import math
from collections.abc import Collection, Mapping

import numpy as np

from broodsweep.kernels.points import Points
from broodsweep.models.expression import (
    ONE,
    SPACE,
    TIME,
    ZERO,
    Expr,
    apply,
    depends_on,
    nodes,
    substitute,
    symbol,
)
from broodsweep.models.form import Form

SIMPLEX_TOLERANCE = 1e-9
# A value such as 1 - 0.9 - 0.1 misses its bound by rounding alone.
_ROUNDING = 4 * np.finfo(float).eps


def written_out_initial(form: Form, given: Collection[str]) -> dict[str, Expr]:
    """Each initial value in terms of parameters, and of the `X_initial` names that are `given`."""
    states = {symbol(name): name for name in form.states}
    done = {
        x: symbol(f"{name}_initial") for x, name in states.items() if f"{name}_initial" in given
    }
    while len(done) < len(states):  # models have no cycles, so each round settles some
        for x, name in states.items():
            formula = form.initial[name].default
            if x not in done and not depends_on(formula, states.keys() - done.keys()):
                [done[x]] = substitute([formula], done)
    return {name: done[x] for x, name in states.items()}


def _within(value: Expr, low: float, high: float, slack: float = 0.0) -> list[Expr]:
    """Conditions that NaN fails too."""
    above = apply("ge", value, low - slack)
    return [above] if high == math.inf else [above, apply("le", value, high + slack)]


def conditions(form: Form, initial: Mapping[str, Expr], ignored: Collection[str]) -> list[Expr]:
    """All that a valid point meets, but for what is about a field or the `ignored` parameters."""
    found = [
        condition
        for name, quantity in form.params.items()
        for condition in _within(symbol(name), quantity.min, quantity.max)
    ]
    for name, quantity in form.initial.items():
        low = max(quantity.min, 0.0) if name in form.positive else quantity.min
        slack = _ROUNDING if initial[name].args else 0.0
        found += _within(symbol(name), low, quantity.max, slack)
    for group in form.simplex:
        total = sum(map(symbol, group), ZERO)
        found.append(apply("le", apply("abs", total - 1), SIMPLEX_TOLERANCE))
    if form.kind == "dde":
        from broodsweep.kernels.delay_spectrum import delay_conditions

        found += delay_conditions(form)
    found = substitute([*found, *form.require.values()], {symbol(n): v for n, v in initial.items()})
    unknown = {SPACE, *map(symbol, ignored)}
    return [
        condition
        for condition in substitute(found, {TIME: ZERO})
        if not any(node in unknown or node.op == "field_integral" for node in nodes([condition]))
    ]


class Validity:
    """Tests points. What no axis changes is settled once."""

    def __init__(self, tests: list[Expr], fixed: Mapping[str, float], varied: Collection[str]):
        axes = [symbol(name) for name in varied]
        varying = [test for test in tests if depends_on(test, axes)]
        settled = [test for test in tests if test not in varying]
        self._test = ZERO
        if Points(fixed, 1).evaluate(settled).all():
            self._test = functools.reduce(functools.partial(apply, "and"), varying or [ONE])

    def __call__(self, points: Points) -> np.ndarray:
        return points.evaluate([self._test])[0] != 0
