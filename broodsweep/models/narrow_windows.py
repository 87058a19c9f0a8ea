"""Windows that are narrow or shut, so that a mean over one has its limit."""

import itertools
from collections.abc import Iterable, Sequence

from broodsweep.models.delays import has_locals
from broodsweep.models.expression import ZERO, Expr, apply, nodes, number, substitute
from broodsweep.models.weights import plus, times

# A share of a parameter, and the least that is added. The second survives a sum with a delay.
_NUDGES = [(2.0**-44, 1e-30), (2.0**-44, 2.0**-28)]
_LEAST_SHARE = 2.0**-50  # of its start, that the nodes of a quadrature span


def width_of(low: Expr, high: Expr) -> Expr:
    """`high - low` without the terms that they share, which would swamp a narrow window."""
    counts: dict[Expr, int] = {}
    pending = [(low, -1), (high, 1)]
    while pending:
        node, sign = pending.pop()
        if node.op in ("add", "sub"):
            pending += [(node.args[1], sign if node.op == "add" else -sign), (node.args[0], sign)]
        else:
            counts[node] = counts.get(node, 0) + sign
    total = ZERO
    for node, count in counts.items():
        total = plus(total, times(number(count), node))
    return total


def quadrature_ends(low: Expr, high: Expr, width: Expr) -> tuple[Expr, Expr, Expr]:
    """Ascending, and the factor for a sum between them that undoes their order and rounding."""
    first = apply("min", low, high)
    last = apply("max", apply("max", low, high), first + _LEAST_SHARE * apply("abs", first))
    return first, last, apply("where", apply("eq", width, 0), ZERO, width / (last - first))


def with_nudges(widths: Iterable[Expr], formulas: Sequence[Expr]) -> list[Expr]:
    """Wherever one of the widths is 0, a parameter is moved by a hair to open it."""
    plain = [width for width in dict.fromkeys(widths) if not has_locals(width)]
    # What is substituted last acts first.
    for (share, least), width in itertools.product(reversed(_NUDGES), plain):
        for name in [node for node in nodes([width]) if node.op == "symbol"]:
            moved = name + apply("max", share * apply("abs", name), least)
            [after] = substitute([width], {name: moved})
            helps = apply("and", apply("eq", width, 0), apply("ne", after, 0))
            formulas = substitute(formulas, {name: apply("where", helps, moved, name)})
    return list(formulas)
