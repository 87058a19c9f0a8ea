"""Where one kernel keeps each state of its delay system."""

from collections.abc import Sequence
from dataclasses import dataclass

from broodsweep.kernels.formulas import ModelCode
from broodsweep.models.delays import DelaySystem, Filter, reads_in
from broodsweep.models.expression import Expr, nodes
from broodsweep.models.kinks import switches


@dataclass(frozen=True)
class Wiring:
    """The kernel's `x` has `size` states, of which the first `own` are the model's, and then the
    same for each tangent vector. The ring holds the places in `tracks`.
    """

    system: DelaySystem  # with its tangents
    code: ModelCode
    history: Sequence[Expr]
    tangents: int
    carries: bool
    states: list[Expr]
    tracks: list[int]
    lags: list[Expr]  # at which the slopes read the ring
    switches: list[Expr]  # the nodes of the slopes that jump or bend at known times

    @classmethod
    def of(
        cls,
        plain: DelaySystem,
        params: Sequence[Expr],
        history: Sequence[Expr],
        tangents: int,
        carries: bool,
    ) -> "Wiring":
        system = plain.with_tangents(tangents)
        states = list(system.slopes)
        integrands = [root for each in system.quadratures for root in each.integrands.values()]
        stored = {read.args[0] for read in reads_in([*system.slopes.values(), *integrands])}
        stored.update(nodes(system.watched), states[len(plain.slopes) :])
        stored.update(states[: len(history)] if carries else ())
        stored.update(state for each in system.filters if not each.endless for state in each.states)
        tracks = [place for place, state in enumerate(states) if state in stored]
        reads = reads_in(system.slopes.values())
        lags = list(dict.fromkeys(read.args[1] for read in reads if read.args[0] in system.slopes))
        code, timed = ModelCode(list(params)), list(switches(system.slopes.values(), states))
        return cls(system, code, history, tangents, carries, states, tracks, lags, timed)

    @property
    def own(self) -> int:
        return len(self.history)

    @property
    def size(self) -> int:
        return len(self.states) // (1 + self.tangents)

    @property
    def running_sums(self) -> list[Filter]:
        return [each for each in self.system.filters if not each.endless]

    @property
    def chained(self) -> list[int]:
        """The places of the chains' states."""
        chains = [each for each in self.system.filters if each.endless]
        return [self.states.index(state) for each in chains for state in each.states]

    @property
    def judged(self) -> list[int]:
        """The places whose error is estimated: the model's, the chains', the first tangent's."""
        leading = range(self.size, self.size + self.own) if self.tangents else ()
        return [*range(self.own), *self.chained, *leading]
