"""Read a TOML file, and say on which line a mistake stands."""

import functools
import re
import tomllib
from dataclasses import dataclass
from typing import Any

from broodsweep.errors import BroodsweepError
from broodsweep.io import toml_syntax
from broodsweep.io.text import FilePath, read_text
from broodsweep.models import limits

_TOML_HINTS = (
    (
        r"=\s*[1-9]\d{0,2},\d{3}\b",
        "That comma may mark decimals or thousands: use a point, or none.",
    ),
    (r'=\s*"[^"]*\\', "Put text with backslashes in single quotes."),
    (r"=\s*$", "The value is missing."),
    (r'=\s*"[^"]*$', 'Close the quote. Text of several lines stands between """ and """.'),
    (r"=\s*\{[^}]*$", "A table in braces must close on the same line."),
    (r"=\s*[\[(]", "Write a list as [0.5, 1, 2], and text within it in quotes."),
    (r"=[^\"']*\d:\S*:", "Write a range as { from = 0, to = 1, num = 100 }."),
    (r"^(\w+'|d\w+/dt|\w+\([tn] ?\+ ?1\))\s*=", 'Name an equation by its state alone: x = "…".'),
    (r"^[^\"=]*\(.*=", 'Put a key with brackets in quotes, as in "f(u)".'),
    (r"=\s*[^\s\"'\[{]", "Write a plain number, or put text and formulas in quotes."),
    (r"^[^=\[]*$", "Begin a title or a comment with #, and write the rest as key = value."),
)


@dataclass(frozen=True)
class TomlFile:
    """The `data` of a TOML file, and where its keys stand."""

    path: str
    text: str
    data: dict[str, Any]

    @functools.cached_property
    def _lines(self) -> dict[toml_syntax.Keys, int]:
        return toml_syntax.key_lines(self.text)

    def line(self, *keys: str | int) -> int | None:
        """The line of a key, or else of the nearest table around it."""
        folded = {str(known).casefold(): line for known, line in self._lines.items()}
        for end in range(len(keys), 0, -1):
            if line := self._lines.get(keys[:end]) or folded.get(str(keys[:end]).casefold()):
                return line
        return None

    def place(self, *keys: str | int) -> str:
        """The start of a message about a key, such as "study.toml, line 7"."""
        line = self.line(*keys)
        return self.path if line is None else f"{self.path}, line {line}"


def read_toml(path: FilePath) -> TomlFile:
    text = read_text(path)
    if line := toml_syntax.line_nested_too_deep(text):
        raise BroodsweepError(f"{path}, line {line}: nested more than {limits.NESTING} deep.")
    if line := toml_syntax.line_of_doubtful_list(text):
        raise BroodsweepError(
            f"{path}, line {line}: some commas in this list look like decimal commas. "
            "Write decimals with a point, and a blank after each comma."
        )
    try:
        try:
            return TomlFile(str(path), text, tomllib.loads(text))
        except tomllib.TOMLDecodeError:
            mended = toml_syntax.mended(text)
            return TomlFile(str(path), mended, tomllib.loads(mended))
    except (ValueError, RecursionError) as error:
        raise BroodsweepError(_toml_mistake(path, text, str(error))) from None


def _toml_mistake(path: FilePath, text: str, message: str) -> str:
    cause, _, where = message.partition(" (at ")
    lines = text.rstrip().split("\n")
    if not where:
        return f"{path}: not valid TOML: a value is too long or too deeply nested."
    found = re.match(r"line (\d+)", where)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()[:200]
    if cause.startswith(("Cannot", "Duplicate")):
        advice = "It is given twice."
    else:
        advice = next((hint for pattern, hint in _TOML_HINTS if re.search(pattern, line)), "")
    shown = "".join(c if c.isprintable() else " " for c in line)
    return f"{path}, line {number}: not valid TOML: {cause}. {advice}".rstrip() + f"\n    {shown}"
