"""Progress on standard error: a bar in a terminal or a notebook, a few plain lines in a log."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from broodsweep.sweeps.wording import rate_text, time_text

_QUIET_SECONDS = 1.0  # a sweep that is over by then shows nothing, unless asked to
_REFRESH_SECONDS = 0.2
# A log gets a line for each tenth of the work, but within these limits.
_LOG_SHARE, _LOG_LEAST_SECONDS, _LOG_MOST_SECONDS = 0.1, 5.0, 3600.0
_NOTEBOOK_BAR = 30


@dataclass(frozen=True)
class Reading:
    done: float
    total: int
    rate: float
    seconds: float
    is_last: bool = False

    @property
    def share(self) -> float:
        return self.done / self.total

    @property
    def text(self) -> str:
        parts = [f"{int(100 * self.share):3d}% of {self.total:,} points"]
        if self.rate:
            parts.append(rate_text(self.rate))
        if self.is_last:
            parts.append(f"took {time_text(self.seconds)}")
        elif self.rate:
            parts.append(f"{time_text((self.total - self.done) / self.rate)} left")
        return ", ".join(parts)


Show = Callable[[Reading], None]


class Progress:
    """Counts points from any thread. A thread of its own shows them, so workers never wait."""

    def __init__(self, total: int, done_before: int, show: bool | None) -> None:
        self._total, self._before, self._show = total, done_before, show
        self._done = 0.0
        self._counting, self._over = threading.Lock(), threading.Event()
        self._started = time.monotonic()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> "Progress":
        if self._show is not False:
            self._thread.start()
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            self._done = self._total - self._before
        self._over.set()
        if self._show is not False:
            self._thread.join()

    def advance(self, points: float) -> None:
        with self._counting:
            self._done += points

    def _read(self, is_last: bool = False) -> Reading:
        seconds = max(time.monotonic() - self._started, 1e-9)
        done = min(self._before + self._done, self._total)
        return Reading(done, self._total, self._done / seconds, seconds, is_last)

    def _watch(self) -> None:
        if self._show is None and self._over.wait(_QUIET_SECONDS):
            return
        # A closed stream must not cost a sweep.
        with contextlib.suppress(OSError, ValueError), _display() as show:
            show(self._read())
            while not self._over.wait(_REFRESH_SECONDS):
                show(self._read())
            show(self._read(is_last=True))


def say(text: str) -> None:
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):
            print(text, file=sys.stderr, flush=True)


def _display() -> contextlib.AbstractContextManager[Show]:
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return contextlib.nullcontext(_show_in_notebook)
    if sys.stderr is not None and sys.stderr.isatty():
        return _terminal()
    return contextlib.nullcontext(_Log())


@contextlib.contextmanager
def _terminal() -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn
    from rich.progress import Progress as Bar

    with Bar(
        BarColumn(bar_width=None),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda now: bar.update(task, completed=now.share, description=now.text, refresh=True)


def _show_in_notebook(now: Reading) -> None:
    """Every notebook understands a carriage return, while rich's bar needs widgets."""
    bar = ("█" * int(_NOTEBOOK_BAR * now.share)).ljust(_NOTEBOOK_BAR, "░")
    print(f"\r{bar} {now.text:<72}", end="\n" * now.is_last, file=sys.stderr, flush=True)


class _Log:
    def __init__(self) -> None:
        self._last: Reading | None = None

    def __call__(self, now: Reading) -> None:
        if self._last is None or now.is_last or self._is_due(self._last, now):
            say(now.text.strip())
            self._last = now

    @staticmethod
    def _is_due(last: Reading, now: Reading) -> bool:
        waited = now.seconds - last.seconds
        has_news = now.share - last.share >= _LOG_SHARE or (bool(now.rate) and not last.rate)
        return waited >= (_LOG_LEAST_SECONDS if has_news else _LOG_MOST_SECONDS)
