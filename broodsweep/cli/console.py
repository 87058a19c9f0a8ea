"""What commands print. Users' text is shown as it is: never as markup, nor as control codes."""

import re
import sys
from collections.abc import Iterable, Sequence
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(message: str) -> None:
    """A message for the user, on standard error."""
    print(_printable(message, sys.stderr), file=sys.stderr)


def show(text: str = "") -> None:
    """A result, on standard output."""
    print(_printable(text, sys.stdout))


def show_table(rows: Iterable[Sequence[object]], title: str = "") -> None:
    """Aligned columns. On a terminal the cells wrap; in a pipe each row stays on one line."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table.grid(padding=(0, 2))
    for row in rows:
        while len(table.columns) < len(row) + bool(title):
            table.add_column(overflow="fold")
        cells = [Text(_printable(str(cell), sys.stdout)) for cell in row]
        table.add_row(*([""] if title else []), *cells)
    if not table.rows:
        return
    console = Console(width=None if sys.stdout.isatty() else 100_000, color_system=None)
    with console.capture() as rendered:
        console.print(table)
    lines = [line.rstrip() for line in rendered.get().splitlines()]
    show("\n".join(["", title, *lines] if title else lines))


def _printable(text: str, stream: TextIO) -> str:
    visible = _CONTROL.sub(lambda code: repr(code[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    return visible.encode(encoding, "backslashreplace").decode(encoding)
