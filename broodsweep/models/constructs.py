"""Delays, integrals and fields within a formula: how they are stored and what they may hold."""

import graphlib
from collections.abc import Collection, Iterable, Mapping

from broodsweep.models.expression import (
    SPACE,
    TIME,
    ZERO,
    Expr,
    depends_on,
    fold,
    local,
    nodes,
    substitute,
)
from broodsweep.models.mistakes import Place

INTEGRALS = ("integral", "field_integral")
MEMORY = ("delay", "integral")


def lag_of(moment: Expr) -> Expr | None:
    """How long before t the `moment` is: `a + b` for `t - a - b`. None if it is no such sum."""
    terms: list[tuple[Expr, bool]] = []
    while moment is not TIME:
        if moment.op not in ("add", "sub"):
            return None
        left, right = moment.args
        if moment.op == "add" and not depends_on(left, [TIME]):
            left, right = right, left
        terms.append((right, moment.op == "sub"))
        moment = left
    lag = ZERO
    for term, earlier in reversed(terms):
        if not earlier and term.op == "neg":
            term, earlier = term.args[0], True
        if earlier:
            lag = term if lag is ZERO else lag + term
        else:
            lag = -term if lag is ZERO else lag - term
    return lag


def varies_in_space(root: Expr, fields: Collection[str]) -> bool:
    return any(
        node is SPACE or (node.op == "symbol" and node.value in fields)
        for node in nodes([root], lambda node: node.op == "at")
    )


def settle(root: Expr, place: Place, states: Collection[str]) -> Expr:
    """Check the constructs of a written-out formula, and name locals by their nesting height.

    Nested integrals then have distinct variables, and equal integrals are one node.
    """

    def visit(node: Expr, results: list[tuple[Expr, int]]) -> tuple[Expr, int]:
        args = [arg for arg, _ in results]
        height = max((below for _, below in results), default=0)
        if node.op == "delay":
            _check_constant("a delay", args[1:], place, states)
        elif node.op == "at" and args[1] is SPACE:
            return args[0], height
        elif node.op == "at" and args[1].op != "local":
            raise place.error("a field can be read only at x or at the variable of an integral.")
        elif node.op in INTEGRALS:
            _check_constant("a limit of an integral", args[2:], place, states)
            height += 1
            args[:2] = substitute(args[:2], {args[1]: local(f"u{height}")})
        return Expr(node.op, tuple(args), node.value), height

    return fold([root], visit)[0][0]


def _check_constant(what: str, roots: list[Expr], place: Place, states: Collection[str]) -> None:
    for node in nodes(roots):
        if node is TIME or (node.op == "symbol" and node.value in states):
            cause = "time" if node is TIME else f"the state '{node.value}'"
            raise place.error(
                f"{what} depends on {cause}, and may depend on parameters only: "
                "state-dependent and time-dependent delays are not supported."
            )


def in_order(uses: Mapping[str, Iterable[str]], places: Mapping[str, Place]) -> list[str]:
    """The names, each after those that it uses."""
    graph = {name: sorted(set(used) & uses.keys()) for name, used in uses.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise places[cycle[0]].error(
            f"'{cycle[0]}' is defined through itself: {' -> '.join(cycle)}."
        ) from None
