"""Errors and warnings that a user can act on."""

import difflib
from collections.abc import Iterable


class BroodsweepError(Exception):
    """A mistake that the user can mend. The message names the cause and the remedy."""


class BroodsweepWarning(UserWarning):
    """The work went on, but its result may not be what the user expects."""


def suggestion(name: str, known: Iterable[str], *, listing: bool = True) -> str:
    """A sentence for a message: the nearest valid spelling, or else with `listing` the choices."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in reversed(choices)}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f" Did you mean '{by_folded[nearest[0]]}'?"
    if not (choices and listing):
        return ""
    return f" Choose from: {', '.join(choices[:20])}{', …' if len(choices) > 20 else ''}."
