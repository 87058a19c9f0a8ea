"""A delay equation in the form that is stepped: its only memory is `delay(leaf, lag)`.

A leaf is a state or the result of a quadrature. Integrals with gamma weights, of which constant
and exponential ones are special cases, become auxiliary states.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from broodsweep.models.constructs import MEMORY
from broodsweep.models.derivatives import directional
from broodsweep.models.expression import (
    Expr,
    apply,
    nodes,
    number,
    symbol,
)

CLOCK = symbol("#clock")  # the time since the running sums were last restarted
STEP = symbol("#step")
ENDLESS = number(math.inf)
HIGHEST_POWER = 7


@dataclass
class Filter:
    """Auxiliary states that follow a signal g, one for each power j of the weight.

    A *running sum* has q_j' = c^j exp(rate*c) g on the CLOCK c. It serves finite windows by
    differences, in which its past errors cancel. A *chain* has y_j' = rate*(y_(j-1) - y_j), with
    y_(-1) = g, and is `endless`.
    """

    signal: Expr
    rate: Expr
    endless: bool
    states: list[Expr] = field(default_factory=list)


class Window(NamedTuple):
    """Of a weight that a filter serves. The `width` of an endless one is 1/rate."""

    width: Expr
    variation: Expr  # the inverse of the time over which the weight changes


@dataclass(frozen=True)
class Quadrature:
    """Integrals from `low` up to `high`. Lags of `variable` + c have their c in `offsets`."""

    variable: Expr
    low: Expr
    high: Expr
    width: Expr  # as the model would divide by it
    offsets: list[Expr]
    integrands: Mapping[Expr, Expr]  # by the leaf that stands for the result


@dataclass
class DelaySystem:
    """`slopes` has the model's own states first. A point needs all `lags` to be 0 or more.

    `undecided` are the powers and limits whose values decide whether a filter can serve.
    """

    slopes: dict[Expr, Expr] = field(default_factory=dict)
    watched: list[Expr] = field(default_factory=list)
    filters: list[Filter] = field(default_factory=list)
    quadratures: list[Quadrature] = field(default_factory=list)
    lags: list[Expr] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    undecided: list[Expr] = field(default_factory=list)

    def quadrature_of(self, leaf: Expr) -> Quadrature | None:
        return next((each for each in self.quadratures if leaf in each.integrands), None)

    def with_tangents(self, count: int) -> "DelaySystem":
        """With `count` more copies of all states, which follow the linearised equations."""
        leaves = [*self.slopes, *(leaf for each in self.quadratures for leaf in each.integrands)]

        def extended(formulas: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
            result = dict(formulas)
            for vector in range(count):
                moved = {leaf: symbol(f"#{vector}'{leaf.value}") for leaf in leaves}
                for read in reads_in(formulas.values()):
                    moved[read] = apply("delay", moved[read.args[0]], read.args[1])
                rates = directional(formulas.values(), moved)
                result.update(zip([moved[leaf] for leaf in formulas], rates, strict=True))
            return result

        wider = [replace(each, integrands=extended(each.integrands)) for each in self.quadratures]
        return replace(self, slopes=extended(self.slopes), quadratures=wider)


def reads_in(roots: Iterable[Expr]) -> list[Expr]:
    """The outermost delays and integrals."""
    return [node for node in nodes(roots, lambda node: node.op in MEMORY) if node.op in MEMORY]


def has_locals(*roots: Expr) -> bool:
    return any(node.op == "local" for node in nodes(roots))
