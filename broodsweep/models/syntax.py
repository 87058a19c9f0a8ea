"""Parse a formula into a tree. The grammar is all that is accepted: nothing is evaluated."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from broodsweep.models import limits
from broodsweep.models.expression import OPERATIONS
from broodsweep.models.mistakes import ModelError, Place
from broodsweep.models.tokens import Token, tokenize

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
INFIX = {
    "or": ("or", OR),
    "and": ("and", AND),
    "<": ("lt", COMPARISON),
    "<=": ("le", COMPARISON),
    ">": ("gt", COMPARISON),
    ">=": ("ge", COMPARISON),
    "==": ("eq", COMPARISON),
    "!=": ("ne", COMPARISON),
    "+": ("add", SUM),
    "-": ("sub", SUM),
    "*": ("mul", PRODUCT),
    "/": ("div", PRODUCT),
    "^": ("pow", POWER),
}
_TOO_DEEP = f"the formula is nested more than {limits.NESTING} deep. Give parts of it names."


class Tree(NamedTuple):
    """A `number`, `name`, `call`, `prefix` or `chain`.

    A chain holds all operands of one rank with the `links` between them, so that a long sum
    is wide and not deep.
    """

    kind: str
    text: str
    position: int
    args: tuple[Tree, ...] = ()
    links: tuple[str, ...] = ()


def parse(place: Place) -> Tree:
    parser = _Parser(place)
    if parser.next.kind == "end":
        raise place.error("the formula is empty.")
    tree = parser.formula(OR)
    if parser.next.kind != "end":
        raise parser.unexpected()
    # Operands to the left deepen the tree without deepening the parser.
    level = [tree]
    for _ in range(2 * limits.NESTING):
        level = [arg for node in level for arg in node.args]
    if level:
        raise place.error(_TOO_DEEP, level[0].position)
    return tree


def free_names(tree: Tree) -> set[str]:
    """The names that a tree uses or calls, without the variables of its integrals."""
    names = {tree.text} if tree.kind in ("name", "call") else set()
    inner = [free_names(arg) for arg in tree.args]
    if tree.text == "integral" and len(inner) > 1 and tree.args[1].kind == "name":
        inner[0].discard(tree.args[1].text)
        del inner[1]
    return names.union(*inner)


class _Parser:
    def __init__(self, place: Place) -> None:
        self.place = place
        self.tokens = tokenize(place)
        self.at = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        self.at += 1
        return self.tokens[self.at - 1]

    def rank(self) -> int:
        return INFIX[self.next.text][1] if self.next.text in INFIX else -1

    def formula(self, lowest: int) -> Tree:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.place.error(_TOO_DEEP, self.next.position)
        tree = self.operand(lowest)
        while (rank := self.rank()) >= lowest:
            args, links = [tree], []
            while self.rank() == rank:
                links.append(INFIX[self.take().text][0])
                args.append(self.formula(SIGN if rank == POWER else rank + 1))
            tree = Tree("chain", "", tree.position, tuple(args), tuple(links))
        self.depth -= 1
        return tree

    def operand(self, lowest: int) -> Tree:
        kind, text, position = self.next
        if text not in ("(", "+", "-") and kind not in ("number", "name"):
            if text != "not" or lowest > NOT:
                raise self.place.error(
                    f"expected a number, a name or '(' {_before(self.next)}.", position
                )
            self.take()
            return Tree("prefix", "not", position, (self.formula(NOT),))
        self.take()
        if text == "(":
            tree = self.formula(OR)
            self.close(position)
            return tree
        if kind == "sign":
            tree = self.formula(SIGN)
            return tree if text == "+" else Tree("prefix", "neg", position, (tree,))
        if kind == "number" and math.isinf(float(text)):
            raise self.place.error("this number is too large; write inf for infinity.", position)
        if kind == "number" or self.next.text != "(":
            return Tree(kind, text, position)
        opening = self.take().position
        args = [] if self.next.text == ")" else [self.formula(OR)]
        while self.next.text == ",":
            self.take()
            args.append(self.formula(OR))
        self.close(opening)
        return Tree("call", text, position, tuple(args))

    def close(self, opening: int) -> None:
        if self.next.kind == "end":
            raise self.place.error("this bracket is never closed.", opening)
        if self.next.text != ")":
            raise self.unexpected()
        self.take()

    def unexpected(self) -> ModelError:
        """For a token that follows a complete operand and cannot continue it."""
        last, (kind, text, position) = self.tokens[self.at - 1], self.next
        if text == ")":
            cause = "this bracket was never opened."
        elif text == ",":
            cause = "a comma only separates a function's arguments. Write decimals with a point."
        elif text in ("if", "else"):
            cause = "write where(condition, a, b) for a choice."
        elif text == "not" or kind == last.kind == "number":
            cause = f"an operator is missing {_before(self.next)}."
        elif function := self.function_before():
            cause = f"a function's argument follows it in brackets: {function}(x), {function}(x)^2."
        else:
            left = last.text
            if left == ")":  # as written, or as it stands for the end of a superscript
                written = re.search(r"[\w⁺⁻]+$", self.place.text[:position].rstrip()[-20:])
                left = written[0] if written else "(…)"
            right = "(…)" if text == "(" else text
            cause = f"an operator is missing. Did you mean '{left}*{right}'?"
        return self.place.error(cause, position)

    def function_before(self) -> str | None:
        """The `sin` of `sin x`, `sin²(x)` or `sin^2(x)`."""
        before = " ".join(token.text for token in self.tokens[max(0, self.at - 6) : self.at])
        found = re.search(r"(\w+)( \^ [-( \d)]+)?$", before)
        return found[1] if found and OPERATIONS.get(found[1]) == 1 else None


def _before(token: Token) -> str:
    return "at the end" if token.kind == "end" else f"before '{token.text}'"
