"""The `broodsweep` command: how it starts and how it ends.

Commands import the heavy libraries only once they run, so that `--help` answers at once.
"""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from broodsweep.cli.commands import app
from broodsweep.cli.console import say
from broodsweep.errors import BroodsweepError, BroodsweepWarning

_MISTAKE = 2
_STOPS = (signal.SIGINT, signal.SIGTERM)


def main(args: Sequence[str] | None = None) -> NoReturn:
    """Run one command, and exit with its status."""
    received: list[int] = []
    try:
        with _plain_warnings(), _stopping(received.append):
            app(args, prog_name="broodsweep")
    except SystemExit as ending:
        if not received:
            raise
        sys.exit(_stopped(received) if ending.code else 0)
    except KeyboardInterrupt:
        sys.exit(_stopped(received))
    except BroodsweepError as error:
        say(f"Error: {error}")
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        say(f"Error: {where}{error.strerror or error}")
    except MemoryError:
        say("Error: there is not enough memory for this. Ask for fewer points, times or samples.")
    sys.exit(_MISTAKE)


def _stopped(received: list[int]) -> int:
    say("Stopped. Chunks that were stored are kept, and the same command goes on from there.")
    return 128 + (received[0] if received else signal.SIGINT)


@contextmanager
def _stopping(note: Callable[[int], None]) -> Iterator[None]:
    """Let a scheduler's SIGTERM unwind as Ctrl-C does. A second signal ends the process at once."""

    def leave(number: int, _: object) -> None:
        os._exit(128 + number)

    def unwind(number: int, _: object) -> None:
        note(number)
        for stop in _STOPS:
            signal.signal(stop, leave)
        raise KeyboardInterrupt

    before = {stop: signal.signal(stop, unwind) for stop in _STOPS}
    try:
        yield
    finally:
        for stop, handler in before.items():
            if signal.getsignal(stop) is unwind:
                signal.signal(stop, handler)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("default", BroodsweepWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        yield
