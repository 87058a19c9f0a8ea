"""What tomllib does not do: find the line of a key, and mend slips that have only one reading."""

import re
from collections import Counter
from collections.abc import Iterator

from broodsweep.models import limits

Keys = tuple[str | int, ...]
_STRING = (
    r'"""(?:[^\\"]|\\[\s\S]|"(?!""))*+(?:"{3,5})?|'
    r"'''(?:[^']|'(?!''))*+(?:'{3,5})?|"
    r'"(?:[^\\"\n]|\\.)*+"?|'
    r"'[^'\n]*+'?"
)
_TOKEN = re.compile(rf"{_STRING}|#.*|[\w+-]+|\n|\S")
_SLIP = re.compile(
    rf"{_STRING}|#.*"
    r"|[“„”](?P<quoted>[^“”„\"\n]*)[”“\"]|[‘’](?P<single>[^‘’'\n]*)[’']"
    r"|(?P<blank>[^\S \t\n])|(?P<invisible>[\u200b\ufeff])|(?P<minus>[−–])"
    # In a list a comma separates, and 1,000 may be a thousand: both are left alone.
    r"|(?P<decimal>=[ \t]*+[-+−]?(?![1-9]\d{0,2},\d{3}\b)\d++,\d++)(?=(?:[eE]\S?\d+)?\s*?[,}#\n])"
    r"|(?P<fraction>(?<![\w.])\.\d+)|(?P<whole>\d++\.(?![\w.]))"
    r"|(?P<word>\w+)(?=(?P<after>[^\S\n]*+[=.\]])?)"
)
_ITEM = r"-?\d++(?:,\d++)?+"
_DOUBTFUL_LIST = re.compile(rf"{_STRING}|#.*|\[\s*+(?P<items>{_ITEM}(?:,\s++{_ITEM})++),?\s*+\]")


def mended(text: str) -> str:
    """The same lines, with curly quotes, Greek keys, decimal commas and the like made legal."""
    return _SLIP.sub(_mend, text + "\n")


def _mend(match: re.Match[str]) -> str:
    text = match.group()
    if word := match["word"]:
        after = match["after"] or ""
        if word.lower() in ("true", "false") and "=" not in after:
            return text.lower()
        return text if word.isascii() or not after else f'"{word}"'
    match match.lastgroup:
        case "quoted" | "single":
            return f'"{text[1:-1]}"'
        case "blank":
            return " "
        case "invisible":
            return ""
        case "minus":
            return "-"
        case "decimal":
            return text.replace(",", ".").replace("−", "-")
        case "fraction":
            return f"0{text}"
        case "whole":
            return f"{text}0"
    return text


def _tokens(text: str) -> Iterator[tuple[str, int]]:
    line = 1
    for token in _TOKEN.findall(text):
        yield token, line
        line += token.count("\n")


def line_nested_too_deep(text: str) -> int | None:
    """tomllib's stack grows with open brackets, and its time with the square of a dotted key."""
    depth = dots = 0
    for token, line in _tokens(text):
        depth += (token in "[{") - (token in "]}")
        dots = 0 if token in "=,\n" else dots + (token == ".")
        if max(depth, dots) > limits.NESTING:
            return line
    return None


def line_of_doubtful_list(text: str) -> int | None:
    """`[0,5, 0,75]` is valid TOML for four numbers, but its spacing says two."""
    for match in _DOUBTFUL_LIST.finditer(text):
        if match["items"] and re.search(r"\d,\d", match["items"]):
            return text.count("\n", 0, match.start()) + 1
    return None


def key_lines(text: str) -> dict[Keys, int]:
    """The line of every key in valid TOML. An array of tables counts its members from 0."""
    lines: dict[Keys, int] = {}
    members: Counter[Keys] = Counter()
    table: Keys = ()
    brackets: list[Keys] = []  # the keys of the open arrays and inline tables
    words: list[str] = []
    assigned: Keys | None = None
    heading = 0
    for token, line in _tokens(text):
        if token == "=":
            assigned = (*(brackets[-1] if brackets else table), *words)
        elif token == "[" and assigned is None:
            heading += 1
        elif token == "]" and heading:
            table = tuple(words)
            if heading == 2:
                members[table] += 1
                table = (*table, members[table] - 1)
            heading = 0
        elif token in "[{" and assigned is not None:
            brackets.append(assigned)
        elif token in "]}" and brackets:
            assigned = brackets.pop()
        elif token == "\n" and not brackets:
            assigned = None
        if token in "=[]{},\n":
            words = []
            keys = assigned or table
            for end in range(len(keys)):
                lines.setdefault(keys[: end + 1], line)
        elif token != "." and not token.startswith("#"):
            words.append(token.strip("\"'"))
    return lines
