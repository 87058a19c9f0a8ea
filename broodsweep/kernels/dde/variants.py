"""The forms that one model takes at different points, each compiled when a point first needs it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from broodsweep.kernels.points import Points
from broodsweep.models.delay_rewriting import delay_system
from broodsweep.models.delays import HIGHEST_POWER, DelaySystem
from broodsweep.models.expression import Expr, nodes
from broodsweep.models.form import Form
from broodsweep.models.narrow_windows import with_nudges

# The value of each undecided power or limit, or -1 where it is of no special kind.
Choice = tuple[float, ...]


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
    widths = [each.width for each in system.windows] + [each.width for each in system.quadratures]
    if (points.evaluate(widths) != 0).all():
        return points
    names = [node for node in nodes(widths) if node.op == "symbol"]
    moved = points.evaluate(with_nudges(widths, names))
    values = dict(zip([name.value for name in names], moved, strict=True))
    return Points({**points.values, **values}, points.count)
