"""The rightmost characteristic roots of a model, at its equilibria."""

import numpy as np

from broodsweep.kernels.delay_spectrum.blocks import Linear
from broodsweep.kernels.delay_spectrum.candidates import leading
from broodsweep.kernels.delay_spectrum.equation import Term
from broodsweep.kernels.delay_spectrum.responses import Linearisation, Weighted, Window
from broodsweep.kernels.delay_spectrum.rest import opened
from broodsweep.kernels.delay_spectrum.search import near_the_axis, rightmost
from broodsweep.kernels.delay_spectrum.stacks import slices
from broodsweep.kernels.delay_spectrum.transforms import Lag, Transform
from broodsweep.kernels.delay_spectrum.weighted import Values, bound_window
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Pace
from broodsweep.models.expression import ZERO, Expr, symbol
from broodsweep.models.form import Form
from broodsweep.models.numeric import evaluate

_ENTRIES_AT_ONCE = 2**16
_OPERATIONS_PER_MILLISECOND = 2e7
_REAL_WITHIN = 1e-7  # rounding splits a double root by about this share


class DelaySpectrum:
    """`f(points, x, pace)`: complex (count, points), the leading root first, padded with NaN.

    No root to the right of a reported one is missing. Where that cannot be shown even for the
    first, all are NaN. If `thrifty`, they may end soon after the unstable ones.
    """

    def __init__(self, form: Form, count: int, thrifty: bool = False) -> None:
        self._search = near_the_axis if thrifty else rightmost
        self._form, self._count = form, count
        self._params = [symbol(name) for name in form.params]
        self._opened = opened(form, list(form.equations.values()), self._params)
        places: dict[Expr | Window, int] = {}
        self._gains, self._terms = [], []
        for row, responses in enumerate(Linearisation(form).rows):
            for source, gain in responses.items():
                factors = [each for each in (source.lag, *source.windows) if each is not ZERO]
                memory = tuple(places.setdefault(each, len(places)) for each in factors)
                self._gains.append(gain)
                self._terms.append((row, source.state, memory))
        self._factors = list(places)
        milliseconds = 0.01 * (5 if thrifty else count + 2) * len(form.states) ** 1.5
        summed = any(isinstance(factor, Weighted) for factor in self._factors)
        self.operations = _OPERATIONS_PER_MILLISECOND * milliseconds * (50 if summed else 1)

    def __call__(self, points: Points, x: np.ndarray, pace: Pace | None = None) -> np.ndarray:
        names = [*self._params, *map(symbol, self._form.states)]
        known = np.vstack([points.evaluate(self._opened), x])
        roots = np.empty((points.count, self._count), complex)
        with np.errstate(all="ignore"):
            for part in slices(
                points.count, _ENTRIES_AT_ONCE / (len(x) ** 2 + 8 * self._count + 8)
            ):
                values = dict(zip(names, np.ascontiguousarray(known[:, part]), strict=True))
                roots[part] = self._roots(self._linear(values, pace or Pace()))
        return np.where(np.isnan(roots), complex(np.nan, np.nan), roots).T

    def _linear(self, values: Values, pace: Pace) -> Linear:
        gains = evaluate(self._gains, values)
        terms = [
            Term(i, j, gain, memory)
            for (i, j, memory), gain in zip(self._terms, gains, strict=True)
        ]
        transforms: list[Transform] = [
            Lag(evaluate([each], values)[0])
            if isinstance(each, Expr)
            else bound_window(each, values, pace)
            for each in self._factors
        ]
        count = len(next(iter(values.values())))
        return Linear(len(self._form.states), count, terms, transforms, pace)

    def _roots(self, linear: Linear) -> np.ndarray:
        forms = linear.forms()
        kinds, kind_of = np.unique(forms.view(f"V{forms.shape[1]}")[:, 0], return_inverse=True)
        results = np.full((len(forms), self._count), np.nan, complex)
        for kind in range(len(kinds)):
            at = np.flatnonzero(kind_of == kind)
            if not forms[at[0], 0]:
                continue
            found = [self._search(each, at, self._count) for each in linear.equations(forms[at[0]])]
            roots = leading(np.hstack([roots for roots, _ in found]), self._count)
            line = np.max([line for _, line in found], axis=0)
            roots[roots.real <= line[:, None]] = np.nan
            # With no root in sight, disturbances fade with the tail of an endless weight.
            fading = np.isnan(roots[:, 0]) & (line < 0) & (line > -np.inf)
            roots[fading, 0] = line[fading]
            results[at] = np.where(abs(roots.imag) <= _REAL_WITHIN * abs(roots), roots.real, roots)
        return results
