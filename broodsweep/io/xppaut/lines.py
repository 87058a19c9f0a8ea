"""Cut an XPPAUT file into statements: join lines, drop comments and write arrays out."""

import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from broodsweep.errors import BroodsweepError, BroodsweepWarning
from broodsweep.models import limits

_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.\.(\.*)\s*(-?\d{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:(j)\s*(?:([-+*])\s*(\d{1,9}))?|(-?\d{1,9}))\s*\]", re.IGNORECASE)
_END = re.compile(r"d[a-z]*|done\b\W*|d[a-z]* +[^=\s].*", re.IGNORECASE)


class Line(NamedTuple):
    path: str
    number: int
    text: str
    in_array: bool = False

    def error(self, cause: str) -> BroodsweepError:
        shown = "".join(c if c.isprintable() else " " for c in self.text[:160])
        return BroodsweepError(f"{self.path}, line {self.number}: {cause}\n    {shown}")

    def lacking(self, feature: str) -> BroodsweepError:
        return self.error(f"broodsweep does not support {feature}.")

    def warn(self, cause: str) -> None:
        warnings.warn(f"{self.path}, line {self.number}: {cause}", BroodsweepWarning, stacklevel=2)


def statements(path: str, text: str) -> Iterator[Line]:
    count = size = 0
    for line in _written_out(_without_comments(_joined(path, text))):
        count, size = count + 1, size + len(line.text)
        if count > limits.NAMES or size > limits.FILE_BYTES:
            raise line.error(
                f"with its arrays written out, a file may have {limits.NAMES:,} statements "
                f"and {limits.FILE_BYTES:,} characters at most."
            )
        yield line


def _joined(path: str, text: str) -> Iterator[Line]:
    parts: list[str] = []
    for number, raw in enumerate([*text.split("\n"), ""], 1):
        parts.append(raw.rstrip().removesuffix("\\"))
        if raw.rstrip().endswith("\\"):
            continue
        line = Line(path, number - len(parts) + 1, re.sub(r"\s", " ", "".join(parts)).strip())
        if line.text.startswith("#") and len(parts) > 1 and parts[-1].lstrip()[:1] not in "#":
            line.warn("this comment ends in a backslash, so it swallows the next line.")
        yield line
        parts = []


def _without_comments(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if re.match(r"#include\s", line.text):
            raise line.lacking("#include; paste the other file in")
        if _END.fullmatch(line.text):
            return
        if line.text[:1] not in '#"':
            yield line


def _written_out(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        *earlier, span = [*_RANGE.finditer(line.text)] or (None,)
        if not line.text.startswith("%"):
            if earlier:
                line.warn("only a line's last range runs in XPPAUT; [3..5] before it is just [3].")
            text = _RANGE.sub(r"[\1]", line.text, count=len(earlier)) if earlier else line.text
            block = [line._replace(text=_RANGE.sub("[j]", text))]
        elif span and not line.text[1 : span.start()].strip():
            block = list(_block(line, lines))
        else:
            continue
        if span is None:
            yield _indexed(line, None)
            continue
        first, last = int(span[1]), int(span[3])
        if span[2]:
            last = 0
            line.warn(f"XPPAUT reads {span[0]}, with its three dots, as [{first}..0].")
        if abs(last - first) >= limits.NAMES:
            raise line.error(f"an array may have {limits.NAMES:,} members at most.")
        step = 1 if last >= first else -1
        for index in range(first, last + step, step) if block else ():
            yield from (_indexed(member, index) for member in block)


def _block(opening: Line, lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        if line.text.startswith("%"):
            return
        yield line
    raise opening.error("this block is never closed by a line with %.")


def _indexed(line: Line, index: int | None) -> Line:
    def value(match: re.Match[str]) -> str:
        if not match[1]:
            return str(int(match[4]))
        if index is None:
            raise line.error("[j] has a meaning only in an array, such as u[1..3].")
        offset = int(match[3] or 0)
        return str({"*": index * offset, "-": index - offset}.get(match[2], index + offset))

    return line._replace(text=_INDEX.sub(value, line.text), in_array=index is not None)
