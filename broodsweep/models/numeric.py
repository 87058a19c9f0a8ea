"""Compute formulas with numpy, for what is needed once a point and not at every step."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from broodsweep.models.expression import Expr, nodes


def evaluate(roots: Iterable[Expr], values: Mapping[Expr, Any]) -> list[np.ndarray]:
    """New float arrays, all with the shape to which `values` broadcast.

    `values` may hold any node, and must hold all leaves but numbers, and all delays and
    integrals. A point's bits do not depend on how many others come with it.
    """
    roots = list(roots)
    shape = np.broadcast_shapes(*{np.shape(value) for value in values.values()})
    order = nodes(roots, values.__contains__)
    uses = Counter(roots) + Counter(a for node in order if node not in values for a in node.args)
    results: dict[Expr, np.ndarray] = {}
    with np.errstate(all="ignore"):
        for node in order:
            if node in values or node.op == "number":
                results[node] = np.ascontiguousarray(values.get(node, node.value), dtype=float)
                continue
            results[node] = _compute(node, [results[arg] for arg in node.args])
            for arg in node.args:
                uses[arg] -= 1
                if not uses[arg]:
                    del results[arg]
    spread = (np.broadcast_to(results[root], shape or (1,)).reshape(shape) for root in roots)
    return [array.astype(float, order="C") for array in spread]


def _compute(node: Expr, args: list[np.ndarray]) -> np.ndarray:
    """Truth values stay booleans, which are eight times smaller, until arithmetic needs them."""
    if node.op not in ("and", "or", "not"):
        args = [arg.astype(float, copy=False) for arg in args]
    if node.op == "pow" and node.args[1].op == "number" and node.args[1].value == 2:
        return args[0] * args[0]
    if node.op not in _OPERATIONS:
        raise KeyError(f"no value was given for {node!r}")
    return np.asarray(_OPERATIONS[node.op](*args))


def _elementwise(function: np.ufunc) -> Callable[..., np.ndarray]:
    """numpy takes another path, with other rounding, when an operand is one repeated number."""

    def compute(*args: np.ndarray) -> np.ndarray:
        spread = np.broadcast_arrays(*args)
        shape, size = spread[0].shape, spread[0].size
        flat = [arg.repeat(2) if size == 1 else arg.ravel() for arg in spread]
        return function(*flat)[:size].reshape(shape)

    return compute


def _special(name: str) -> Callable[..., np.ndarray]:
    def compute(*args: np.ndarray) -> np.ndarray:
        import scipy.special

        return getattr(scipy.special, name)(*args)

    return compute


def _exprel_derivative(order: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The integral of s^order exp(s x) over s from 0 to 1."""
    usable = np.clip(x, -1e30, 800.0)  # hyp1f1 can take very long on huge arguments
    return np.where(x < -1e300, 0.0, _special("hyp1f1")(order + 1, order + 2, usable) / (order + 1))


_SAME_IN_NUMPY = (
    "add abs sign floor mod exp expm1 log log1p log10 sqrt "
    "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
)
_OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    **{op: getattr(np, op) for op in _SAME_IN_NUMPY.split()},
    **{op: _special(op) for op in ("erf", "erfc", "exprel", "polygamma")},
    "neg": np.negative,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": _elementwise(np.power),
    "atan2": _elementwise(np.arctan2),
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "not": np.logical_not,
    "and": np.logical_and,
    "or": np.logical_or,
    "where": np.where,
    "lgamma": _special("gammaln"),
    "exprel_derivative": _exprel_derivative,
}
