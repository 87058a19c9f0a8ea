"""What steppers and observers promise each other, so that any of one works with any of the other.

A stepper in discrete time shows its observers a *moment*, a named tuple with at least:

    t          the time, a plain float
    index      the steps since `transient`: 1 at the first moment of the window
    remaining  the steps still to come: 0 at the last
    sound      the mask of lanes whose states have all been finite so far. A stepper that runs
               one point at a time, and stops when it diverges, may leave this out

A flow's stepper shows them a *segment* of each lane's own orbit, with at least:

    t, h       its start and its length, in lanes
    active     the lanes in which it counts. The others may hold anything, NaN included

Active segments tile the observed time without gap or overlap, and none straddles `transient`.
All else in a moment or a segment is the stepper's own; observers read it through `watch`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function, compiled, unrolled
from broodsweep.kernels.lanes import Layout, Mask, Memory
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.models.expression import Expr, symbol
from broodsweep.models.form import Form

# The window is cut into this many equal parts, so that analyses can see whether growth settles.
GROWTH_PARTS = 4


class Status(IntEnum):
    PENDING = 0
    OK = 1
    DIVERGED = 2
    INVALID = 3
    INACCURATE = 4


@dataclass(frozen=True)
class Schedule:
    """The times of a run and its tolerances, checked. `atol` has a number for each state."""

    transient: float
    duration: float
    dt: float | None
    rtol: float
    atol: tuple[float, ...]
    reseed: float | None

    @property
    def end(self) -> float:
        return self.transient + self.duration


@unrolled
def _ignore(memory: Memory, seen: Any) -> None:
    return None


@unrolled
def is_sound(moment: Any) -> Mask:
    """Past a divergence a lane runs on or not as its neighbours need, so it must go unseen."""
    return getattr(moment, "sound", True)


@dataclass(frozen=True)
class Observer:
    """Compiled code that follows an orbit, with a record of its own.

    `observe(memory, moment or segment)` sees the window, or with `from_start` all times after 0.
    In discrete time `begin(memory, moment)` sees the moment before those; flows never call it.
    `satisfied(memory)`, if given, is the mask of lanes that it has no more use for. `settings`
    are the first values of fields, alike for all points; other fields begin as 0.
    """

    layout: Layout
    observe: Function
    begin: Function = _ignore
    from_start: bool = False
    satisfied: Function | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Run:
    """What a stepper returns for some points, which are on the last axis of every array.

    `growth[part, i]` is the natural logarithm of the stretching of the i-th tangent vector in one
    of the window's GROWTH_PARTS, and `spans[part]` the time that it covers. `carried` is all
    that another run needs to go on from the end of this one.
    """

    points: Points
    status: np.ndarray
    records: Sequence[Batch]  # one for each observer
    final: np.ndarray  # the states, in the user's coordinates
    carried: dict[str, np.ndarray]
    growth: np.ndarray | None = None
    spans: np.ndarray | None = None


def _in_turn(calls: Sequence[tuple[str, Function]]) -> Function:
    """One function that calls each of `calls` on its own inner record."""
    if not calls:
        return _ignore
    earlier, (name, last) = _in_turn(calls[:-1]), calls[-1]

    @unrolled
    def own(memory: Memory) -> Memory:
        return getattr(memory, name)

    @compiled
    def both(memory: Memory, seen: Any) -> None:
        earlier(memory, seen)
        last(own(memory), seen)

    return both


class Audience:
    """All observers of a sweep as one, so that they share a single pass over the orbit."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = {f"observer{i}": observer for i, observer in enumerate(observers)}
        self.layout = Layout(**{name: each.layout for name, each in self._observers.items()})

    def _hook(self, hook: str, from_start: bool) -> Function:
        chosen = [pair for pair in self._observers.items() if pair[1].from_start == from_start]
        calls = [(name, getattr(observer, hook)) for name, observer in chosen]
        return _in_turn([call for call in calls if call[1] is not _ignore])

    def observe(self, *, from_start: bool) -> Function:
        return self._hook("observe", from_start)

    def show(self) -> Function:
        """`show(memory, moment, t > 0)`: in discrete time, call whichever hooks are due."""
        begin_run, begin_window = (self._hook("begin", early) for early in (True, False))
        see_run, see_window = (self._hook("observe", early) for early in (True, False))

        @compiled
        def show(memory: Memory, moment: Any, started: bool) -> None:
            if started:
                see_run(memory, moment)
            else:
                begin_run(memory, moment)
            if moment.index > 0:
                see_window(memory, moment)
            elif moment.index == 0:
                begin_window(memory, moment)

        return show

    @property
    def watches_from_start(self) -> bool:
        return any(each.from_start for each in self._observers.values())

    @property
    def can_be_satisfied(self) -> bool:
        return bool(self._observers) and all(each.satisfied for each in self._observers.values())

    def satisfied(self, allowed: bool) -> Function:
        """The mask of lanes that may stop, given the audience's record. Its tests are unrolled."""
        tests = {name: each.satisfied for name, each in self._observers.items() if each.satisfied}
        possible = allowed and self.can_be_satisfied

        @unrolled
        def satisfied(memory: Memory) -> Mask:
            result: Any = possible
            for name, test in tests.items() if possible else ():
                result = test(getattr(memory, name)) & result
            return result

        return satisfied

    def prepare(self, batch: Batch) -> list[Batch]:
        """Write each observer's settings into the audience's records, and return its own."""
        for name, observer in self._observers.items():
            for key, value in observer.settings.items():
                batch[name][key] = value
        return [batch[name] for name in self._observers]


class Stepper(ABC):
    """Advances one kind of model. In order: `watch` and `want_tangents`, `build`, then `run`.

    `initial` has each state's initial value, written out in the names of `Points.values` (and in
    time or space, for a history or a field). The constructor refuses what it cannot do.
    """

    def __init__(self, form: Form, schedule: Schedule, initial: Mapping[str, Expr]) -> None:
        self.form, self.schedule, self.initial = form, schedule, initial
        self.states = [symbol(name) for name in form.states]
        self.code = ModelCode([symbol(name) for name in form.params])
        self.tangents = 0
        self.batch_size = 1
        self.carries = False  # whether a Run's `carried` will be used
        self.may_stop_early = True  # unless someone needs the end of the orbit

    @abstractmethod
    def watch(self, quantities: Sequence[Expr]) -> Function:
        """An unrolled function that gives the block of `quantities`, in the user's coordinates.

        It takes `(moment)`, or `(segment, theta)` for the time t + theta*h with theta in [0, 1].
        """

    def want_tangents(self, count: int) -> None:
        """Ask for at least `count` tangent vectors, whose growth the Run reports."""
        self.tangents = max(self.tangents, count)
        self.may_stop_early = False

    @abstractmethod
    def operations(self) -> float:
        """A guess at the vector instructions that one point takes, for planning chunks."""

    def valid(self, points: Points) -> np.ndarray:
        """The points that this stepper can take, of those within the model's own ranges."""
        return np.ones(points.count, bool)

    def remedy(self) -> str:
        """What the user should change when points are `inaccurate`."""
        return ""

    @abstractmethod
    def build(self, observers: Sequence[Observer], points: int) -> None:
        """Compile for a sweep of `points` in all, and set `batch_size`."""

    @abstractmethod
    def run(self, points: Points, pace: Pace, carried: dict[str, np.ndarray] | None) -> Run:
        """Run at most `batch_size` points, from `carried` if given. Threads may call it at once.

        A point whose `carried` values are NaN starts from its initial state.
        """
