"""The one place where users' text files are read and decoded."""

import codecs
import difflib
import locale
import os
import re
import unicodedata
import warnings
from pathlib import Path

from broodsweep.errors import BroodsweepError, BroodsweepWarning
from broodsweep.models import limits

FilePath = str | os.PathLike[str]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTAINERS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF", b"{\\rtf", b"\x1f\x8b", b"PAR1")


def read_text(path: FilePath, max_bytes: int = limits.FILE_BYTES) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a Windows code page, with plain line ends."""
    data = _read_bytes(path, max_bytes)
    text = "\0" if data.startswith(_CONTAINERS) else _decode(data, path).rstrip("\0\x1a")
    if "\0" in text:
        raise BroodsweepError(f"{path}: this is not a text file. Save it as plain text or CSV.")
    text = text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", _without_fence(text))


def _without_fence(text: str) -> str:
    """Text copied from Markdown may bring its code fence along. Lines keep their numbers."""
    fenced = re.fullmatch(r"(\s*+)```\w*+[ \t]*+(\n.*)```\s*", text, re.DOTALL)
    return fenced[1] + fenced[2] if fenced else text


def nearest_file(path: FilePath) -> str:
    """A sentence that suggests a file with nearly this name, if there is one."""
    file = Path(os.path.expanduser(path))
    others = sorted(other for other in file.parent.glob("*") if os.path.isfile(other))
    stems = {other.stem.casefold(): other.name for other in others}
    stems |= {other.stem.casefold(): other.name for other in others if other.suffix == file.suffix}
    nearest = difflib.get_close_matches(file.stem.casefold(), stems, n=1)
    return f" Did you mean '{stems[nearest[0]]}'?" if nearest else ""


def _read_bytes(path: FilePath, max_bytes: int) -> bytes:
    file = Path(os.path.expanduser(path))
    try:
        with file.open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > max_bytes
            data = b"" if too_large else stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise BroodsweepError(f"{path}: no such file.{nearest_file(path)}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise BroodsweepError(f"{path}: cannot be read: {cause}.") from None
    if too_large or len(data) > max_bytes:
        raise BroodsweepError(f"{path}: such a file may have {max_bytes / 2**20:g} MiB at most.")
    return data


def _decode(data: bytes, path: FilePath) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high_bytes = data[start:2000:2]
        if marked is None and high_bytes.count(0) > len(high_bytes) / 2:
            marked = encoding
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(marked or "utf-8", "replace").count("\n") + 1
    page = _code_page()
    text = data.decode(f"cp{page}", "replace")
    if "\0" in text and not marked:
        return text
    # Letters in UTF-8 beside a stray byte would turn into other letters. The code pages of East
    # Asia, below 1000, have pairs of bytes that pass for UTF-8 by chance.
    is_mixed = page > 1000 and not data.decode("utf-8", "ignore").isascii()
    if marked or "\ufffd" in text or is_mixed:
        raise BroodsweepError(f"{path}, line {line}: cannot be decoded. Save the file as UTF-8.")
    letter = next(letter for letter in text if not letter.isascii())
    warnings.warn(
        f"{path}, line {line}: not UTF-8, so the file was read as Windows-{page}, which gives "
        f"{letter!r} here. If that is wrong, save the file as UTF-8.",
        BroodsweepWarning,
        stacklevel=2,
    )
    return text


def _code_page() -> int:
    """A file does not name its code page. The likeliest is the system's own, if it has one."""
    own = re.fullmatch(r"cp(125\d|874|9\d\d)", locale.getencoding().lower())
    return int(own[1]) if own else 1252
