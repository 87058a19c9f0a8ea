"""Read the numbers of a table, whichever mark it has for decimals, without guessing."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

_SIGNS = str.maketrans("−–", "--", "\u2009\u202f")
_PLAIN = re.compile(r"[-+.0-9eE]*")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WHOLE = re.compile(r"[-+]?(?:[0-9]+(?:e[-+]?[0-9]+)?|inf|infinity)", re.IGNORECASE)
_THOUSANDS = {".": ",' \xa0’", ",": ".' \xa0’"}
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?[0-9])(?:[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+|[0-9]*)"
        rf"(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, group in _THOUSANDS.items()
}
_TO_PLAIN = {mark: str.maketrans(mark, ".", group) for mark, group in _THOUSANDS.items()}


class BadCell(Exception):
    """Its arguments are the column's name, the row's index and the cause."""


def read_numbers(columns: Mapping[str, Sequence[str]], delimiter: str) -> dict[str, np.ndarray]:
    """`1,234` and `1.234` are read only where the rest of the table shows what the mark means."""
    if delimiter != ";" and all(_PLAIN.fullmatch("".join(cells)) for cells in columns.values()):
        with suppress(ValueError):  # a large table is a program's, and needs no look at each cell
            return {name: np.array(cells, float) for name, cells in columns.items()}
    marks: set[str] = set()
    groupers: set[str] = set()
    unsure: dict[str, list[tuple[str, int]]] = {}

    def read(name: str, index: int, cell: str) -> float:
        text = cell if cell.isascii() else cell.translate(_SIGNS)
        if _WHOLE.fullmatch(text):
            return float(text)
        if either := _EITHER.fullmatch(text):
            unsure.setdefault(either[1], []).append((name, index))
            return float(text.replace(",", "."))
        for mark, pattern in _WITH_MARK.items():
            if pattern.fullmatch(text):
                if "." in text or "," in text:
                    marks.add(mark)
                    groupers.update({".", ","}.intersection(text) - {mark})
                return float(text.translate(_TO_PLAIN[mark]))
        raise BadCell(name, index, f"{cell[:40]!r} is not a number." if cell else "empty cell.")

    numbers = {
        name: np.array([read(name, index, cell) for index, cell in enumerate(cells)])
        for name, cells in columns.items()
    }
    if not marks and delimiter != ";":
        marks.add(".")
    for mark, places in unsure.items():
        if mark in groupers and mark not in marks:
            for name, index in places:
                numbers[name][index] = round(1000 * numbers[name][index])
        elif marks != {mark}:
            name, index = places[0]
            cell = columns[name][index]
            raise BadCell(
                name,
                index,
                f"in {cell!r} the mark may stand for decimals or for thousands. "
                f"Write {cell.replace(mark, '')} for thousands, or else add a fourth decimal, 0.",
            )
    return numbers
