"""Split the integrals over a field's domain into kernels times functions of y.

Afterwards a formula has no `field_integral`, `at` or variable of an integral. It has instead:

    total(source)                the integral of source(y)
    convolution(kernel, source)  that of kernel(x - y)*source(y); the kernel is written in LAG
    operator(kernel, source)     that of kernel(x, y)*source(y); it is written in SPACE and ORIGIN

A source is a formula in x, like any field. A kernel may hold scalars and time, but no field.
"""

import functools
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from broodsweep.errors import BroodsweepError
from broodsweep.models.expression import (
    ONE,
    SPACE,
    ZERO,
    Expr,
    apply,
    fold,
    local,
    nodes,
    number,
    symbol,
)

PRODUCTS = ("convolution", "operator")
INTEGRALS = ("total", *PRODUCTS)
LAG, ORIGIN = local("lag"), local("origin")
_MOST_TERMS = 64


def is_integral(node: Expr) -> bool:
    return node.op in INTEGRALS


class _Term(NamedTuple):
    """A product of what is free of y, what joins y to another place, and what has y alone."""

    outside: Expr = ONE
    kernel: Expr = ONE
    source: Expr = ONE


_Terms = list[_Term] | None  # None for a formula that does not split


def _times(a: Expr, b: Expr) -> Expr:
    return b if a is ONE else a if b is ONE else a * b


def _sum(parts: Iterable[Expr]) -> Expr:
    first, *rest = list(parts) or [ZERO]
    return sum(rest, first)


def _product(left: _Terms, right: _Terms) -> _Terms:
    if left is None or right is None or len(left) * len(right) > _MOST_TERMS:
        return None
    return [_Term(*map(_times, a, b)) for a in left for b in right]


def _negated(terms: list[_Term]) -> list[_Term]:
    return [term._replace(outside=-term.outside) for term in terms]


def _replaced(root: Expr, replacements: dict[Expr, Expr]) -> Expr:
    """As `substitute`, but what is split already is left alone."""
    closed = {node: node for node in _leaves(root) if node.args}
    return fold([root], lambda n, args: Expr(n.op, tuple(args), n.value), closed | replacements)[0]


def _leaves(root: Expr) -> list[Expr]:
    def is_leaf(node: Expr) -> bool:
        return not node.args or node.op == "at" or is_integral(node)

    return [node for node in nodes([root], is_leaf) if is_leaf(node)]


def depends_on_lag_alone(kernel: Expr) -> bool:
    """Whether the kernel's structure shows that moving x and y alike leaves it as it is."""
    # A slope is a sum of numbers times chains of constant factors. None means a curve.
    Slope = dict[frozenset[tuple[tuple[str, Expr], int]], float] | None

    def scaled(slope: Slope, op: str, factor: Expr) -> Slope:
        assert slope is not None
        if factor.op == "number" and factor.value:
            by = factor.value if op == "mul" else 1 / factor.value
            return {chain: size * by for chain, size in slope.items()}
        return {
            frozenset((Counter(dict(chain)) + Counter([(op, factor)])).items()): size
            for chain, size in slope.items()
        }

    def visit(node: Expr, slopes: list[Slope]) -> Slope:
        if node in (SPACE, ORIGIN):
            return {frozenset(): 1.0}
        if is_integral(node) or all(slope == {} for slope in slopes):
            return {}
        first, last = slopes[0], slopes[-1]
        if first is None or last is None:
            return None
        if node.op == "neg":
            return scaled(first, "mul", number(-1))
        if node.op in ("add", "sub", "lt", "le", "gt", "ge", "eq", "ne"):
            sign = 1 if node.op == "add" else -1
            sums = {
                chain: first.get(chain, 0) + sign * last.get(chain, 0) for chain in first | last
            }
            slope = {chain: size for chain, size in sums.items() if size}
            return slope if node.op in ("add", "sub") or not slope else None
        if node.op in ("mul", "div") and not last:
            return scaled(first, node.op, node.args[1])
        return scaled(last, "mul", node.args[0]) if node.op == "mul" and not first else None

    return fold([kernel], visit)[0] == {}


class _Separator:
    def __init__(self, fields: Collection[str]) -> None:
        self.fields = {symbol(name) for name in fields}

    def is_field(self, leaf: Expr) -> bool:
        return leaf in self.fields or leaf.op in (*PRODUCTS, "at")

    def places(self, root: Expr) -> set[Expr]:
        found = set()
        for leaf in _leaves(root):
            if leaf.op == "local" or leaf is SPACE:
                found.add(leaf)
            elif self.is_field(leaf):
                found.add(leaf.args[1] if leaf.op == "at" else SPACE)
        return found

    def read_at(self, root: Expr, place: Expr) -> Expr:
        if place is SPACE:
            return root
        here = [leaf for leaf in _leaves(root) if self.is_field(leaf) and leaf.op != "at"]
        return _replaced(root, {SPACE: place} | {leaf: apply("at", leaf, place) for leaf in here})

    def visit(self, node: Expr, args: list[Expr]) -> Expr:
        if node.op == "at":
            return self.read_at(*args)
        if node.op != "field_integral":
            return Expr(node.op, tuple(args), node.value)
        terms = self.terms(*args)
        if terms is None:
            raise _Inseparable
        return _sum(_times(term.outside, self.integral(term, args[1])) for term in terms)

    def integral(self, term: _Term, y: Expr) -> Expr:
        moved = {leaf: leaf.args[0] for leaf in _leaves(term.source) if leaf.op == "at"}
        source = _replaced(term.source, moved | {y: SPACE})
        if term.kernel is ONE:
            return apply("total", source)
        x, *others = self.places(term.kernel) - {y}
        if others:
            raise _Inseparable
        kernel = _replaced(term.kernel, {x: SPACE, y: ORIGIN})
        if not depends_on_lag_alone(kernel):
            return self.read_at(apply("operator", kernel, source), x)
        kernel = _replaced(kernel, {SPACE: LAG, ORIGIN: ZERO})
        return self.read_at(apply("convolution", kernel, source), x)

    def single(self, node: Expr, y: Expr) -> _Term | None:
        """The node as one part of a term, if it can be that."""
        places = self.places(node)
        if y not in places:
            return _Term(outside=node)
        if len(places) == 1:
            return _Term(source=node)
        return None if any(map(self.is_field, _leaves(node))) else _Term(kernel=node)

    def terms(self, integrand: Expr, y: Expr) -> _Terms:
        whole: dict[Expr, _Terms] = {}

        def is_whole(node: Expr) -> bool:
            term = self.single(node, y)
            # A kernel's factors come apart, for s(y)*k(x - y) is a convolution.
            if term and (term.kernel is ONE or node.op not in ("mul", "div", "neg")):
                whole[node] = [] if node is ZERO else [term]
            return node in whole

        for node in nodes([integrand], is_whole):
            if not node.args:
                is_whole(node)
        return fold([integrand], functools.partial(self.combined, y), whole)[0]

    def combined(self, y: Expr, node: Expr, parts: list[_Terms]) -> _Terms:
        op, first, last = node.op, parts[0], parts[-1]
        if op == "where":
            return self.guarded(y, node.args[0], parts[1], last)
        if first is None or last is None:
            return None
        if op == "mul":
            return _product(first, last)
        if op == "neg":
            return _negated(first)
        if op in ("add", "sub") and len(first) + len(last) <= _MOST_TERMS:
            return first + (last if op == "add" else _negated(last))
        if op == "div" and len(last) == 1:
            pairs = (zip(term, last[0], strict=True) for term in first)
            return [_Term(*(a if b is ONE else a / b for a, b in pair)) for pair in pairs]
        if op == "pow" and node.args[1].op == "number" and node.args[1].value in (1, 2, 3, 4):
            return functools.reduce(_product, [parts[0]] * int(node.args[1].value))
        if op == "exp":
            singles = [self.single(apply(op, functools.reduce(_times, term)), y) for term in first]
            factors: list[_Terms] = [[term] if term else None for term in singles]
            return functools.reduce(_product, [[_Term()], *factors])
        return None

    def guarded(self, y: Expr, condition: Expr, if_true: _Terms, if_false: _Terms) -> _Terms:
        """The condition guards the part that it belongs with, so it still keeps NaN out of that."""
        single = self.single(condition, y)
        if single is None or if_true is None or if_false is None:
            return None
        part = _Term._fields[single.index(condition)]
        return [
            term._replace(**{part: apply("where", test, getattr(term, part), 0)})
            for test, terms in ((condition, if_true), (apply("not", condition), if_false))
            for term in terms
        ]


class _Inseparable(Exception):
    pass


def separated(root: Expr, fields: Collection[str], where: str) -> Expr:
    """`root` with its integrals split. `where` says in an error which formula this is."""
    try:
        return fold([root], _Separator(fields).visit)[0]
    except _Inseparable:
        raise BroodsweepError(
            f"An integrand in {where} cannot be split into kernels times functions of y. Write it "
            f"as a sum of at most {_MOST_TERMS} terms a(x)*k(x, y)*f(y), in which a and f may hold "
            "fields and the kernel k holds none, as in integral(exp(-(x - y)^2)*H(y), y)."
        ) from None
