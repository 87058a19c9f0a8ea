"""The one place where users' text files are read and decoded."""

import codecs
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from broodsweep.errors import BroodsweepError
from broodsweep.models import limits

FilePath = str | os.PathLike[str]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: FilePath, max_bytes: int = limits.FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise BroodsweepError(f"{path}: cannot be read: {error.strerror}.") from None
    text = _decode(data)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


@dataclass(frozen=True)
class TomlFile:
    """The `data` of a TOML file, and where its keys stand."""

    path: str
    text: str
    data: dict[str, Any]

    def line(self, *keys: str | int) -> int | None:
        """The line of a key, or else of the nearest table around it."""
        lines, found, start = self.text.split("\n"), None, 0
        for key in keys:
            pattern = re.compile(rf"(^|[\[.{{,])\s*[\"']?{re.escape(str(key))}[\"']?\s*[=.\]]")
            for index in range(start, len(lines)):
                if pattern.search(lines[index]):
                    found, start = index + 1, index
                    break
        return found

    def place(self, *keys: str | int) -> str:
        """The start of a message about a key, such as "study.toml, line 7"."""
        line = self.line(*keys)
        return self.path if line is None else f"{self.path}, line {line}"


def read_toml(path: FilePath) -> TomlFile:
    text = read_text(path)
    try:
        return TomlFile(str(path), text, tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise BroodsweepError(f"{path}: {error}") from None
