"""Where a formula in one variable passes 0, in closed form."""

import math

from broodsweep.models.dependence import dependents
from broodsweep.models.expression import COMPARISONS, ZERO, Expr, apply
from broodsweep.models.weights import polynomial_of

_MOST = 16


def switching(node: Expr) -> Expr | None:
    """The formula at whose zeros this node jumps or has a kink."""
    if node.op in (*COMPARISONS, "min", "max"):
        return node.args[0] - node.args[1]
    return node.args[0] if node.op in ("abs", "sign") else None


def _undone(node: Expr, place: int, value: Expr, turns: int) -> list[Expr]:
    """What the argument at `place` may be where the node passes `value`; nothing if unknown."""
    other = node.args[1 - place] if len(node.args) == 2 else node
    match node.op, place:
        case "add", _:
            return [value - other]
        case "sub", _:
            return [other - value if place else value + other]
        case "mul", _:
            return [value / other]
        case "div", _:
            return [other / value, ZERO] if place else [value * other]
        case "neg", _:
            return [-value]
        case "abs", _:
            return [-value, value]
        case "exp", _:
            return [apply("log", value)]
        case "sqrt", _:
            return [value * value, ZERO]
        case "pow", 0:
            root = apply("abs", value) ** (1 / other)
            return (
                [-root, root] if other.op == "number" and other.value == 2 else [-root, root, ZERO]
            )
        case "sin" | "cos", _:
            angle, middle = apply("acos", value), math.pi / 2 * (node.op == "sin")
            return [middle + math.tau * k + side for k in range(turns) for side in (-angle, angle)]
    return []


def _polynomial_zeros(formula: Expr, variable: Expr) -> list[Expr] | None:
    if (coefficients := polynomial_of(formula, variable, 2)) is None:
        return None
    c, b, a = coefficients
    if a is ZERO:
        return [-c / b]
    root = apply("sqrt", b * b - 4 * a * c)
    q = -0.5 * (b + apply("where", apply("lt", b, 0), -root, root))
    return [q / a, c / q]


def zeros_of(formula: Expr, variable: Expr, turns: int = 0) -> list[Expr] | None:
    """All of them, with some that may be false or NaN. None if there is no closed form.

    Of a sine or cosine, those in the first `turns` are given.
    """
    varying, pending = dependents([formula], [variable]), [(formula, ZERO)]
    found: list[Expr] = []
    while pending and len(pending) + len(found) <= _MOST:
        node, value = pending.pop(0)
        places = [i for i, arg in enumerate(node.args) if arg in varying]
        if node is variable:
            found.append(value)
        elif node.op in ("min", "max"):
            pending += [(node.args[i], value) for i in places]
        elif len(places) == 1 and (values := _undone(node, places[0], value, turns)):
            pending += [(node.args[places[0]], each) for each in values]
        elif zeros := _polynomial_zeros(node - value, variable):
            found += zeros
        else:
            return None
    return None if pending else found
