"""One step of a map as it is computed, with its `angles`, `simplex` and `positive` kept.

A positive state is a mantissa times 2^exponent. The exponent is 0 until the state sinks below
1e-100, and changes only when the mantissa leaves its range, so an ordinary step just multiplies.
"""

import functools
import operator
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.formulas import ModelCode, operation_count
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    clip,
    compiled,
    in_lanes,
    is_finite,
    lanewise,
    maximum,
    outlined,
    unrolled,
    where,
)
from broodsweep.kernels.points import Points
from broodsweep.kernels.reseeding import restarted
from broodsweep.kernels.tangents import general_position
from broodsweep.kernels.vector_math import ldexp
from broodsweep.kernels.vector_math.logarithms import mantissa_and_exponent
from broodsweep.models.angles import next_angle
from broodsweep.models.expression import TIME, Expr, apply, local, symbol
from broodsweep.models.factoring import growth_factor
from broodsweep.models.form import Form
from broodsweep.models.scaling import Scaled, scaled, with_exact_logs

_CENTRE = -166  # the power of two at which a sunken mantissa is put, halfway between 1 and _FLOOR
_FLOOR = 2.0 ** (2 * _CENTRE)
_BEYOND = 2000.0  # a power of two that no double has
_AFFORDABLE_OPERATIONS = 600  # for a factor with its sums in extended range
_SUM_TOLERANCE = 1e-6


def _check_simplices(form: Form) -> None:
    """Dividing by the sum is to remove rounding, and must not hide a mistake in the equations."""
    values = {name: each.default.value for name, each in form.params.items()}
    values |= zip(form.states, abs(general_position(1, len(form.states))[0]), strict=True)
    for group in form.simplex:
        total = sum(values[name] for name in group)
        values |= {name: values[name] / total for name in group}
    for group in form.simplex:
        with np.errstate(all="ignore"):
            shares = [form.equations[name] for name in group]
            total = Points(values, 1).evaluate(shares, {TIME: 0.0}).sum()
        if abs(total - 1) > _SUM_TOLERANCE:
            raise BroodsweepError(
                f"{', '.join(group)} are listed as a simplex, but their equations do not keep "
                f"their sum at 1: one step made it {total:.6g}. Divide them by their sum."
            )


def _factor_of(form: Form, name: str) -> Expr:
    factor = growth_factor(form.equations[name], symbol(name))
    if factor is None:
        raise BroodsweepError(
            f"'{name}' is listed as positive, but its next value is not {name} times a factor. "
            f"Write it as {name}*(...), or take '{name}' out of `positive`."
        )
    return factor


def in_full_range(factor: Expr, known: Mapping[Expr, Scaled]) -> Scaled:
    """A factor that may itself underflow. Sums of tiny terms are kept too, if that is cheap."""
    [factor] = with_exact_logs([factor], known)
    thorough = scaled(factor, known, sums=True)
    if operation_count(thorough) <= _AFFORDABLE_OPERATIONS:
        return thorough
    return scaled(factor, known, sums=False)


@lanewise
def _out_of_range(before: Lanes, after: Lanes, ceiling: Lanes) -> Mask:
    return (before > 0.0) & ~((after >= _FLOOR) & (after <= ceiling))


def _centred(mantissa: Lanes, exponent: Lanes) -> tuple[Lanes, Lanes]:
    """The same number as it is held. One that is negative or too large becomes NaN."""
    fraction, power = mantissa_and_exponent(mantissa)
    power = power + exponent
    sunk = (power < _CENTRE) & (mantissa > 0.0)
    held = ldexp(fraction, clip(power, float(_CENTRE), _BEYOND))
    sound = (mantissa > 0.0) & is_finite(mantissa) & is_finite(held)
    held = where(sound, held, where(mantissa == 0.0, 0.0, np.nan))
    return held, where(sunk, power - _CENTRE, 0.0)


class MapRule:
    """The kernel's loop holds `x`: the states, with a mantissa for each positive one.

    Formulas take the `inputs` that `unfolded(memory, x)` gives. `equations` are the next states
    in the user's coordinates, and `factors` those of the positive states.
    """

    def __init__(self, form: Form) -> None:
        _check_simplices(form)
        self._form, self.states = form, [symbol(name) for name in form.states]
        equations = {**form.equations, **{name: next_angle(form, name) for name in form.angles}}
        factors = {name: _factor_of(form, name) for name in form.states if name in form.positive}
        equations |= {name: symbol(name) * factor for name, factor in factors.items()}
        for group in form.simplex:
            share = 1 / functools.reduce(operator.add, (equations[name] for name in group))
            equations |= {name: equations[name] * share for name in group}
            factors |= {name: factors[name] * share for name in group if name in factors}
        self.equations = [equations[name] for name in form.states]
        self.factors = {symbol(name): factor for name, factor in factors.items()}
        self.places = [self.states.index(state) for state in self.factors]
        self.parts = {
            x: Scaled(local(f"mantissa of {x}"), local(f"exponent of {x}")) for x in self.factors
        }
        self.inputs = [*self.states, *(part for pair in self.parts.values() for part in pair)]
        each = (len(self.places),)
        # `surfaced` has the last two times at which the exponent came back to 0.
        self.layout = Layout(
            exponent=each, scale=each, ceiling=each, surfaced=(2, *each), following=each
        )

    def rewritten(self, formulas: Iterable[Expr]) -> list[Expr]:
        return with_exact_logs(formulas, self.parts)

    def step(self, code: ModelCode) -> Function:
        """`step(constants, inputs, t)`: the next x, before it is `settled`."""
        following = dict(zip(self.states, self.equations, strict=True))
        for state, (mantissa, _) in self.parts.items():
            following[state] = apply("where", mantissa, mantissa * self.factors[state], 0)
        return code.formula(self.rewritten(following.values()), self.inputs, TIME)

    @property
    def unfolded(self) -> Function:
        places = self.places

        @unrolled
        def unfolded(memory: Memory, x: Lanes) -> Lanes:
            values, parts = list(x), []
            for j, i in enumerate(places):
                values[i] = x[i] * memory.sunk.scale[j]
                parts += [x[i], memory.sunk.exponent[j]]
            return np.array(values + parts, object)

        return unfolded

    def settled(self, code: ModelCode) -> Function:
        """`settled(memory, x, following, t)`: `following`, with its mantissas back in range."""
        if not self.places:
            return unrolled(lambda memory, x, following, t: following)
        places, unfolded, hoist = self.places, self.unfolded, code.hoist
        factors = [list(in_full_range(factor, self.parts)) for factor in self.factors.values()]
        full_factors = code.formula(factors, self.inputs, TIME)
        mantissas = unrolled(lambda x: x[places])

        @unrolled
        def with_mantissas(x: Lanes, new: Lanes) -> Lanes:
            x[places] = new
            return x

        @unrolled
        def recentre(memory: Memory, t: Any) -> None:
            sunk, before = memory.sunk, memory.x[places]
            factors = full_factors(hoist(memory.params), unfolded(memory, memory.x), t)
            pairs = zip(before * factors[:, 0], sunk.exponent + factors[:, 1], strict=True)
            mantissa, exponent = np.array([_centred(*pair) for pair in pairs], object).T
            needed = _out_of_range(before, sunk.following, sunk.ceiling)
            exponent = where(needed, exponent, sunk.exponent)
            surfacing = where(sunk.exponent, where(exponent, False, True), False)
            times = sunk.surfaced
            sunk.surfaced = [where(surfacing, *pair) for pair in ((t, times[0]), times)]
            sunk.following = where(needed, mantissa, sunk.following)
            sunk.exponent, sunk.scale = exponent, ldexp(in_lanes(1.0), maximum(exponent, -_BEYOND))
            sunk.ceiling = where(exponent, 1.0, sys.float_info.max)

        @outlined
        def rarely(memory: Memory, t: float) -> None:
            recentre(memory, t)

        @compiled
        def settled(memory: Memory, x: Lanes, following: Lanes, t: float) -> Lanes:
            if any_of(_out_of_range(mantissas(x), mantissas(following), memory.sunk.ceiling)):
                memory.x, memory.sunk.following = x, mantissas(following)
                rarely(memory, t)
                return with_mantissas(following, memory.sunk.following)
            return following

        return settled

    def start(
        self,
        points: Points,
        initial: Mapping[str, Expr],
        reseed: float | None,
        carried: dict[str, np.ndarray] | None,
    ) -> np.ndarray:
        """The first x, followed by the exponents of the positive states."""
        x, places = points.evaluate(initial.values()), self.places
        parts = [in_full_range(initial[state.value], {}) for state in self.factors]
        exponent = points.evaluate(part.exponent for part in parts)
        mantissa = points.evaluate(part.mantissa for part in parts)
        if carried is not None:
            x, fresh = restarted(self._form, reseed, x, carried["x"]), np.isnan(carried["x"])
            if places:
                kept = (x == carried["x"])[places]
                going_on = np.where(kept, carried["parts"], [x[places], 0 * exponent])
                mantissa, exponent = np.where(fresh[places], [mantissa, exponent], going_on)
        if places:
            fraction, power = np.frexp(np.maximum(mantissa, 0))
            sunk = (power + exponent < _CENTRE) & (fraction > 0)
            x[places] = np.where(sunk, fraction * 2.0**_CENTRE, np.maximum(x[places], 0))
            exponent = np.where(sunk, power + exponent - _CENTRE, 0)
            x = np.concatenate([x, exponent])
        return x

    def prepare(self, batch: Batch, start: np.ndarray) -> None:
        batch["x"], exponent = np.split(start, [len(self.states)])
        if self.places:
            sunk = batch["sunk"]
            sunk["exponent"], sunk["scale"] = exponent, np.exp2(exponent)
            sunk["ceiling"] = np.where(exponent < 0, 1.0, sys.float_info.max)

    def carried(self, batch: Batch) -> dict[str, np.ndarray]:
        """The last states as "x", and the parts of the positive ones."""
        x = batch["x"]
        if not self.places:
            return {"x": x}
        parts = np.array([x[self.places], batch["sunk"]["exponent"]])
        x[self.places] *= batch["sunk"]["scale"]
        return {"x": x, "parts": parts}

    def returning(self, batch: Batch, since: float, growth: np.ndarray) -> np.ndarray:
        """The positive states that keep sinking and coming back, or whose depth spoils `growth`."""
        if not self.places:
            return np.zeros((0, batch.count), bool)
        sunk, undefined = batch["sunk"], np.isnan(growth).any(axis=(0, 1))
        return (sunk["surfaced"][1] > since) | ((sunk["exponent"] < 0) & undefined)
