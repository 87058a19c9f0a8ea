"""The checked form of a model: all that the other rooms know of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from broodsweep.models.expression import Expr, symbol

Kind = Literal["map", "ode", "dde", "integro-difference"]


@dataclass(frozen=True)
class Quantity:
    """A parameter or a state: its default or initial value, and its range, ends included."""

    default: Expr
    min: float = -math.inf
    max: float = math.inf
    about: str = ""


@dataclass(frozen=True)
class Form:
    """Derived names and functions are written out in every formula here.

    A parameter's default is a number. The symbol of a state means its current value in
    `equations` and `derived`, and its initial value in `initial` and `require`. `equilibria` and
    `angles` hold formulas in the parameters; an equilibrium gives every state.
    """

    kind: Kind
    params: Mapping[str, Quantity]
    initial: Mapping[str, Quantity]
    equations: Mapping[str, Expr]
    derived: Mapping[str, Expr] = field(default_factory=dict)
    require: Mapping[str, Expr] = field(default_factory=dict)  # by the text of each condition
    equilibria: Mapping[str, Mapping[str, Expr]] = field(default_factory=dict)
    angles: Mapping[str, Expr] = field(default_factory=dict)
    positive: tuple[str, ...] = ()
    simplex: tuple[tuple[str, ...], ...] = ()
    stiff: bool = False
    domain: tuple[float, float] = (0.0, 1.0)
    nodes: int = 0
    fields: frozenset[str] = frozenset()  # the states and derived names that depend on x

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.initial)

    @property
    def is_flow(self) -> bool:
        return self.kind in ("ode", "dde")

    def quantity(self, name: str) -> Expr:
        """The formula of a state or of a derived name."""
        return symbol(name) if name in self.initial else self.derived[name]
