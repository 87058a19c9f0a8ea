"""Errors that know where in a model's definition they lie."""

from dataclasses import dataclass

from broodsweep.errors import BroodsweepError

_EXCERPT = 36


class ModelError(BroodsweepError):
    """`keys` lead to the entry at fault, so that the reader of a file can add its line."""

    keys: tuple[str, ...] = ()
    text: str = ""


@dataclass(frozen=True)
class Place:
    """An entry of a definition, such as ("equations", "x"), and its text."""

    keys: tuple[str, ...] = ()
    text: str = ""

    def error(self, cause: str, position: int | None = None) -> ModelError:
        where = ".".join(self.keys)
        if position is not None:
            where += f"{', ' if where else ''}column {position + 1}"
            cause += self._pointer(position)
        error = ModelError(f"{where}: {cause}" if where else cause)
        error.keys, error.text = self.keys, self.text
        return error

    def _pointer(self, position: int) -> str:
        start, end = max(0, position - _EXCERPT), position + _EXCERPT
        shown = "".join(c if c.isprintable() else " " for c in self.text[start:end])
        lead = "…" if start else ""
        tail = "…" if end < len(self.text) else ""
        return f"\n    {lead}{shown}{tail}\n    {' ' * (len(lead) + position - start)}^"
