"""The equations of an equilibrium, and their derivatives, for every kind of model alike.

Newton's method gets them with three changes, which each lane chooses for itself:

- A *held* state stays where it is. Its invariant subspace then makes no matrix singular.
- The equation of a *deflated* state is divided by that state, which removes the root at zero.
- In a simplex, the sum takes the place of the largest state's equation.
"""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from broodsweep.kernels.formulas import ModelCode, operation_count
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Lanes, Mask, every, is_finite, unrolled
from broodsweep.models.angles import next_angle
from broodsweep.models.derivatives import directional, jacobian
from broodsweep.models.expression import ONE, ZERO, Expr, apply, fold, local, number, symbol
from broodsweep.models.form import Form

EPSILON = float(np.finfo(float).eps)
_LOOSE = 1e-10


class Rules(NamedTuple):
    """Blocks with a 1 for each state that is treated so."""

    held: Lanes
    deflated: Lanes
    summed: Lanes


class Linearised(NamedTuple):
    residual: Lanes  # these two are Newton's, under the rules
    rows: Lanes
    matrix: Lanes  # the Jacobian within the simplices, whose eigenvalues decide stability
    settled: Mask  # the residual is no more than rounding
    sound: Mask  # all is finite, and the held states are indeed at rest


def _where(condition: Expr, a: Expr, b: Expr) -> Expr:
    return a if a is b else apply("where", condition, a, b)


def _sum(terms: Sequence[Expr]) -> Expr:
    return functools.reduce(operator.add, [term for term in terms if term is not ZERO] or [ZERO])


def _rounding_scale(node: Expr, scales: list[Expr]) -> Expr:
    """About how large the terms are whose rounding a node inherits."""
    sizes = [apply("abs", arg) for arg in node.args]
    if node.op in ("add", "sub", "neg"):
        return _sum(scales)
    if node.op == "where":
        return _where(node.args[0], *scales[1:])
    if node.op == "div" and scales[0] is not sizes[0]:
        return scales[0] / sizes[1]
    if node.op == "mul":
        inherited = [scales[i] * sizes[1 - i] for i in (0, 1) if scales[i] is not sizes[i]]
        return _sum(inherited) if inherited else apply("abs", node)
    return apply("abs", node)


class SteadySystem:
    """`equations` give the next state of a map, or the rate of a flow whose history is constant."""

    def __init__(self, form: Form) -> None:
        self.form, self.is_flow = form, form.is_flow
        self.states = [symbol(name) for name in form.states]
        self.size = len(self.states)
        self.equations = self.at_rest([form.equations[name] for name in form.states])
        self.turns = [form.angles.get(name) for name in form.states]
        self.residuals = self.equations
        if not self.is_flow:
            moves = [after - x for after, x in zip(self.equations, self.states, strict=True)]
            self.residuals = self.wrapped(moves)
        self.groups = [[form.states.index(name) for name in group] for group in form.simplex]
        self.lowest = np.array(
            [max(q.min, 0) if name in form.positive else q.min for name, q in form.initial.items()],
            float,
        )
        self.highest = np.array([quantity.max for quantity in form.initial.values()], float)
        on_circle = [turn is not None and not self.is_flow for turn in self.turns]
        self.lowest[on_circle], self.highest[on_circle] = -np.inf, np.inf

    def at_rest(self, formulas: Sequence[Expr]) -> list[Expr]:
        if self.form.kind != "dde":
            return list(formulas)
        from broodsweep.kernels.delay_spectrum import at_rest

        return at_rest(self.form, formulas)

    def wrapped(self, differences: Sequence[Expr]) -> list[Expr]:
        """Differences of states, with whole turns taken off the angles."""
        return [
            change if turn is None else change - turn * apply("floor", change / turn + 0.5)
            for change, turn in zip(differences, self.turns, strict=True)
        ]

    @property
    def angles_in_range(self) -> dict[Expr, Expr]:
        """Each angle of a map at a fixed point, moved by whole turns to where an orbit has it."""
        moved = {}
        for name, turn in ({} if self.is_flow else self.form.angles).items():
            x = symbol(name)
            turns = apply("floor", (next_angle(self.form, name) - x) / turn + 0.5)
            # Rounding must not send zero to the far end of the range.
            moved[x] = _where(apply("gt", apply("abs", x / turn), _LOOSE), x + turn * turns, x)
        return moved

    @property
    def kept(self) -> list[int]:
        """The states that serve as coordinates: all but the last of each simplex."""
        return [i for i in range(self.size) if all(i != group[-1] for group in self.groups)]

    @functools.cached_property
    def jacobian(self) -> list[list[Expr]]:
        return jacobian(self.equations, self.states)

    @functools.cached_property
    def matrix(self) -> list[list[Expr]]:
        """The Jacobian in those coordinates. A DDE's spectrum needs none."""
        if self.form.kind == "dde":
            return [[ZERO]]
        last = {j: group[-1] for group in self.groups for j in group}
        rows = [self.jacobian[i] for i in self.kept]
        return [[row[j] - row[last[j]] if j in last else row[j] for j in self.kept] for row in rows]

    @functools.cached_property
    def operations(self) -> int:
        """For one step of Newton's method."""
        entries = [entry for row in self.jacobian for entry in row]
        return operation_count([*self.equations, *entries]) + self.size**3 + 20 * self.size

    def _rules(self) -> list[list[Expr]]:
        return [[local(f"{rule} {i}") for i in range(self.size)] for rule in Rules._fields]

    def _under_rules(self, i: int, entry: Expr, if_held: Expr, if_summed: Expr) -> Expr:
        held, deflated, summed = (rule[i] for rule in self._rules())
        if entry is not ZERO:
            x = self.states[i]
            entry = entry * _where(apply("and", deflated, x), 1 / x, ONE)
        if any(i in group for group in self.groups):
            entry = _where(summed, if_summed, entry)
        return _where(held, if_held, entry)

    def _group_of(self, i: int) -> list[int]:
        return next((group for group in self.groups if i in group), [])

    def _excess(self, group: Sequence[int]) -> Expr:
        return _sum([self.states[j] for j in group]) - 1

    def _newton_residuals(self) -> list[Expr]:
        return [
            self._under_rules(i, residual, ZERO, self._excess(self._group_of(i)))
            for i, residual in enumerate(self.residuals)
        ]

    def _newton_row(self, i: int, along: Expr | None) -> list[Expr]:
        row, x, deflated = list(self.jacobian[i]), self.states[i], self._rules()[1][i]
        own = row[i] if self.is_flow else row[i] - 1
        row[i] = own - _where(apply("and", deflated, x), self.residuals[i] * (1 / x), ZERO)
        if along is not None:
            row += directional([self.residuals[i]], {along: ONE})
        group = self._group_of(i)
        return [
            self._under_rules(i, entry, number(i == j), number(j in group))
            for j, entry in enumerate(row)
        ]

    def _sizes(self) -> list[Expr]:
        """For each residual, a number of which rounding could leave about one part in 2^52."""
        return [
            _sum([own, *(apply("abs", d * x) for d, x in terms if d is not ZERO)])
            for own, row in zip(fold(self.residuals, _rounding_scale), self.jacobian, strict=True)
            for terms in [zip(row, self.states, strict=True)]
        ]

    def largest_in_simplices(self, code: ModelCode) -> Function:
        """`f(constants, x)`: the block `Rules.summed`."""

        def leads(i: int) -> Expr:
            x, group = self.states, self._group_of(i)
            ahead = [apply("gt" if j < i else "ge", x[i], x[j]) for j in group]
            return functools.reduce(functools.partial(apply, "and"), ahead) if group else ZERO

        return code.formula([leads(i) for i in range(self.size)], self.states)

    def residual(self, code: ModelCode) -> Function:
        """`f(constants, x, rules)`: as `Linearised.residual`."""
        formula = code.formula(self._newton_residuals(), self.states, *self._rules())
        return unrolled(lambda constants, x, rules: formula(constants, x, *rules))

    def linearisation(self, code: ModelCode, along: Expr | None = None) -> Function:
        """`f(constants, unknowns, rules, roundings) -> Linearised`.

        The unknowns are the states, and then `along`. A residual is settled within so many
        `roundings` of its terms.
        """
        n, modes, excesses = self.size, len(self.matrix), map(self._excess, self.groups)
        unknowns = self.states if along is None else [*self.states, along]
        parts = [
            self._newton_residuals(),
            [entry for i in range(n) for entry in self._newton_row(i, along)],
            [entry for row in self.matrix for entry in row],
            [*self.residuals, *excesses],
            [*self._sizes(), *[number(2)] * len(self.groups)],
        ]
        formula = code.formula([node for part in parts for node in part], unknowns, *self._rules())
        ends = np.cumsum([len(part) for part in parts])[:-1]

        @unrolled
        def linearised(constants: Lanes, x: Lanes, rules: Rules, roundings: float) -> Linearised:
            residual, rows, matrix, misses, sizes = np.split(formula(constants, x, *rules), ends)
            allowed, settled, sound = roundings * EPSILON, [], []
            for i, (miss, size) in enumerate(zip(abs(misses), sizes, strict=True)):
                settled.append((miss == 0.0) | (is_finite(size) & (miss <= allowed * size)))
                if i < n:
                    resting = (rules.held[i] == 0.0) | (miss <= _LOOSE * size)
                    sound.append(is_finite(size) & resting)
            square = matrix.reshape(modes, modes)
            return Linearised(residual, rows.reshape(n, -1), square, every(settled), every(sound))

        return linearised
