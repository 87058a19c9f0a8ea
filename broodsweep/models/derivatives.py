"""Exact derivatives, by the chain rule across the shared graph.

A derivative that is zero by its structure `is ZERO`. Delays, integrals and fields at another place
count as independent variables: their derivative is zero unless they are asked for themselves.
Jumps contribute nothing.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence

from broodsweep.models.expression import (
    COMPARISONS,
    ONE,
    OPERATIONS,
    ZERO,
    Expr,
    apply,
    local,
    nodes,
    number,
    substitute,
)

_STEPS = frozenset(("sign", "floor", "not", "and", "or", *COMPARISONS))
_EXPONENTIAL = frozenset(("exp", "expm1", "exprel", "sinh", "cosh"))
_ARGUMENT = local("argument")
_NEGLIGIBLE = 1e-300


def derivative(roots: Iterable[Expr], wrt: Expr) -> list[Expr]:
    """With respect to any node, which is then taken for a leaf."""
    return directional(roots, {wrt: ONE})


def jacobian(roots: Iterable[Expr], wrt: Sequence[Expr]) -> list[list[Expr]]:
    """A row for each root, and a column for each of `wrt`."""
    roots = list(roots)
    held = dict.fromkeys(wrt, ZERO)
    columns = [directional(roots, held | {node: ONE}) for node in wrt]
    return [[column[row] for column in columns] for row in range(len(roots))]


def directional(roots: Iterable[Expr], tangents: Mapping[Expr, Expr]) -> list[Expr]:
    """The rate of change of each root when the nodes in `tangents` change at the given rates."""
    roots = list(roots)
    rates = dict(tangents)
    explosive: set[Expr] = set()  # nodes that can overflow at ordinary values
    for node in nodes(roots, lambda node: node in tangents or node.op not in OPERATIONS):
        if node in rates:
            continue
        is_flat = node.op not in OPERATIONS or node.op in _STEPS
        if is_flat or all(rates[arg] is ZERO for arg in node.args):
            rates[node] = ZERO
            continue
        if _grows_fast(node) or not explosive.isdisjoint(node.args):
            explosive.add(node)
        changes = [rates[arg] for arg in node.args]
        if node.op == "div":
            rates[node] = _quotient(node, changes[0], changes[1], node.args[1] in explosive)
        else:
            rates[node] = _chain(node, changes)
    return [rates[root] for root in roots]


def _grows_fast(node: Expr) -> bool:
    return node.op in _EXPONENTIAL or (node.op == "pow" and node.args[1].op != "number")


def _chain(node: Expr, changes: list[Expr]) -> Expr:
    op, a, b, da, db = node.op, node.args[0], node.args[-1], changes[0], changes[-1]
    match op:
        case "add":
            return _plus(da, db)
        case "sub":
            return _minus(da, db)
        case "neg":
            return _minus(ZERO, da)
        case "mul":
            return _plus(_times(da, b), _times(a, db))
        case "pow":
            # A power of zero stays zero as its exponent changes.
            logarithm = apply("log", _select(apply("eq", a, 0), ONE, a))
            return _plus(_times(_power_slope(a, b), da), _times(node * logarithm, db))
        case "where":
            return _select(a, changes[1], db)
        case "min" | "max":
            return _select(apply("le" if op == "min" else "ge", a, b), da, db)
        case "mod":
            return _minus(da, _times(apply("floor", a / b), db))
        case "atan2":
            return _times(_minus(_times(b, da), _times(a, db)), 1 / (a * a + b * b))
        case "polygamma" | "exprel_derivative":
            return _times(apply(op, a.value + 1, b), db)
    return _times(substitute([_slope(op)], {_ARGUMENT: a})[0], da)


def _quotient(node: Expr, da: Expr, db: Expr, may_overflow: bool) -> Expr:
    reciprocal = 1 / node.args[1]
    loss = _times(node, db)
    if may_overflow:
        # Far down a logistic curve this is 0 times infinity, and its limit is 0.
        size = apply("abs", node) + apply("abs", reciprocal)
        loss = _select(apply("lt", size, _NEGLIGIBLE), ZERO, loss)
    return _times(_minus(da, loss), reciprocal)


def _power_slope(base: Expr, exponent: Expr) -> Expr:
    """Never divides by the base, which is often exactly zero."""
    if exponent.op == "number":
        lower = exponent.value - 1
        return _times(exponent, {0: ONE, 1: base}.get(lower) or base**lower)
    both_zero = apply("and", apply("eq", exponent, 0), apply("eq", base, 0))
    return exponent * base ** _select(both_zero, ZERO, exponent - 1)


@functools.cache
def _slope(op: str) -> Expr:
    """The derivative of a function of one argument."""
    x = _ARGUMENT
    if op == "abs":
        return apply("sign", x)
    if op == "exprel":
        return apply("exprel_derivative", 1, x)
    if op == "tanh":
        # 1 - tanh^2 cancels in the tails, and abs would spoil the third derivative at 0.
        decay = apply("exp", _select(apply("lt", x, 0), 2 * x, -2 * x))
        return 4 * decay / ((1 + decay) * (1 + decay))
    from broodsweep.models.symbolic import elementary_slope  # sympy is slow to import

    return elementary_slope(op, x)


def _select(condition: Expr, a: Expr, b: Expr) -> Expr:
    return a if a is b else apply("where", condition, a, b)


def _plus(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    return number(a.value + b.value) if a.op == b.op == "number" else a + b


def _minus(a: Expr, b: Expr) -> Expr:
    if b is ZERO:
        return a
    if a.op == b.op == "number":
        return number(a.value - b.value)
    if a is ZERO:
        return b.args[0] if b.op == "neg" else -b
    return a - b


def _times(a: Expr, b: Expr) -> Expr:
    for factor, other in ((a, b), (b, a)):
        if factor.op == "number" and factor.value in (0, 1, -1):
            return {0: ZERO, 1: other}.get(factor.value) or _minus(ZERO, other)
    return number(a.value * b.value) if a.op == b.op == "number" else a * b
