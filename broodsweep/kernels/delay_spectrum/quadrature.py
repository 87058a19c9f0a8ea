"""Double-exponential rules, for weights without a closed form.

Their nodes crowd at the ends of a piece, so they cope with singular ends and with peaks there.
A window is therefore cut wherever a term of its weight, such as `u - tau`, changes sign:
that is where kinks, jumps and peaks lie.
"""

import functools
import itertools
import math
import operator

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.models.crossings import switching, zeros_of
from broodsweep.models.delays import ENDLESS
from broodsweep.models.dependence import dependents
from broodsweep.models.derivatives import derivative
from broodsweep.models.expression import (
    COMPARISONS,
    ONE,
    ZERO,
    Expr,
    apply,
    nodes,
    number,
    substitute,
)
from broodsweep.models.narrow_windows import quadrature_ends, width_of
from broodsweep.models.numeric import evaluate

NODES_PER_UNIT = 20  # of the rule's own variable
# With every second node. For a smooth weight the error is about the square of this.
_AGREEMENT, _AGREEMENT_IF_ROUGH = 1e-4, 1e-10
_PEAKED = ("pow", "mul", "sqrt", "tanh", "cosh", "erf", "erfc")
_MOST_CUTS, _TURNS = 6, 3
_MOST_OPERATIONS = 60_000
_SCALES = 4.0 ** np.arange(-8, 11)


def finite_rule(density: int) -> tuple[np.ndarray, np.ndarray]:
    """Weights on [0, 1], after the nodes: from 0 if they are positive, and else back from 1."""
    t = np.arange(-4 * density, int(3.2 * density) + 1) / density
    near = 1 / (1 + np.exp(math.pi * abs(np.sinh(t))))
    return np.where(t > 0, -near, near), math.pi * np.cosh(t) * near * (1 - near) / density


def _endless_rule(density: int) -> tuple[np.ndarray, np.ndarray]:
    t = np.arange(int(-4.5 * density), int(3.2 * density) + 1) / density
    places = np.exp(math.pi / 2 * np.sinh(t))
    return places, places * math.pi / 2 * np.cosh(t) / density


def _branches(node: Expr, branches: list[list[Expr]], moves: list[bool]) -> list[Expr]:
    """The linear formulas that a node is made of, given those of its arguments; none if curved."""
    if node.op in ("min", "max", "where"):
        return branches[-2] + branches[-1] if all(branches[-2:]) else []
    if node.op == "abs":
        return [*branches[0], *(-line for line in branches[0])]
    scaled = (node.op == "mul" and not all(moves)) or (node.op == "div" and not moves[1])
    if scaled or node.op in ("add", "sub", "neg"):
        return [Expr(node.op, args) for args in itertools.product(*branches)][:_MOST_CUTS]
    return []


def _cuts(weight: Expr, variable: Expr) -> tuple[list[Expr], bool]:
    """Where terms change sign, and whether the weight is sure to be smooth elsewhere."""
    varying, linear = dependents([weight], [variable]), {variable: [variable]}
    rough: list[Expr] = []
    peaked: list[Expr] = []
    curved: list[Expr] = []
    is_smooth = True
    for node in nodes([weight]):
        if node not in varying or node is variable:
            continue
        branches = [linear.get(arg, [arg]) for arg in node.args]
        moves = [arg in varying for arg in node.args]
        linear[node] = _branches(node, branches, moves)
        if node.op in (*COMPARISONS, "min", "max"):
            rough += [a - b for a, b in itertools.product(*branches)]
        elif node.op in ("abs", "sign"):
            rough += branches[0]
        elif node.op in _PEAKED and moves[0] and not linear[node]:
            peaked += branches[0]
        is_smooth &= node.op not in ("floor", "mod")
        if not all(branches) and (level := switching(node)):
            is_smooth = False
            curved += zeros_of(level, variable, _TURNS) or []
    cuts = [
        -substitute([line], {variable: ZERO})[0] / derivative([line], variable)[0]
        for line in dict.fromkeys(rough + peaked)
        if any(node.op in ("add", "sub") for node in dependents([line], [variable]))
    ]
    return [*dict.fromkeys(curved + cuts)][:_MOST_CUTS], is_smooth and len(set(rough)) <= _MOST_CUTS


def edges_of(weight: Expr, variable: Expr, low: Expr, high: Expr) -> list[Expr]:
    """The finite ends of the pieces, ascending. A cut outside the window gives an empty piece."""
    edges = [low] if high is ENDLESS else [*quadrature_ends(low, high, width_of(low, high))[:2]]
    first, last = edges[0], edges[-1]
    for cut in _cuts(weight, variable)[0]:
        cut = apply(
            "where", apply("and", apply("gt", cut, first), apply("lt", cut, ENDLESS)), cut, first
        )
        if high is not ENDLESS:
            cut = apply("min", cut, last)
        for i in range(1, len(edges)):
            edges[i], cut = apply("min", edges[i], cut), apply("max", edges[i], cut)
        edges.append(cut)
    return edges


def orientation(low: Expr, high: Expr) -> Expr:
    """The factor of a sum over the pieces."""
    return ONE if high is ENDLESS else quadrature_ends(low, high, width_of(low, high))[2]


def tail_scale(weight: Expr, variable: Expr, start: Expr) -> Expr:
    """Within a factor of 4, how far beyond `start` the bulk of the weight lies."""
    best, most = ONE, ZERO
    for scale in _SCALES.tolist():
        size = apply("abs", substitute([weight], {variable: start + scale})[0]) * scale
        larger = apply("and", apply("gt", size, most), apply("lt", size, ENDLESS))
        best, most = apply("where", larger, scale, best), apply("where", larger, size, most)
    return best


def summed(weight: Expr, variable: Expr, low: Expr, high: Expr) -> Expr:
    """The integral as one long formula, which is NaN where the rule does not resolve it."""
    edges = edges_of(weight, variable, low, high)
    samples: list[tuple[Expr, Expr, Expr | None]] = []  # u, its share, and whether it is an end
    places, shares = (part.tolist() for part in finite_rule(NODES_PER_UNIT))
    for a, b in itertools.pairwise(edges):
        length = apply("abs", b - a)  # or Newton would take a narrow piece for rounding error
        for place, share in zip(places, shares, strict=True):
            end = a if place > 0 else b
            u = end + place * length
            samples.append((u, share * length, apply("eq", u, end)))
    if high is ENDLESS:
        end, scale = edges[-1], tail_scale(weight, variable, edges[-1])
        for place, share in zip(*(p.tolist() for p in _endless_rule(NODES_PER_UNIT)), strict=True):
            u = end + place * scale
            samples.append((u, share * scale, apply("eq", u, end) if place < 1 else None))
    if len(samples) * len(dependents([weight], [variable])) > _MOST_OPERATIONS:
        raise BroodsweepError(
            "An integral is too long to find equilibria with. One that uses the variable of the "
            "integral around it needs a constant, exponential or whole-numbered gamma weight."
        )
    terms = []
    for u, share, at_end in samples:
        [value] = substitute([weight], {variable: u})
        # An end may be singular, and far out a weight may be 0 times infinity.
        void = apply("ne", value, value)
        if at_end is not None:
            void = apply("and", at_end, apply("not", apply("lt", apply("abs", value), ENDLESS)))
        terms.append(apply("where", void, ZERO, share * value))
    add = functools.partial(functools.reduce, operator.add)
    even, odd, size = add(terms[::2]), add(terms[1::2]), add(apply("abs", t) for t in terms)
    agreement = _AGREEMENT if _cuts(weight, variable)[1] else _AGREEMENT_IF_ROUGH
    resolved = apply("le", apply("abs", even - odd), agreement * size)
    total = orientation(low, high) * apply("where", resolved, even + odd, number(math.nan))
    is_number = all(node.args or node.op == "number" for node in nodes([total]))
    return (
        number(evaluate([total], {})[0].item()) if is_number else total
    )  # compiling takes seconds
