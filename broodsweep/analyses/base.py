"""What an analysis is: options, outputs, and a way to compute them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Protocol

import numpy as np

from broodsweep.analyses.outputs import Output
from broodsweep.analyses.settings import plain
from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.kernels.stepper import Observer, Run, Schedule, Stepper
from broodsweep.models.expression import Expr
from broodsweep.models.form import Form, Kind
from broodsweep.models.model import Model

Names = str | Sequence[str] | None
# By output name, without the prefix. The points are on the last axis.
Results = dict[str, np.ndarray]
FlagCounts = Mapping[str, Mapping[str, int]]


@dataclass(frozen=True)
class Context:
    """The sweep that an analysis is part of."""

    model: Model
    schedule: Schedule
    initial: Mapping[str, Expr]  # written out in the names of `Points.values`
    varied: tuple[str, ...]
    points: int

    @property
    def form(self) -> Form:
        return self.model.form

    def names(self, of: Names, asker: "Analysis") -> list[str]:
        """The states and derived names that `of` lists, checked. None means all states."""
        label, known = type(asker).__name__, [*self.form.states, *self.form.derived]
        listed = self.form.states if of is None else [of] if isinstance(of, str) else of
        if not (isinstance(listed, Sequence) and listed and all(type(n) is str for n in listed)):
            raise BroodsweepError(f"{label}: `of` must be a name or a list of names, not {of!r}.")
        names = list(dict.fromkeys(map(self.model.spell, listed)))
        for name in names:
            if name not in known:
                raise BroodsweepError(
                    f"{label}: '{name}' is no state or derived name.{suggestion(name, known)}"
                )
        return names

    def quantities(self, names: Sequence[str]) -> list[Expr]:
        return [self.form.quantity(name) for name in names]


@dataclass(frozen=True)
class Analysis(ABC):
    """Its fields are its options. `name` prefixes its outputs and their extra dimensions."""

    name: str | None = field(default=None, kw_only=True)
    kind: ClassVar[str]  # as in study files
    supports: ClassVar[tuple[Kind, ...]] = ("map", "ode", "dde")

    @abstractmethod
    def outputs(self, context: Context) -> list[Output]:
        """Check the options against the model, and declare the variables, without the prefix."""

    def advice(self, counts: FlagCounts, context: Context) -> list[str]:
        """What to tell the user, given how many points have each flag of its outputs."""
        return []

    def describe(self) -> dict[str, Any]:
        options = {option.name: plain(getattr(self, option.name)) for option in fields(self)}
        return {"kind": self.kind, **options}


@dataclass(frozen=True)
class Probe:
    """An observer, if one is needed, and `read(its records, run)` to make results of them."""

    observer: Observer | None
    read: Callable[[Batch, Run], Results]


@dataclass(frozen=True)
class OrbitAnalysis(Analysis):
    """Measures the orbit. All those of a sweep share one pass."""

    # Otherwise its outputs are blanked where the orbit diverged.
    reports_diverged: ClassVar[bool] = False
    needs_window: ClassVar[bool] = True  # a duration above 0

    @abstractmethod
    def probe(self, context: Context, stepper: Stepper) -> Probe: ...


class Solver(Protocol):
    """Compiled and ready. Threads may call `solve` at once, with at most `batch_size` points.

    The caller keeps the arrays that it returns.
    """

    batch_size: int

    def solve(self, points: Points, pace: Pace) -> Results: ...


@dataclass(frozen=True)
class PointAnalysis(Analysis):
    """Needs no orbit."""

    def moves(self, context: Context) -> tuple[str, ...]:
        """The parameters that it varies itself, whose fixed values it has no use for."""
        return ()

    @abstractmethod
    def operations(self, context: Context) -> float:
        """A guess at the vector instructions that one point takes, for planning chunks."""

    @abstractmethod
    def solver(self, context: Context) -> Solver: ...
