"""Read a table of points from a CSV file, as spreadsheets and people save them."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, NamedTuple

from broodsweep.errors import BroodsweepError, BroodsweepWarning, suggestion
from broodsweep.io.table_numbers import BadCell, read_numbers
from broodsweep.io.text import FilePath, read_text
from broodsweep.models import limits
from broodsweep.models.tokens import plain

if TYPE_CHECKING:
    import pandas as pd

# The comma comes last, since in a table of one column it can only be a decimal comma.
_DELIMITERS = "\t;|,"
_ROWS_SEARCHED = 50
_CHARACTERS_SEARCHED = 2**20
_TOTALS = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_table(
    path: FilePath, names: Collection[str], others: Collection[str] = ()
) -> pd.DataFrame:
    """Columns headed by one of `names` as floats under that spelling, and the rest as text.

    A heading may differ in letter case, unless it then fits several names or is one of `others`.
    """
    import pandas as pd

    text = _INVISIBLE.sub("", read_text(path, limits.TABLE_BYTES))
    try:
        delimiter, header = _find_header(path, text[:_CHARACTERS_SEARCHED], names)
        rows = [row for row in _rows(text, delimiter) if row.line > header.line]
    except csv.Error:
        raise BroodsweepError(f"{path}: a cell is too long. Is a quote never closed?") from None
    rows = [row for row in rows if not _is_comment(row, delimiter)]
    if not rows:
        raise BroodsweepError(f"{path}, line {header.line}: no rows follow the header.")
    _check_rows(path, text, header, rows)
    headings = _headings(f"{path}, line {header.line}", header, rows, names, others)
    columns = {
        name: [cells[index] if index < len(cells) else "" for _, cells in rows]
        for name, index in headings.items()
    }
    try:
        numbers = read_numbers({k: v for k, v in columns.items() if k in names}, delimiter)
    except BadCell as bad:
        name, index, cause = bad.args
        raise BroodsweepError(
            f"{path}, line {rows[index].line}, column '{name}': {cause}"
        ) from None
    for cell in filter(_TOTALS.fullmatch, rows[-1].cells):
        if not any(_TOTALS.fullmatch(other) for row in rows[:-1] for other in row.cells):
            warnings.warn(
                f"{path}, line {rows[-1].line}: the row '{cell}' is swept like any other. "
                "Delete it if it only sums up the table.",
                BroodsweepWarning,
                stacklevel=2,
            )
    return pd.DataFrame({name: numbers.get(name, cells) for name, cells in columns.items()})


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """Each row that has a cell, without its trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(line, cells)
        line = reader.line_num + 1


def _is_comment(row: _Row, delimiter: str) -> bool:
    """A blank must follow the #, for a spreadsheet's #N/A is a missing value."""
    return row.cells[0][:2] in ("#", "# ") and (len(row.cells) == 1 or delimiter == " ")


def _folded(name: str) -> str:
    return "_".join(plain(name).casefold().split())


def _without_hash(row: _Row) -> _Row:
    """numpy writes a header as a comment."""
    first = row.cells[0].lstrip("# ")
    return _Row(row.line, [first, *row.cells[1:]] if row.cells[0] != "#" else row.cells)


def _find_header(path: FilePath, text: str, names: Collection[str]) -> tuple[str, _Row]:
    """The delimiter and the first row with the most known names; what stands above is a title."""
    known = set(map(_folded, names))

    def fit(candidate: tuple[str, _Row]) -> int:
        return len(known.intersection(map(_folded, candidate[1].cells)))

    # Blanks are a last resort, since they would find names among the words of a title.
    for delimiters in (_DELIMITERS, " "):
        source = re.sub(r"(?m)^# +", "", text) if delimiters == " " else text
        candidates = [
            (delimiter, _without_hash(row))
            for delimiter in delimiters
            for row in itertools.islice(_rows(source, delimiter), _ROWS_SEARCHED)
        ]
        if not candidates:
            raise BroodsweepError(f"{path}: the file is empty.")
        if fit(best := max(candidates, key=fit)):
            return best
    line, cells = candidates[0][1]
    first = re.split(f"[{_DELIMITERS}]", cells[0])[0]
    raise BroodsweepError(
        f"{path}, line {line}: no header names a parameter or an initial value; the file "
        f"begins with {first[:40]!r}.{suggestion(first[:40], names)}"
    )


def _check_rows(path: FilePath, text: str, header: _Row, rows: list[_Row]) -> None:
    if text.count('"') % 2:
        for line, cells in rows:
            if any("\n" in cell for cell in cells):
                raise BroodsweepError(f"{path}, line {line}: a quote is never closed.")
    for line, cells in rows:
        if len(cells) > len(header.cells):
            raise BroodsweepError(
                f"{path}, line {line}: {len(cells)} cells, but the header has "
                f"{len(header.cells)}. Name every column, and where commas separate the cells, "
                "write decimals with a point."
            )


def _headings(
    place: str, header: _Row, rows: list[_Row], names: Collection[str], others: Collection[str]
) -> dict[str, int]:
    """The name and the index of each column that is in use."""
    headings: dict[str, int] = {}
    for index, heading in enumerate(header.cells):
        if not heading and not any(any(cells[index : index + 1]) for _, cells in rows):
            continue
        fits = [name for name in names if _folded(name) == _folded(heading)]
        if heading in names or not fits:
            name = heading or f"column_{index + 1}"
        elif len(fits) > 1 or heading in others:
            choices = " or ".join(f"'{fit}'" for fit in fits)
            raise BroodsweepError(
                f"{place}: the heading '{heading}' is ambiguous in this model. Write {choices}, "
                "or give the column another name."
            )
        else:
            name = fits[0]
        if name in headings:
            raise BroodsweepError(f"{place}: two columns are headed '{name}'.")
        headings[name] = index
    return headings
