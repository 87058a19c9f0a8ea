"""The states that a field model starts from, as mantissas and exponents of 2."""

from collections.abc import Mapping

import numpy as np

from broodsweep.kernels.fields.grid import Grid, Sampler
from broodsweep.kernels.points import Points
from broodsweep.models.expression import Expr, substitute, symbol
from broodsweep.models.form import Form
from broodsweep.models.scaling import Scaled, scaled
from broodsweep.models.separation import separated

_VALUES_AT_ONCE = 1 << 18
_ROUNDING = 4 * np.finfo(float).eps


def plain(parts: np.ndarray) -> np.ndarray:
    """Doubles, from a mantissa and an exponent along the first axis."""
    return np.ldexp(parts[0], np.nan_to_num(parts[1]).clip(-4000, 4000).astype(np.int32))


class Start:
    def __init__(self, form: Form, initial: Mapping[str, Expr]) -> None:
        self.form, self.grid = form, Grid(form.domain, form.nodes)
        self._values = {}
        for name in form.states:
            root = separated(initial[name], (), f"the initial value of {name}")
            is_positive = name in form.positive
            self._values[name] = scaled(root, {}, sums=True) if is_positive else Scaled(root)
        given = {symbol(name): root for name, root in initial.items()}
        self._conditions = [
            separated(substitute([root], given)[0], (), f"the condition '{text}'")
            for text, root in form.require.items()
        ]

    def valid(self, points: Points) -> np.ndarray:
        """Whether the initial states are in range at every node, and meet the conditions."""
        valid, size = np.ones(points.count, bool), max(1, _VALUES_AT_ONCE // self.grid.nodes)
        for first in range(0, points.count, size):
            some = slice(first, first + size)
            sample = Sampler(self.grid, points[some])
            tests = [sample(condition) != 0 for condition in self._conditions]
            for name, parts in self._values.items():
                value, limits = plain(self._parts(sample, parts)), self.form.initial[name]
                low = max(limits.min - _ROUNDING, 0 if name in self.form.positive else -np.inf)
                tests.append(
                    np.isfinite(value) & (value >= low) & (value <= limits.max + _ROUNDING)
                )
            for test in tests:
                valid[some] &= test.all(axis=-1)
        return valid

    @staticmethod
    def _parts(sample: Sampler, parts: Scaled) -> np.ndarray:
        return np.array(np.broadcast_arrays(*map(sample, parts)))

    def states(
        self, sample: Sampler, carried: np.ndarray | None, reseed: float | None
    ) -> np.ndarray:
        """Shape (states, 2, points, nodes), as `carried` has. A scalar is alike at all nodes."""
        start = np.empty((len(self._values), 2, sample.points.count, self.grid.nodes))
        for i, (name, parts) in enumerate(self._values.items()):
            start[i] = self._parts(sample, parts)
            if carried is not None:
                start[i] = np.where(np.isnan(carried[i]), start[i], carried[i])
                extinct = ~np.isnan(carried[i, 0]) & (abs(plain(start[i])) < (reseed or 0))
                start[i][:, extinct] = [[reseed], [0]]
            if name in self.form.positive:
                start[i, 0], shift = np.frexp(start[i, 0])
                start[i, 1] += shift
        return start
