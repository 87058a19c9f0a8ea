"""A model's own arithmetic as straight-line vector code: all that is generated."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from broodsweep.kernels import lanes
from broodsweep.kernels.jit import Function, unrolled
from broodsweep.kernels.lanes import Lanes, fma, in_lanes, where
from broodsweep.kernels.values import BIT, DOUBLE, Value
from broodsweep.kernels.vector_math import FUNCTIONS
from broodsweep.kernels.vector_math.powers import literal_power
from broodsweep.models.expression import COMPARISONS, Expr, fold, nodes, number

_OPAQUE = ("delay", "integral", "at", "field_integral")
_OPERATIONS: dict[str, Any] = {
    **{op: getattr(operator, op) for op in (*COMPARISONS, "add", "sub", "mul", "neg", "abs")},
    "div": operator.truediv,
    "sqrt": lanes.sqrt,
    "floor": lanes.floor,
    "sign": lambda x: where(x > 0.0, 1.0, where(x < 0.0, -1.0, x * 0.0)),
    "min": lambda a, b: where(a != a, a, lanes.minimum(a, b)),
    "max": lambda a, b: where(a != a, a, lanes.maximum(a, b)),
    **FUNCTIONS,
}
_LOGIC: dict[str, Any] = {"and": operator.and_, "or": operator.or_, "not": operator.invert}


def emit(roots: Iterable[Expr], known: dict[Expr, Any]) -> list[Value]:
    """Emit each node once, in the order written, from the values of the `known` nodes.

    A product is fused into the sum that takes it, by the shape of the formula alone, so that a
    formula has the same bits in every kernel. A difference of two products is left unfused: it
    must be exactly zero when they are equal.
    """
    factors: dict[Expr, list[Value]] = {}

    def visit(node: Expr, args: list[Value]) -> Value:
        op = node.op
        if op == "number":
            return in_lanes(node.value)
        if op in _LOGIC:
            return _LOGIC[op](*(arg.to(BIT) for arg in args))
        if op == "where":
            return where(*args)
        if op not in _OPERATIONS:
            raise LookupError(f"{node!r} is no input of this formula")
        args = [arg.to(DOUBLE) for arg in args]
        if op == "mul":
            factors[node] = args
        elif op in ("add", "sub"):
            left, right = (factors.get(arg) for arg in node.args)
            if right and not (left and op == "sub"):
                return fma(right[0] if op == "add" else -right[0], right[1], args[0])
            if left and not right:
                return fma(*left, args[1] if op == "add" else -args[1])
        elif op == "pow" and node.args[1].op == "number":
            if (power := literal_power(args[0], node.args[1].value)) is not None:
                return power
        elif op in ("polygamma", "exprel_derivative"):
            return _OPERATIONS[op](int(node.args[0].value), args[1])
        return _OPERATIONS[op](*args)

    return [value.to(DOUBLE) for value in fold(roots, visit, known)]


def _block(items: Any) -> np.ndarray:
    return np.array(items, object)


@dataclass
class ModelCode:
    """The formulas of one kernel, with their terms in `params` alone computed once for all.

    In the kernel, `constants = hoist(memory.params)` comes before the loop, and every formula
    takes `constants` first. Make all formulas before the kernel is compiled.
    """

    params: list[Expr]
    _hoisted: dict[Expr, int] = field(default_factory=lambda: {number(0): 0})

    @property
    def constants(self) -> int:
        """How many terms the formulas made so far have hoisted."""
        return len(self._hoisted) - 1

    @property
    def hoist(self) -> Function:
        @unrolled
        def hoist(params: Lanes) -> Lanes:
            return _block(emit(self._hoisted, dict(zip(self.params, params, strict=True))))

        return hoist

    def formula(self, outputs: Any, *inputs: Expr | Sequence[Any]) -> Function:
        """`f(constants, *inputs)`. Outputs and inputs are nodes, or nested lists for blocks.

        Any node can be an input (a delay, say), and is then not looked into.
        """
        wanted, given = _block(outputs), [_block(item) for item in inputs]
        varying = {node for item in given for node in item.flat}
        used: dict[Expr, None] = {}
        for node in nodes(wanted.flat, varying.__contains__):
            if node not in varying and (node.op in _OPAQUE or not varying.isdisjoint(node.args)):
                varying.add(node)
                used.update(dict.fromkeys(node.args))
        used.update(dict.fromkeys(wanted.flat))
        hoisted = {
            node: self._hoisted.setdefault(node, len(self._hoisted))
            for node in used
            if node not in varying and node.op != "number"
        }

        @unrolled
        def formula(constants: Lanes, *values: Lanes) -> Lanes:
            known = {node: constants[place] for node, place in hoisted.items()}
            for leaves, block in zip(given, values, strict=True):
                known.update(zip(leaves.flat, map(in_lanes, _block(block).flat), strict=True))
            return _block(emit(wanted.flat, known)).reshape(wanted.shape)[()]

        return formula


def operation_count(roots: Iterable[Expr]) -> int:
    """Roughly how many vector instructions the formulas take, for planning chunks."""
    costs = {"div": 6, "sqrt": 10, **dict.fromkeys(FUNCTIONS, 25)}
    return sum(
        2 if node.op == "pow" and node.args[1].op == "number" else costs.get(node.op, 1)
        for node in nodes(roots)
        if node.args
    )
