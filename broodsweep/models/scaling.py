"""Formulas as mantissa*2^exponent, for values below the range of doubles."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from broodsweep.models.expression import ZERO, Expr, apply, depends_on, fold

# The first part has 32 bits, so that its product with an exponent is exact.
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LN2_LOW = 1.9082149292705877e-10
_LEFT_PLAIN = 100.0  # a product of a few exponentials of this size stays in range


class Scaled(NamedTuple):
    mantissa: Expr
    exponent: Expr = ZERO  # a whole number


def _exponential(power: Expr) -> Scaled:
    # A huge one is left to overflow: held apart, it would turn exp(z)/(1 + exp(z)) into 0.
    tiny = apply("and", apply("lt", power, -_LEFT_PLAIN), apply("gt", power, -1e15))
    exponent = apply("where", tiny, apply("floor", power * (1 / math.log(2))), 0)
    return Scaled(apply("exp", power - exponent * _LN2_HIGH - exponent * _LN2_LOW), exponent)


def _aligned(op: str, a: Scaled, b: Scaled) -> Scaled:
    # A zero has no size, whatever its exponent.
    own = [apply("where", x.mantissa, x.exponent, y.exponent) for x, y in ((a, b), (b, a))]
    common = apply("max", *own)
    parts = [x.mantissa * apply("pow", 2, e - common) for x, e in zip((a, b), own, strict=True)]
    return Scaled(apply(op, *parts), common)


def scaled(root: Expr, known: Mapping[Expr, Scaled], *, sums: bool) -> Scaled:
    """`root`, with the size of its tiny exponentials and of the `known` nodes kept in the exponent.

    Sums, minima and maxima are costly to keep so. Without `sums` they are plain doubles.
    """

    def visit(node: Expr, args: list[Scaled]) -> Scaled:
        op = node.op
        if op == "exp":
            return _exponential(node.args[0])
        if all(arg.exponent is ZERO for arg in args):
            return Scaled(node)
        first, last = args[0], args[-1]
        if op in ("neg", "abs"):
            return Scaled(apply(op, first.mantissa), first.exponent)
        if op in ("mul", "div"):
            exponent = apply("add" if op == "mul" else "sub", first.exponent, last.exponent)
            return Scaled(apply(op, first.mantissa, last.mantissa), exponent)
        if op == "where":
            return Scaled(*(apply(op, node.args[0], *pair) for pair in zip(*args[1:], strict=True)))
        if op in ("pow", "sqrt") and first.exponent is not ZERO:
            power = node.args[1] if op == "pow" else 0.5
            exponent = first.exponent * power
            whole = apply("floor", exponent)
            return Scaled(first.mantissa**power * apply("pow", 2, exponent - whole), whole)
        if sums and op in ("add", "sub", "min", "max"):
            return _aligned(op, first, last)
        return Scaled(node)

    return fold([root], visit, known)[0]


def with_exact_logs(roots: Iterable[Expr], known: Mapping[Expr, Scaled]) -> list[Expr]:
    """The formulas, with each logarithm of the `known` nodes taken from mantissa and exponent."""
    of_two = {"log": math.log(2), "log10": math.log10(2)}

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in of_two and depends_on(args[0], known):
            mantissa, exponent = scaled(args[0], known, sums=True)
            if exponent is not ZERO:
                return apply(node.op, mantissa) + exponent * of_two[node.op]
        return Expr(node.op, tuple(args), node.value)

    return fold(roots, visit)
