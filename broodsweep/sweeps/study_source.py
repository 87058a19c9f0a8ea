"""Where a study's entries were written, so that a mistake can be given its line or its flag."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from broodsweep.errors import BroodsweepError
from broodsweep.io.toml_files import TomlFile
from broodsweep.models.mistakes import ModelError
from broodsweep.sweeps.study_schema import Entries, Keys, first_mistake

_FLAG_NAMES = {"fixed": "set", "store": "out"}
_NEVER_BLAMED = ("model", "store", "storage_options")  # their own messages say where they are
_TABLE_OF_WORD = {"analysis": "measure", "chunk": "chunks"}


@dataclass(frozen=True)
class Source:
    """Entries, and where they were written: in a file, or else as flags."""

    data: Mapping[str, Any]
    file: TomlFile | None = None

    def entries(self) -> Entries:
        try:
            return Entries.model_validate(self.data)
        except ValidationError as error:
            keys, cause = first_mistake(error)
            raise self.mistake(keys, cause) from None

    def mistake(self, keys: Keys, cause: object) -> BroodsweepError:
        names = [key for key in keys if isinstance(key, str)]
        text = str(cause).removeprefix(f"{'.'.join(names)}: ")
        if self.file is None:
            flag = f"--{_FLAG_NAMES.get(names[0], names[0])} {'.'.join(names[1:])}"
            return BroodsweepError(f"{flag.strip()}: {text}")
        place = self.file.place(*self.as_written(keys))
        if len(names) > 1 and names[-1] in Entries.model_fields and "Did you" not in text:
            text += f" The setting '{names[-1]}' must stand above the first [heading]."
        return BroodsweepError(": ".join(filter(None, [place, ".".join(names), text])))

    @contextmanager
    def blamed(self, *keys: str | int) -> Iterator[None]:
        """Give an error the place of the entry under `keys` that it names, or else of `keys`."""
        try:
            yield
        except BroodsweepError as error:
            raise self.mistake(self._quoted_in(str(error), keys) or keys, error) from None

    def entry_at_fault(self, error: BroodsweepError) -> Keys | None:
        """The entry that an error of `sweep` is about, as far as its words tell."""
        message, entries = str(error), self._entries(())
        if isinstance(error, ModelError) and not error.keys:
            return next((keys for keys, value in entries if value == error.text), None)
        words = re.findall(r"\w+", message)
        for keys, _ in entries:
            is_analysis = len(keys) == 2 and _folded(keys)[0] == "measure"
            if is_analysis and snake_case(str(keys[1])) == snake_case(words[0]):
                return self._option_in(message, keys) or self._quoted_in(message, keys) or keys
        for word, table in _TABLE_OF_WORD.items():
            if word in words and self._entries((table,)):
                return self._quoted_in(message, (table,)) or (table,)
        return self._quoted_in(message, ())

    def path(self, text: str) -> str:
        """A file's paths are relative to it; those of flags, to the working folder."""
        if self.file is None or "://" in text:
            return text
        return os.path.join(os.path.dirname(self.file.path), os.path.expanduser(text))

    def as_written(self, keys: Keys) -> Keys:
        written = [keys for keys, _ in _walk(self.data, ())]
        alike = (other for other in written if _folded(other) == _folded(keys))
        return keys if keys in written else next(alike, keys)

    def _entries(self, within: Keys) -> list[tuple[Keys, Any]]:
        return [
            (keys, value)
            for keys, value in _walk(self.data, ())
            if _folded(keys[: len(within)]) == _folded(within)
            and _folded(keys)[0] not in _NEVER_BLAMED
        ]

    def _quoted_in(self, message: str, within: Keys) -> Keys | None:
        """The entry whose key or text a message quotes first, or else whose key it begins with."""
        words = [*re.findall(r"['`]([^'`\s]+)['`]", message), re.split(r"\W", message)[0]]
        entries = self._entries(within)
        entries.sort(key=lambda entry: not (len(entry[0]) > 1 and entry[0][0] in words))
        found = (keys for word in words for keys, value in entries if word in (keys[-1], value))
        return next(found, None)

    def _option_in(self, message: str, analysis: Keys) -> Keys | None:
        """For "Orbit: samples must be …, not 0": of several orbits, the one with that value."""
        subject = re.findall(r"\w+", message)[1:2]
        fits = [entry for entry in self._entries(analysis) if [_folded(entry[0])[-1]] == subject]
        fits.sort(key=lambda entry: f" {entry[1]!r}." not in message)
        return fits[0][0] if fits else None


def snake_case(kind: str) -> str:
    """`FirstPassage` and `first-passage` are `first_passage`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|-", "_", kind.strip()).lower()


def _walk(value: Any, keys: Keys) -> Iterator[tuple[Keys, Any]]:
    if keys:
        yield keys, value
    if isinstance(value, Mapping | list):
        for key, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _walk(inner, (*keys, key))


def _folded(keys: Keys) -> Keys:
    return tuple(key.strip().lower() if isinstance(key, str) else key for key in keys)
