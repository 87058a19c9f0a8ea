"""Cut a formula into tokens, reading typographic signs as the plain ones."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from broodsweep.models import limits
from broodsweep.models.mistakes import Place

KEYWORDS = ("and", "or", "not")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵅᵝᵞᵟᶿᵠᵡ"
_NAME = rf"(?![\d{_RAISED}¼-¾])\w(?:(?![{_RAISED}¼-¾])[\w\u0300-\u036f])*"
_TOKEN = re.compile(
    r"(?P<blank>[\s\u00ad\u200b-\u200d\u2060\u2061\ufeff]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<raised>[{_RAISED}]+)|(?P<name>{_NAME}|∞)"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^<>(),≤≥≠])"
)
# One character for one, so that columns stay right.
TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒－", "-"),
        **dict.fromkeys("×·⋅∙•∗＊\u2062", "*"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict(zip("＋（），⩽⩾ˆ＾／", "+(),≤≥^^/", strict=True)),
    }
)
_SYNONYMS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_HINTS = {
    "=": "Give the right-hand side alone; to compare, write ==.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x) for |x|.",
    "!": "Write 'not', or != for 'differs from'.",
    "%": "Write mod(a, b).",
    "√": "Write sqrt(x).",
    "\\": "Write plain text, not LaTeX: a/b for \\frac{a}{b}.",
    **dict.fromkeys("½⅓¼¾", "Write a fraction as (1/2)."),
    "∫": "Write integral(…).",
    ".": "Functions need no prefix: write exp(x), not np.exp(x).",
    **dict.fromkeys("[]{}", "Use round brackets."),
}


class Token(NamedTuple):
    kind: str  # "number", "name", "sign" or "end"
    text: str
    position: int


def is_name(text: object) -> bool:
    return isinstance(text, str) and text not in KEYWORDS and bool(re.fullmatch(_NAME, text))


def plain(name: str) -> str:
    """The same for letters that only look different, such as the micro sign and mu."""
    return unicodedata.normalize("NFKC", name)


def tokenize(place: Place) -> list[Token]:
    if len(place.text) > limits.FORMULA_CHARACTERS:
        raise place.error(f"a formula may have {limits.FORMULA_CHARACTERS:,} characters at most.")
    return [*_scan(place, place.text, 0), Token("end", "", len(place.text))]


def _scan(place: Place, text: str, offset: int) -> Iterator[Token]:
    text = text.translate(TYPOGRAPHY)
    at = 0
    while at < len(text):
        match = _TOKEN.match(text, at)
        position = offset + at
        if match is None:
            hint = _HINTS.get(text[at], "")
            raise place.error(f"{text[at]!r} has no meaning here. {hint}".strip(), position)
        kind, word, at = str(match.lastgroup), match.group(), match.end()
        if kind == "raised":
            yield from (Token("sign", "^", position), Token("sign", "(", position))
            yield from _scan(place, plain(word), position)
            yield Token("sign", ")", position)
        elif kind != "blank":
            yield Token("sign" if word in KEYWORDS else kind, _SYNONYMS.get(word, word), position)
