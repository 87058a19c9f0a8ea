"""Which parts of formulas depend on what."""

from collections.abc import Callable, Iterable

from broodsweep.models.expression import Expr, nodes


def dependents(roots: Iterable[Expr], leaves: Iterable[Expr]) -> set[Expr]:
    """`leaves`, and every node under `roots` that is computed from one of them."""
    found = set(leaves)
    for node in nodes(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found


def marked(roots: Iterable[Expr], verdict: Callable[[Expr], bool | None]) -> set[Expr]:
    """The nodes whose verdict is True, or else None with an argument that is marked."""
    found: set[Expr] = set()
    for node in nodes(roots):
        own = verdict(node)
        if own or (own is None and not found.isdisjoint(node.args)):
            found.add(node)
    return found
