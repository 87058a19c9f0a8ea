"""Which parts of formulas depend on what."""

from collections.abc import Iterable

from broodsweep.models.expression import Expr, nodes


def dependents(roots: Iterable[Expr], leaves: Iterable[Expr]) -> set[Expr]:
    """`leaves`, and every node under `roots` that is computed from one of them."""
    found = set(leaves)
    for node in nodes(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found
