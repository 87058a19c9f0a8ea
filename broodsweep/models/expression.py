"""Formulas as a graph of shared nodes that keeps every operation in the order written.

sympy rewrites a formula as it is built (`x/x` becomes 1, `exp(x - 800.0)` becomes a product),
which changes what it computes in floating point. So formulas are held here, and sympy is asked
only for the derivatives of the elementary functions.

Leaves are `number`, `symbol` (a state or a parameter), `time`, `space` (a field's x) and `local`
(the variable of an integral). Beside those of `OPERATIONS` there are:

    delay(body, lag)                 `body` at time t - lag
    integral(body, local, low, high) a distributed delay
    at(body, local)                  the field `body` at the place `local`
    field_integral(body, local)      over a field's domain

A condition is a number too: 1 where it holds, else 0, and anything but 0 counts as true.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")

COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
_UNARY = (
    "neg not abs sign floor exp expm1 exprel log log1p log10 sqrt erf erfc lgamma "
    "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
)
# `polygamma(n, x)` and `exprel_derivative(n, x)` arise in derivatives only; n is a number node.
_BINARY = "add sub mul div pow and or min max mod atan2 polygamma exprel_derivative"
OPERATIONS: dict[str, int] = {
    **dict.fromkeys(_UNARY.split(), 1),
    **dict.fromkeys([*_BINARY.split(), *COMPARISONS], 2),
    "where": 3,
}


class Expr:
    """One immutable node. Equal formulas are one object, so `is` compares them and they share."""

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def __new__(cls, op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
        key = (op, args, repr(value))  # repr tells -0.0 from 0.0
        with _INTERNING:
            node = _NODES.get(key)
            if node is None:
                node = _NODES[key] = super().__new__(cls)
                node.op, node.args, node.value = op, args, value
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_listing, (listing([self])[0],)

    def __repr__(self) -> str:
        if self.args:
            return f"<{self.op} of {len(self.args)}>"
        return self.op if self.value is None else str(self.value)

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)


_NODES: weakref.WeakValueDictionary[Any, Expr] = weakref.WeakValueDictionary()
_INTERNING = threading.RLock()


def number(value: float) -> Expr:
    return Expr("number", value=float(value))


def symbol(name: str) -> Expr:
    return Expr("symbol", value=name)


def local(name: str) -> Expr:
    return Expr("local", value=name)


def apply(op: str, *args: Expr | float) -> Expr:
    """The node `op(*args)`, with nothing simplified."""
    return Expr(op, tuple(arg if isinstance(arg, Expr) else number(arg) for arg in args))


TIME = Expr("time")
SPACE = Expr("space")
ZERO = number(0)
ONE = number(1)


def nodes(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Every node once, arguments first. Nodes for which `stop` holds count as leaves."""
    ordered: dict[Expr, None] = {}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:  # a loop, since a long sum is deeper than Python's stack
        node, expanded = pending.pop()
        if node in ordered:
            continue
        if expanded or not node.args or (stop is not None and stop(node)):
            ordered[node] = None
        else:
            pending.append((node, True))
            pending.extend((arg, False) for arg in reversed(node.args))
    return list(ordered)


def fold(
    roots: Iterable[Expr],
    visit: Callable[[Expr, list[T]], T],
    known: Mapping[Expr, T] | None = None,
) -> list[T]:
    """Compute `visit(node, results for its arguments)` upward, once a node, from `known` ones."""
    roots = list(roots)
    results = dict(known or {})
    for node in nodes(roots, results.__contains__):
        if node not in results:
            results[node] = visit(node, [results[arg] for arg in node.args])
    return [results[root] for root in roots]


def substitute(roots: Iterable[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    return fold(roots, lambda node, args: Expr(node.op, tuple(args), node.value), replacements)


def depends_on(root: Expr, leaves: Iterable[Expr]) -> bool:
    return not set(leaves).isdisjoint(nodes([root]))


Listing = list[tuple[str, tuple[int, ...], Any]]


def listing(roots: Iterable[Expr]) -> tuple[Listing, list[int]]:
    """A flat form that is the same in every process: the nodes, and where the roots are."""
    roots = list(roots)
    index = {node: place for place, node in enumerate(nodes(roots))}
    lines = [(node.op, tuple(index[arg] for arg in node.args), node.value) for node in index]
    return lines, [index[root] for root in roots]


def _from_listing(lines: Listing) -> Expr:
    built: list[Expr] = []
    for op, args, value in lines:
        built.append(Expr(op, tuple(built[place] for place in args), value))
    return built[-1]
