"""Write a graph as text that parses back to the same graph."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from broodsweep.models.expression import Expr, fold, nodes
from broodsweep.models.mistakes import Place
from broodsweep.models.syntax import ATOM, COMPARISON, INFIX, NOT, POWER, PRODUCT, SIGN, SUM

_SIGNS = {op: (sign, rank) for sign, (op, rank) in INFIX.items()}
_LONGEST_REPEATED = 60
_LONGEST = 2000
_DEEPEST = 30


class _Text(NamedTuple):
    text: str
    rank: int = ATOM
    depth: int = 0

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"


def formula_text(root: Expr) -> str:
    """For a graph that came from text. A node `call` is a call of the function in its value."""
    return fold([root], lambda node, args: _write(node, args, ()))[0].text


def compact_texts(
    roots: Iterable[Expr], declared: Collection[str]
) -> tuple[list[str], dict[str, str]]:
    """The texts, and the functions without arguments that hold their long or repeated parts.

    Together they grow as the graph does, however much it shares.
    """
    roots = list(roots)
    uses = Counter(roots) + Counter(arg for node in nodes(roots) for arg in node.args)
    parts: dict[str, str] = {}

    def visit(node: Expr, args: list[_Text]) -> _Text:
        written = _write(node, args, declared)
        longest = _LONGEST_REPEATED if uses[node] > 1 else _LONGEST
        if len(written.text) <= longest and written.depth < _DEEPEST:
            return written
        name = f"_part{len(parts) + 1}"
        while name in declared:
            name += "_"
        parts[f"{name}()"] = written.text
        return _Text(f"{name}()")

    return [written.text for written in fold(roots, visit)], parts


def _write(node: Expr, args: list[_Text], declared: Collection[str]) -> _Text:
    def built_in(name: str) -> str:
        if name in declared:
            raise Place(("equations",)).error(
                f"the model's name '{name}' hides a built-in that the equations use. Rename it."
            )
        return name

    depth = 1 + max((arg.depth for arg in args), default=0)
    if node.op == "symbol":
        return _Text(node.value)
    if node.op == "time":
        return _Text(built_in("t"))
    if node.op == "number":
        if not math.isfinite(node.value):
            built_in("inf")
        text = "(inf - inf)" if math.isnan(node.value) else repr(node.value).removesuffix(".0")
        return _Text(text, SIGN if text.startswith("-") else ATOM)
    if node.op == "neg":
        return _Text(f"-{args[0].within(POWER)}", SIGN, depth)
    if node.op == "not":
        return _Text(f"not {args[0].within(POWER)}", NOT, depth)
    if node.op in _SIGNS:
        sign, rank = _SIGNS[node.op]
        left = args[0].within(rank + 1 if rank in (COMPARISON, POWER) else rank)
        gap = " " if rank < PRODUCT else ""
        if args[0].rank == rank:  # a chain, which the parser reads without nesting
            depth = max(args[0].depth + (rank in (COMPARISON, POWER)), args[1].depth + 1)
        return _Text(f"{left}{gap}{sign}{gap}{args[1].within(rank + 1)}", rank, depth)
    if node.op == "delay" and node.args[0].op == "symbol" and "t" not in declared:
        return _Text(f"{args[0].text}(t - {args[1].within(SUM + 1)})", ATOM, depth)
    name = node.value if node.op == "call" else built_in(node.op)
    return _Text(f"{name}({', '.join(arg.text for arg in args)})", ATOM, depth)
