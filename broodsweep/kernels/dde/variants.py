"""The forms that one model takes at different points, each compiled when a point first needs it."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from broodsweep.kernels.points import Points
from broodsweep.models.delay_rewriting import delay_system
from broodsweep.models.delays import ENDLESS, HIGHEST_POWER, DelaySystem
from broodsweep.models.expression import Expr, nodes
from broodsweep.models.form import Form

# The value of each undecided power or limit, or -1 where it is of no special kind.
Choice = tuple[float, ...]
# A share of a parameter, and the least that is added. The second survives a sum with a delay.
_NUDGES = [(2.0**-44, 1e-30), (0.0, 2.0**-28)]


class Variants:
    def __init__(self, form: Form, watched: Sequence[Expr]) -> None:
        self._form, self._watched = form, list(watched)
        self._systems: dict[tuple[Choice, bool], DelaySystem] = {}
        self._undecided = delay_system(form, watched).undecided
        roots = [*form.equations.values(), *watched]
        self._limits = {node.args[3] for node in nodes(roots) if node.op == "integral"}
        self.usual: Choice = (-1.0,) * len(self._undecided)

    @property
    def has_one_usual_form(self) -> bool:
        return self._limits.issuperset(self._undecided)

    def system(self, choice: Choice, narrow: bool = False) -> DelaySystem:
        if (choice, narrow) not in self._systems:
            decided = dict(zip(self._undecided, choice, strict=True))
            self._systems[choice, narrow] = delay_system(self._form, self._watched, decided, narrow)
        return self._systems[choice, narrow]

    def split(self, points: Points) -> Iterator[tuple[Choice, np.ndarray]]:
        """Each choice that occurs, with the places of its points."""
        values = points.evaluate(self._undecided)
        for row, node in zip(values, self._undecided, strict=True):
            special = [math.inf] if node in self._limits else range(HIGHEST_POWER + 1)
            row[~np.isin(row, special)] = -1.0
        waiting = np.arange(points.count)
        while len(waiting):
            choice = values[:, waiting[0]]
            same = (values[:, waiting] == choice[:, None]).all(axis=0)
            yield tuple(choice.tolist()), waiting[same]
            waiting = waiting[~same]


def with_open_windows(system: DelaySystem, points: Points) -> Points:
    """With each window of no width opened by a hair, so that a mean over it has its limit."""
    widths = [window.width for window in system.windows]
    widths += [each.high - each.low for each in system.quadratures if each.high is not ENDLESS]
    for width, (share, least) in itertools.product(dict.fromkeys(widths), _NUDGES):
        for name in reversed([node.value for node in nodes([width]) if node.op == "symbol"]):
            shut, value = points.evaluate([width])[0] == 0, points.values[name]
            if not shut.any():
                break
            moved = value + np.maximum(share * np.abs(value), least)
            [after] = Points({**points.values, name: moved}, points.count).evaluate([width])
            points = Points(
                {**points.values, name: np.where(shut & (after != 0), moved, value)}, points.count
            )
    return points
