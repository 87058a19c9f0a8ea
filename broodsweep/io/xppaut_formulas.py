"""Parse a formula with XPPAUT's precedence and functions, into a graph with our meaning."""

import math
import re
from collections.abc import Collection

from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.io.xppaut_statements import NUMBER, Declarations, Entry, own_name
from broodsweep.models import limits
from broodsweep.models.expression import OPERATIONS, TIME, Expr, apply, number, symbol
from broodsweep.models.tokens import TYPOGRAPHY

# What XPPAUT does differently, as functions of the translated model.
HELPERS = {
    "_nonzero(b)": "where(b == 0, 2.23e-15, b)",
    "_mod(a, b)": "where(b > 0 or a >= 0, mod(a, abs(b)), mod(a, b) + b*(mod(a, b) < 0))",
}
_SUM, _PRODUCT, _POWER = range(3)
_RANKS = (
    {"+": "add", "-": "sub", "|": "or"},
    {"*": "mul", "/": "div", "&": "and"},
    {"^": "pow", "**": "pow", "<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq"},
)
_INFIX = {sign: (op, rank) for rank, signs in enumerate(_RANKS) for sign, op in signs.items()}
_SAME = (
    "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt abs sign min max mod "
    "erf erfc lgamma delay"
)
_FUNCTIONS = {**{op: op for op in _SAME.split()}, "ln": "log", "flr": "floor", "heav": "heav"}
_LACKING = {
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers"),
    **dict.fromkeys(("besselj", "bessely", "besseli", "besselis"), "Bessel functions"),
    **dict.fromkeys(("sum", "shift", "ishift", "del_shft", "set"), "indexed sums and shifts"),
    "hom_bcs": "boundary conditions",
}
_TOKEN = re.compile(rf"{NUMBER}(?![\w.])|\w+|\*\*|[<>=!]=|.")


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
            left, last = apply(op, left, _divisor(right) if op == "div" else right), op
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
        return self.call(token) if self.tokens[-1] == "(" else self.name(token)

    def choice(self) -> Expr:
        parts = self.arguments("if", 1)
        for word in ("then", "else"):
            self.expect(word)
            parts += self.arguments(word, 1)
        return apply("where", *parts)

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
        if word not in _FUNCTIONS:
            raise self.unknown(word, "function", [*self.file.having("function"), *_FUNCTIONS])
        op = _FUNCTIONS[word]
        args = self.arguments(word, 2 if op == "delay" else OPERATIONS.get(op, 1))
        if op == "heav":
            return apply("ge", args[0], 0)
        if op == "mod" and not _is_positive(args[1]):
            return Expr("call", tuple(args), "_mod")
        return apply(op, *args)

    def unknown(self, word: str, what: str, known: Collection[str]) -> BroodsweepError:
        if word in _LACKING:
            return self.line.lacking(f"{_LACKING[word]} ({word})")
        advice = suggestion(word, known)
        if glued := re.fullmatch(r"(\d+)([^\W\d]\w*)", word):
            advice = f" Did you mean '{glued[1]}*{glued[2]}'?"
        return self.line.error(f"unknown {what} '{word}'.{advice}")


def _is_positive(node: Expr) -> bool:
    """Plain from the formula's shape, as in `1 + exp(u)`."""
    if node.op == "add":
        return any(
            a.op == "number" and a.value > 0 and b.op in ("exp", "abs", "cosh")
            for a, b in (node.args, node.args[::-1])
        )
    return node.op == "cosh" or (node.op == "number" and node.value > 0)


def _divisor(node: Expr) -> Expr:
    return node if _is_positive(node) else Expr("call", (node,), "_nonzero")
