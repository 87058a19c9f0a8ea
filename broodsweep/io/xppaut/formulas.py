"""Parse a formula with XPPAUT's precedence and functions, into a graph with our meaning."""

import functools
import math
import operator
import re
from collections.abc import Collection

from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.io.xppaut.functions import FUNCTIONS, LACKING, divisor, is_positive, value_of
from broodsweep.io.xppaut.statements import NUMBER, Declarations, Entry, leading_number, own_name
from broodsweep.models import limits
from broodsweep.models.expression import (
    OPERATIONS,
    TIME,
    Expr,
    apply,
    nodes,
    number,
    substitute,
    symbol,
)
from broodsweep.models.tokens import TYPOGRAPHY

_SUM, _PRODUCT, _POWER = range(3)
_RANKS = (
    {"+": "add", "-": "sub", "|": "or"},
    {"*": "mul", "/": "div", "&": "and"},
    {"^": "pow", "**": "pow", "<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq"},
)
_INFIX = {sign: (op, rank) for rank, signs in enumerate(_RANKS) for sign, op in signs.items()}
_TOKEN = re.compile(rf"{NUMBER}(?![\w.])|i'|\w+|\*\*|[<>=!]=|.")


class Formula:
    """One right-hand side. `root` is its graph; `uses` the declared names that it reads."""

    def __init__(self, entry: Entry, file: Declarations) -> None:
        self.entry, self.file, self.line = entry, file, entry.line
        text = entry.text.translate(TYPOGRAPHY).replace(" ", "")
        if len(text) > limits.XPPAUT_CHARACTERS:
            raise self.line.error(f"this is longer than {limits.XPPAUT_CHARACTERS:,} characters.")
        if gap := re.search(r"[0-9] +[0-9]", entry.text):
            self.line.warn(f"blanks vanish in XPPAUT, so '{gap[0]}' reads as one number.")
        self.tokens = ["", *reversed(_TOKEN.findall(text))]
        self.uses: set[str] = set()
        self.depth = 0
        self.index: int | None = None  # the value of i' in a sum
        self.surprises: set[str] = set()
        self.root = self.formula(_SUM)[0]
        self.expect("")
        for surprise in sorted(self.surprises):
            self.line.warn(f"{surprise} Add brackets if that is not meant.")

    def expect(self, token: str) -> None:
        if self.tokens[-1] != token:
            raise self.unexpected(f"'{token}'" if token else "an operator")
        self.tokens.pop()

    def unexpected(self, wanted: str) -> BroodsweepError:
        found = self.tokens[-1]
        if found == "#":
            return self.line.error("XPPAUT has no comments within a line; give it its own.")
        return self.line.error(f"expected {wanted}, not {repr(found) if found else 'the end'}.")

    def formula(self, lowest: int) -> tuple[Expr, str]:
        """The graph, and its last operation unless that stands in brackets."""
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.line.error(f"the formula is nested more than {limits.NESTING} deep.")
        left, last = self.operand(lowest), ""
        while self.tokens[-1] in _INFIX and _INFIX[self.tokens[-1]][1] >= lowest:
            op, rank = _INFIX[self.tokens.pop()]
            right, inner = self.formula(rank + 1)
            self.note_surprise(op, (last, inner))
            left, last = apply(op, left, divisor(right) if op == "div" else right), op
        self.depth -= 1
        return left, last

    def note_surprise(self, op: str, beside: Collection[str]) -> None:
        if op == "pow" and op in beside:
            self.surprises.add("XPPAUT groups powers from the left: a^b^c is (a^b)^c.")
        if op not in ("and", "or") and {"lt", "le", "gt", "ge", "eq"}.intersection(beside):
            self.surprises.add("XPPAUT compares before it calculates: a*b<c is a*(b<c).")

    def operand(self, lowest: int) -> Expr:
        token = self.tokens[-1]
        if token not in ("-", "(") and not re.match(r"\w|\.\d", token):
            raise self.unexpected("a number, a name or '('")
        self.tokens.pop()
        if token in ("-", "not"):
            if lowest > _PRODUCT or (token == "-" and lowest > _SUM):
                raise self.line.error(f"after an operator, XPPAUT needs brackets: ({token}…).")
            op = "neg" if token == "-" else token
            value, inner = self.formula(_POWER)
            self.note_surprise(op, [inner])
            return apply(op, value)
        if token == "(":
            value = self.formula(_SUM)[0]
            self.expect(")")
            return value
        if re.fullmatch(NUMBER, token):
            if math.isinf(float(token)):
                raise self.line.error(f"{token[:40]} is too large for a number.")
            return number(float(token))
        if token == "if":
            return self.choice()
        if token == "i'" and self.index is not None:
            return number(self.index)
        if token in ("sum", "shift") and token not in self.file.names:
            return self.sum() if token == "sum" else self.shift()
        return self.call(token) if self.tokens[-1] == "(" else self.name(token)

    def choice(self) -> Expr:
        parts = self.arguments("if", 1)
        for word in ("then", "else"):
            self.expect(word)
            parts += self.arguments(word, 1)
        return apply("where", *parts)

    def sum(self) -> Expr:
        """sum(low,high)of(term), written out by reading the term once for each i'."""
        if self.index is not None:
            raise self.line.lacking("a sum within a sum")
        low, high = (self.whole(end, "a sum's limit") for end in self.arguments("sum", 2))
        self.expect("of")
        ahead, terms = self.tokens, []
        for index in range(low, max(low, high) + 1):
            self.index, self.tokens = index, ahead.copy()
            terms += self.arguments("of", 1)
            self.file.summed += len(ahead) - len(self.tokens)
            if self.file.summed > 2 * limits.OPERATIONS:
                raise self.line.error(
                    f"written out, the sums have over {limits.OPERATIONS:,} operations."
                )
        self.index = None
        return functools.reduce(operator.add, terms) if low <= high else number(0)

    def shift(self) -> Expr:
        """shift(u, n) is the state or fixed quantity that is declared n places after u."""
        first, places = self.arguments("shift", 2)
        is_declared = first.op == "symbol" and first.value not in self.entry.arguments
        role = self.file.names[first.value].role if is_declared else ""
        if role not in ("state", "fixed"):
            raise self.line.lacking("a shift from anything but a state or a fixed quantity")
        names = list(self.file.having(role))
        place = names.index(first.value) + self.whole(places, "a shift")
        if not 0 <= place < len(names):
            raise self.line.error(f"this shift from '{first.value}' leaves the {role} names.")
        return self.name(names[place])

    def whole(self, root: Expr, what: str) -> int:
        values = {}
        for node in nodes([root]):
            is_declared = node.op == "symbol" and node.value not in self.entry.arguments
            if is_declared and self.file.names[node.value].role == "number":
                values[node] = number(leading_number(self.file.names[node.value], node.value))
            elif node.op in ("symbol", "time", "delay") or node.value in self.file.names:
                raise self.line.lacking(f"{what} that can vary; write it with numbers")
        value = value_of(substitute([root], values)[0])
        if not math.isfinite(value):
            raise self.line.error(f"{what} is {value}.")
        return int(value)

    def arguments(self, word: str, count: int) -> list[Expr]:
        self.expect("(")
        args = [self.formula(_SUM)[0]]
        while self.tokens[-1] == ",":
            self.tokens.pop()
            args.append(self.formula(_SUM)[0])
        self.expect(")")
        if len(args) != count:
            raise self.line.error(f"'{word}' takes {count} in its brackets, not {len(args)}.")
        return args

    def name(self, word: str) -> Expr:
        name = own_name(word)
        if name in self.entry.arguments:
            return symbol(name)
        if word in ("t", "pi"):
            return TIME if word == "t" else number(math.pi)
        if name in self.file.names:
            if self.file.names[name].role == "function":
                raise self.line.error(f"'{word}' is a function, and needs its arguments.")
            self.uses.add(name)
            return symbol(name)
        if name in self.file.aux:
            raise self.line.error(f"'{word}' is aux, an output only: formulas cannot read it.")
        raise self.unknown(word, "name", self.file.names)

    def call(self, word: str) -> Expr:
        name = own_name(word)
        if declared := self.file.names.get(name):
            if declared.role != "function":
                raise self.line.error(f"'{word}' is not a function. To multiply, write {word}*(…).")
            self.uses.add(name)
            return Expr("call", tuple(self.arguments(word, len(declared.arguments))), name)
        if word not in FUNCTIONS:
            raise self.unknown(word, "function", [*self.file.having("function"), *FUNCTIONS])
        op = FUNCTIONS[word]
        args = self.arguments(word, 2 if op == "delay" else OPERATIONS.get(op, 1))
        if op == "heav":
            return apply("ge", args[0], 0)
        if op == "mod" and not is_positive(args[1]):
            return Expr("call", tuple(args), "_mod")
        return apply(op, *args)

    def unknown(self, word: str, what: str, known: Collection[str]) -> BroodsweepError:
        if word in LACKING:
            return self.line.lacking(f"{LACKING[word]} ({word})")
        advice = suggestion(word, known)
        if glued := re.fullmatch(r"(\d+)([^\W\d]\w*)", word):
            advice = f" Did you mean '{glued[1]}*{glued[2]}'?"
        return self.line.error(f"unknown {what} '{word}'.{advice}")
