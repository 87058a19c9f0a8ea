"""Delays, integrals and fields within a formula: how they are stored and what they may hold."""

import graphlib
from collections.abc import Collection, Iterable, Mapping

from broodsweep.models import limits
from broodsweep.models.dependence import dependents, marked
from broodsweep.models.expression import (
    SPACE,
    TIME,
    ZERO,
    Expr,
    local,
    nodes,
    substitute,
)
from broodsweep.models.mistakes import Place

INTEGRALS = ("integral", "field_integral")
Settled = dict[Expr, tuple[Expr, int]]
MEMORY = ("delay", "integral")


def lag_of(moment: Expr) -> Expr | None:
    """How long before t the `moment` is: `a + b` for `t - a - b`. None if it is no such sum."""
    terms: list[tuple[Expr, bool]] = []
    timed = dependents([moment], [TIME])
    while moment is not TIME:
        if moment.op not in ("add", "sub"):
            return None
        left, right = moment.args
        if moment.op == "add" and left not in timed:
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


def spatial_nodes(roots: Iterable[Expr], fields: Collection[str]) -> set[Expr]:
    """The nodes under `roots` that depend on x."""

    def verdict(node: Expr) -> bool | None:
        if node is SPACE or (node.op == "symbol" and node.value in fields):
            return True
        return False if node.op == "at" else None

    return marked(roots, verdict)


def varies_in_space(root: Expr, fields: Collection[str]) -> bool:
    return root in spatial_nodes([root], fields)


def settle(root: Expr, place: Place, states: Collection[str], done: Settled) -> Expr:
    """Check the constructs of a written-out formula, and name locals by their nesting height.

    Nested integrals then have distinct variables, and equal integrals are one node. `done` keeps
    each node's result and height, so that a derived name is not gone through at every use.
    """
    for node in nodes([root], done.__contains__):
        if node in done:
            continue
        args = [done[arg][0] for arg in node.args]
        height = max((done[arg][1] for arg in node.args), default=0)
        if node.op == "delay":
            _check_constant("a delay", args[1:], place, states)
            if _is_negative(args[1]):
                raise place.error("this delay looks into the future. The past is x(t - 1).")
        elif node.op == "at" and args[1].op not in ("local", "space"):
            raise place.error("a field can be read only at x or at the variable of an integral.")
        elif node.op in INTEGRALS:
            _check_constant("a limit of an integral", args[2:], place, states)
            height += 1
            if height > limits.NESTING:
                raise place.error(f"integrals are nested more than {limits.NESTING} deep.")
            args[:2] = substitute(args[:2], {args[1]: local(f"u{height}")})
        is_here = node.op == "at" and args[1] is SPACE
        result = args[0] if is_here else Expr(node.op, tuple(args), node.value)
        done[node] = done[result] = result, height
    return done[root][0]


def _is_negative(node: Expr) -> bool:
    if node.op == "neg":
        return node.args[0].op == "number" and node.args[0].value > 0
    return node.op == "number" and node.value < 0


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
