"""What `Equilibrium` and `Bifurcations` share: the model at rest, `start` and `of`, checked."""

import enum
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from broodsweep.analyses.base import Analysis, Context, Names
from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.kernels.steady import SteadySystem
from broodsweep.models.expression import TIME, ZERO, Expr, depends_on, number, substitute, symbol
from broodsweep.models.model import Model

StartOption = str | Sequence[str] | Mapping[str, float | str] | None
_MOST_STARTS = 127  # a flag is one byte


class Origin(enum.Enum):
    """Where a start comes from, which says how firmly it asks for one branch."""

    NAMED = enum.auto()
    GUESS = enum.auto()
    INITIAL = enum.auto()


@dataclass(frozen=True)
class Start:
    name: str
    origin: Origin
    guess: tuple[Expr, ...]


@functools.lru_cache(maxsize=16)
def system_of(model: Model) -> SteadySystem:
    return SteadySystem(model.form)


def steady_system(context: Context, asker: Analysis) -> SteadySystem:
    system, label = system_of(context.model), type(asker).__name__
    for name, equation in zip(context.form.states, system.equations, strict=True):
        if depends_on(equation, [TIME]):
            raise BroodsweepError(
                f"{label} needs an autonomous model, but the equation of {name} depends on t."
            )
    if not system.kept:
        raise BroodsweepError(f"{label}: the simplices leave no state free to move.")
    return system


def steady_quantities(context: Context, of: Names, asker: Analysis) -> dict[str, Expr]:
    """The formulas of the names in `of`, at rest."""
    names, label = context.names(of, asker), type(asker).__name__
    system = system_of(context.model)
    formulas = substitute(system.at_rest(context.quantities(names)), system.angles_in_range)
    for name, formula in zip(names, formulas, strict=True):
        if depends_on(formula, [TIME]):
            raise BroodsweepError(f"{label}: {name} depends on t, so it is never steady.")
    return dict(zip(names, formulas, strict=True))


def _guessed(context: Context, label: str, name: str, value: Any) -> Expr:
    if isinstance(value, Real) and not isinstance(value, bool) and abs(float(value)) < 1e308:
        return number(float(value))
    if isinstance(value, str):
        formula = context.model.expression(value)
        if not depends_on(formula, [TIME, *map(symbol, context.form.states)]):
            return formula
    raise BroodsweepError(
        f"{label}: the guess for {name} must be a finite number, or a formula in the parameters, "
        f"not {value!r}."
    )


def checked_starts(context: Context, start: StartOption, asker: Analysis) -> list[Start]:
    form, label = context.form, type(asker).__name__
    if isinstance(start, Mapping) or (start is None and not form.equilibria):
        initial = substitute([context.initial[name] for name in form.states], {TIME: ZERO})
        guess = dict(zip(form.states, initial, strict=True))
        for key, value in (start or {}).items():
            if (name := context.model.spell(key)) not in guess:
                raise BroodsweepError(f"{label}: '{key}' is no state.{suggestion(key, guess)}")
            guess[name] = _guessed(context, label, name, value)
        origin = Origin.GUESS if start else Origin.INITIAL
        return [Start(origin.name.lower(), origin, tuple(guess.values()))]

    names = list(form.equilibria) if start is None else [start] if isinstance(start, str) else start
    if not (isinstance(names, Sequence) and names and all(isinstance(n, str) for n in names)):
        raise BroodsweepError(
            f"{label}: `start` must be the name of an equilibrium, a list of names, or a dict of "
            f"guesses, not {start!r}."
        )
    for name in names:
        if name not in form.equilibria:
            remedy = suggestion(name, form.equilibria) or " It names none: give a dict of guesses."
            raise BroodsweepError(f"{label}: the model has no equilibrium '{name}'.{remedy}")
    if len(set(names)) > _MOST_STARTS:
        raise BroodsweepError(f"{label} takes at most {_MOST_STARTS} starts: list some in `start`.")
    return [
        Start(name, Origin.NAMED, tuple(form.equilibria[name][state] for state in form.states))
        for name in dict.fromkeys(names)
    ]
