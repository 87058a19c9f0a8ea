"""The times and tolerances of a sweep, as given and as checked."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.kernels.stepper import Schedule
from broodsweep.models.model import Model

_LONGEST_RUN = 2.0**53  # beyond it, doubles cannot count steps


def checked_number(name: str, value: Any, *, zero: bool = False, whole: bool = False) -> float:
    """`value` if it is finite and above 0 (or `zero`), and if need be a whole number."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and _LONGEST_RUN < value < math.inf:
        raise BroodsweepError(f"{name} is {value!r}, and the limit is {_LONGEST_RUN:.0e}.")
    if (
        not (is_number and 0 <= value < math.inf)
        or (value == 0 and not zero)
        or (whole and value != math.floor(value))
    ):
        kind = "a whole number" if whole else "a finite number"
        bound = "of 0 or more" if zero else "above 0"
        raise BroodsweepError(f"{name} must be {kind} {bound}, not {value!r}.")
    return float(value)


def plain(value: Any) -> Any:
    """An option as JSON holds it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class Settings:
    transient: float = 1000
    duration: float = 1000
    dt: float | None = None
    rtol: float = 1e-6
    atol: float | Sequence[float] | Mapping[str, float] | None = None
    reseed: float | None = None

    def describe(self) -> dict[str, Any]:
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}

    def _each_atol(self, model: Model, default: float) -> tuple[float, ...]:
        states, given = model.form.states, plain(self.atol)
        if isinstance(given, dict):
            given = {model.spell(name): value for name, value in given.items()}
            for name in given:
                if name not in states:
                    raise BroodsweepError(f"atol: '{name}' is no state.{suggestion(name, states)}")
            given = [given.get(name, default) for name in states]
        elif not isinstance(given, list):
            given = [default if given is None else given] * len(states)
        if len(given) != len(states):
            raise BroodsweepError(
                f"atol has {len(given)} numbers, but the model has {len(states)} states: "
                f"{', '.join(states)}."
            )
        return tuple(checked_number("atol", value, zero=True) for value in given)

    def schedule(self, model: Model) -> Schedule:
        in_steps = not model.form.is_flow
        if in_steps and self.dt is not None:
            raise BroodsweepError("dt is for ODEs and DDEs. This model moves in whole steps.")
        rtol = checked_number("rtol", self.rtol)
        if not 1e-15 <= rtol < 1:
            raise BroodsweepError(f"rtol must be at least 1e-15 and below 1, not {rtol!r}.")
        return Schedule(
            checked_number("transient", self.transient, zero=True, whole=in_steps),
            checked_number("duration", self.duration, zero=True, whole=in_steps),
            None if self.dt is None else checked_number("dt", self.dt),
            rtol,
            self._each_atol(model, rtol / 1000),
            None if self.reseed is None else checked_number("reseed", self.reseed),
        )
