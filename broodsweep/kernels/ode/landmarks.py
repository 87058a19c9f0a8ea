"""Times that a step must not cross: where equations jump, bend, or may have a sharp peak.

They are found from the parts of the equations that depend on time and parameters alone. Each such
part has *marks*, formulas that are constant between landmarks. A step whose two ends differ in a
mark is cut at the first change, which bisection finds to the last bit.
"""

import math
from collections.abc import Sequence

from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Lanes, Mask, any_of, compiled, fma, some, unrolled, where
from broodsweep.models.dependence import dependents
from broodsweep.models.derivatives import derivative
from broodsweep.models.expression import COMPARISONS, TIME, ZERO, Expr, apply, nodes

_ARITHMETIC = ("add", "sub", "mul", "div")
_WAVES = ("sin", "cos", "tan")
_LOGIC = ("and", "or", "not", "where")
_EXPONENTIALS = ("exp", "expm1", "exprel", "sinh", "cosh", "tanh", "erf", "erfc")
_MOST_HALVINGS = 64


def _jump_marks(node: Expr) -> list[Expr]:
    op, args = node.op, node.args
    if op in ("eq", "ne", "min", "max"):
        return [apply("gt", *args)]
    if op == "mod":  # the count of turns, which must change at the very bit where `mod` does
        return [apply("floor", (args[0] - node) / args[1] + 0.5)]
    if op == "abs":
        return [apply("gt", args[0], 0)]
    return [node] if op in ("floor", "sign", *COMPARISONS) else []


def _shaped_arguments(node: Expr, timed: set[Expr]) -> list[Expr]:
    """The arguments that `node` may turn into a pulse. Sums and plain waves make none."""
    changing = [arg for arg in node.args if arg in timed]
    if node.op == "div":
        return [node.args[1]] if node.args[1] in timed else []
    if node.op == "mul":
        return changing if node.args[0] is node.args[1] else []
    return [] if node.op in ("add", "sub", "neg", *_WAVES, *_LOGIC) else changing


def time_marks(equations: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    timed = dependents(equations, [TIME])
    clocks = timed - dependents(equations, states)
    marks, shaped = [], []
    for node in filter(clocks.__contains__, nodes(equations)):
        jumps, arguments = _jump_marks(node), _shaped_arguments(node, timed)
        # A bell or a ramp has its centre where its argument is zero.
        marks += jumps or [apply("gt", argument, 0) for argument in arguments]
        if node.op in _EXPONENTIALS:
            # Its flanks too, since a factor may hide the centre, as in t*exp(-t).
            marks += [apply("gt", node.args[0], flank) for flank in (-1, 1)]
        shaped += arguments
        if jumps and len(arguments) == 2:
            shaped.append(arguments[0] - arguments[1])
    # Equal marks at both ends prove nothing unless the arguments are monotonic in between.
    for node in nodes(shaped):
        if node.op in _WAVES and node in clocks:
            marks.append(apply("floor", node.args[0] * (2 / math.pi)))
        elif node.op in _ARITHMETIC and clocks.issuperset(node.args):
            [slope] = derivative([node], TIME)
            marks += [] if slope is ZERO else [apply("gt", slope, 0)]
    return list(dict.fromkeys(marks))


@unrolled
def _uncut(constants: Lanes, t: Lanes, target: Lanes, running: Mask) -> tuple[Lanes, Lanes]:
    return target, target


@compiled
def _differ(one: Lanes, other: Lanes) -> Mask:
    return some((one < other) | (one > other))


def cutting(code: ModelCode, marks: Sequence[Expr]) -> Function:
    """`f(constants, t, target, running)`: a step's end, and its last time before any change."""
    if not marks:
        return _uncut
    marks_at = code.formula(marks, TIME)

    @compiled
    def cut(constants: Lanes, t: Lanes, target: Lanes, running: Mask) -> tuple[Lanes, Lanes]:
        first = marks_at(constants, t)
        crosses = running & _differ(first, marks_at(constants, target))
        before, after = where(crosses, t, target), target
        for _ in range(_MOST_HALVINGS):
            middle = fma(0.5, after - before, before)
            apart = (before < middle) & (middle < after)
            if not any_of(apart):
                break
            changed = _differ(first, marks_at(constants, middle))
            before = where(apart & ~changed, middle, before)
            after = where(apart & changed, middle, after)
        return after, before

    return cut
