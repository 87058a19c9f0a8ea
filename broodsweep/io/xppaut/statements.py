"""Sort the statements of an XPPAUT file by what they declare."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from broodsweep.io.xppaut.lines import Line
from broodsweep.models.tokens import is_name

NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?"
# Words that are names in XPPAUT, but that the translated formulas need for themselves.
_RESERVED = ("where", "floor", "inf")
_HEADS = (
    ("state", r"(\w+)' *="),
    ("state", r"d(\w+)/ *dt *="),
    ("map", r"(\w+)\( *t *\+ *1 *\) *="),
    ("history", r"(\w+)\( *0 *\) *="),
    ("function", r"(\w+)\(([\w ,]*)\) *="),
    ("derived parameter", r"! *(\w+) *="),
    ("fixed", r"(\w+) *="),
    ("aux", r"au\w* +([^=\s]+) *="),
)
# XPPAUT knows a command by its first letters.
_LACKING = {
    "w": "noise (wiener)",
    "t": "tables (table)",
    "gr": "groups (group)",
    "g": "events (global)",
    "ma": "Markov variables (markov)",
    "v": "Volterra equations and vectors (volt, vector)",
    "so": "algebraic equations (solv)",
    "sp": "special arrays (special)",
    "ex": "external code (export)",
    "op": "option files (options)",
}
_OPTIONS = ("meth", "delay", "t0", "fold", "tor_per")


class Entry(NamedTuple):
    role: str
    line: Line
    text: str
    arguments: tuple[str, ...] = ()


@dataclass
class Declarations:
    """`names` holds parameters, numbers, states, functions, and fixed and derived quantities."""

    names: dict[str, Entry] = field(default_factory=dict)
    aux: dict[str, Entry] = field(default_factory=dict)
    starts: dict[str, Entry] = field(default_factory=dict)
    histories: dict[str, Entry] = field(default_factory=dict)
    options: dict[str, Entry] = field(default_factory=dict)
    folded: dict[str, Entry] = field(default_factory=dict)
    is_map: bool = False
    summed: int = 0  # tokens that writing sums out has cost so far

    def having(self, *roles: str) -> dict[str, Entry]:
        return {name: entry for name, entry in self.names.items() if entry.role in roles}

    def add(self, line: Line) -> None:
        text = line.text.lower()
        if text.startswith("@"):
            return self._add_options(line, text[1:])
        if re.match(r"0 *=", text):
            raise line.lacking("algebraic equations (0=)")
        if re.search(r"(?<!\w)int(\{|\[|[0-9]+\{)", text):
            raise line.lacking("Volterra integrals (int{…})")
        for role, pattern in _HEADS:
            if head := re.match(pattern, text):
                return self._add_formula(role, line, head)
        return self._add_command(line, *text.partition(" ")[::2])

    def _add_formula(self, role: str, line: Line, head: re.Match[str]) -> None:
        name, text = own_name(head[1]), head.string[head.end() :]
        if role == "history":
            self.starts[name] = Entry("formula" if line.in_array else "history", line, text)
            if not line.in_array:
                self.histories[name] = self.starts[name]
        elif role == "aux":
            _declare(self.aux, name, Entry(role, line, text))
        elif role == "function":
            arguments = tuple(own_name(word.strip()) for word in head[2].split(","))
            _declare(self.names, name, Entry(role, line, text, arguments))
        else:
            self.is_map |= role == "map"
            _declare(self.names, name, Entry("state" if role == "map" else role, line, text))

    def _add_command(self, line: Line, word: str, rest: str) -> None:
        if rest and word.isalnum():
            if word[0] in "pni":
                role = {"p": "parameter", "n": "number", "i": "start"}[word[0]]
                for name, value in _items(line, rest):
                    if role == "start":
                        self.starts[name] = Entry(role, line, value)
                    else:
                        _declare(self.names, name, Entry(role, line, value))
                return
            if word.startswith(("se", "on")):  # presets, and the choice of stored columns
                return
            if word.startswith("b"):
                raise line.error(
                    "broodsweep does not support boundary conditions (bdry). A run from the "
                    "initial values does not use them: for that, turn these lines into comments."
                )
            for start, feature in _LACKING.items():
                if word.startswith(start):
                    raise line.lacking(feature)
        if re.search(r"[=/'(]", word) or "=" in rest:
            raise line.error("this is no statement that XPPAUT knows.")
        line.warn("this is no statement that XPPAUT knows, and is ignored as it is there.")

    def _add_options(self, line: Line, text: str) -> None:
        for item in re.split(r"[ ,]+", text):
            word, _, value = item.partition("=")
            for option in filter(word.startswith, _OPTIONS):
                if not value:
                    line.warn(f"XPPAUT ignores the option '{word}', for the blanks around its =.")
                elif option == "fold":
                    self.folded[own_name(value)] = Entry(option, line, value)
                else:
                    self.options[option] = Entry(option, line, value)


def own_name(word: str) -> str:
    """The name that a formula of ours can hold: `_5ht` for `5ht`, and `p_e_` for `p.e.`."""
    word = re.sub(r"\W", "_", word)
    return word if is_name(word) and word not in _RESERVED else f"_{word}"


def leading_number(entry: Entry, name: str) -> float:
    """XPPAUT reads the number that a declaration begins with, and not a formula."""
    text = entry.text.strip().rstrip("; ")
    found = re.match(rf"[-+]?{NUMBER}", text)
    value = float(found[0]) if found else 0.0
    if text and (not found or found[0] != text):
        entry.line.warn(
            f"XPPAUT reads only the leading number of '{text[:60]}', so {name} is {value:g}."
        )
    return value


def _declare(table: dict[str, Entry], name: str, entry: Entry) -> None:
    if name in ("t", "pi"):
        raise entry.line.error(f"'{name}' is built into XPPAUT, and cannot be declared.")
    if name in table and table[name]._replace(line=entry.line) != entry:
        raise entry.line.error(
            f"'{name}' is already declared on line {table[name].line.number} (names ignore case)."
        )
    table.setdefault(name, entry)


def _items(line: Line, text: str) -> Iterator[tuple[str, str]]:
    """The names and values of a `par`, `number` or `init` line."""
    in_comment = False
    for item in re.sub(r" ?= ?", "=", " ".join(text.split())).replace(",", " ").split():
        name, assigned, value = item.partition("=")
        is_word = bool(re.fullmatch(r"\w+", name))
        if is_word and assigned and in_comment:
            line.warn(f"XPPAUT has no comments within a line, so it reads '{item}' too.")
        if is_word and (assigned or not in_comment):
            yield own_name(name), value
        elif item[0] in "#%":
            in_comment = True
        elif not in_comment and item != ";":
            line.warn(f"'{item}' declares no name that a formula could use, and is ignored.")
