"""Factors that show in the structure of a formula. Nothing is ever divided by the state."""

from broodsweep.models.expression import ONE, ZERO, Expr, apply, fold, number

# Those f with f(0) = 0 and f'(0) = 1, so that f(u)/u tends to 1.
_THROUGH_ZERO = frozenset(("log1p", "sin", "tan", "asin", "atan", "sinh", "tanh", "asinh", "atanh"))


def _times(a: Expr, b: Expr) -> Expr:
    return b if a is ONE else a if b is ONE else a * b


def _chord_slope(node: Expr) -> tuple[Expr, Expr] | None:
    """(u, node/u) where the node is a function of u that vanishes with it."""
    op, first, last = node.op, node.args[0], node.args[-1]
    if op == "expm1":
        return first, apply("exprel", first)
    if op in _THROUGH_ZERO:
        # The series keeps the derivative right at 0, and is exact to rounding this near it.
        near = 1 - 0.5 * first if op == "log1p" else ONE
        return first, apply("where", apply("lt", apply("abs", first), 1e-8), near, node / first)
    if op == "sub" and first is ONE and last.op == "exp":
        return last.args[0], -apply("exprel", last.args[0])
    if op == "sub" and last is ONE and first.op == "exp":
        return first.args[0], apply("exprel", first.args[0])
    return None


def growth_factor(expr: Expr, state: Expr) -> Expr | None:
    """The g with `expr = state*g` for a state of 0 or more, or None if the formula shows none.

    Where the state is 0, g is the limit. Any node can be the state. Delays and integrals are not
    looked into.
    """
    found: dict[Expr, Expr | None] = {state: ONE, ZERO: ZERO}

    def visit(node: Expr, factors: list[Expr | None]) -> Expr | None:
        found[node] = _factor(node, factors, found) if node.args else None
        return found[node]

    return fold([expr], visit, found)[0]


def _factor(node: Expr, factors: list[Expr | None], found: dict[Expr, Expr | None]) -> Expr | None:
    op, args, first, last = node.op, node.args, factors[0], factors[-1]
    if (chord := _chord_slope(node)) and (inner := found.get(chord[0])):
        return _times(inner, chord[1])
    if op == "where":
        return apply(op, args[0], factors[1], last) if factors[1] and last else None
    if op in ("add", "sub", "min", "max", "neg", "abs"):
        return Expr(op, (first, last)[: len(args)]) if first and last else None
    if op == "mul" and last and not first:
        return _times(args[0], last)
    if first is None:
        return None
    if op == "mul":
        return _times(first, args[1])
    if op == "div":
        return first / args[1] if last is None else None
    if op == "pow" and args[1].op != "number":
        return _times(first, args[0] ** (args[1] - 1))
    if op == "pow" and args[1].value >= 1:
        lower = args[1].value - 1
        return _times(first, {0: ONE, 1: args[0]}.get(lower) or args[0] ** number(lower))
    return None
