"""A stand-in for a number that records what Python and numpy do with it."""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from broodsweep.errors import BroodsweepError
from broodsweep.models.expression import Expr, apply, number
from broodsweep.models.scope import FUNCTIONS

_RENAMED = (
    "add:add subtract:sub multiply:mul divide:div power:pow float_power:pow negative:neg "
    "absolute:abs fabs:abs minimum:min maximum:max remainder:mod gammaln:lgamma "
    "less:lt less_equal:le greater:gt greater_equal:ge equal:eq not_equal:ne "
    "logical_and:and bitwise_and:and logical_or:or bitwise_or:or logical_not:not invert:not"
)
_UFUNCS: dict[str, Callable[..., Expr]] = {
    **{op: functools.partial(apply, op) for op in FUNCTIONS},
    **{f"arc{op[1:]}": functools.partial(apply, op) for op in FUNCTIONS if op[1:] in FUNCTIONS},
    **{
        name: functools.partial(apply, op)
        for name, op in (pair.split(":") for pair in _RENAMED.split())
    },
    "arctan2": functools.partial(apply, "atan2"),
    "positive": lambda x: x,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "ceil": lambda x: -apply("floor", -x),
    "floor_divide": lambda a, b: apply("floor", (a - apply("mod", a, b)) / b + 0.5),
    "exp2": lambda x: number(2) ** x,
    "log2": lambda x: apply("log", x) / math.log(2),
    "cbrt": lambda x: apply("sign", x) * apply("abs", x) ** (1 / 3),
    "hypot": lambda a, b: apply("sqrt", a**2 + b**2),
    "expit": lambda x: 1 / (1 + apply("exp", -x)),
    "heaviside": lambda x, middle: apply("where", apply("eq", x, 0), middle, apply("gt", x, 0)),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: x * (math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: x * (180 / math.pi)),
}


def formula_of(value: Any) -> Expr:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Tracer):
        return value.formula
    if not isinstance(value, numbers.Real | np.bool_):
        raise BroodsweepError(f"expected a real number, not {value!r:.60}.")
    return number(float(value))


def _record(name: str, *operands: Any) -> Any:
    if name not in _UFUNCS:
        raise BroodsweepError(f"'{name}' is not among the functions that a model may use.")
    if any(np.ndim(operand) for operand in operands if not isinstance(operand, Tracer)):
        each = np.frompyfunc(functools.partial(_record, name), len(operands), 1)
        return each(*(np.asarray(operand, dtype=object) for operand in operands))
    return Tracer(_UFUNCS[name](*map(formula_of, operands)))


def _operator(name: str) -> Callable[..., Any]:
    return lambda *operands: _record(name, *operands)


def _both_ways(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return _operator(name), lambda self, other: _record(name, other, self)


def _clip(value: Any, a_min: Any = None, a_max: Any = None) -> Any:
    value = value if a_min is None else _record("maximum", value, a_min)
    return value if a_max is None else _record("minimum", value, a_max)


class Tracer:
    def __init__(self, formula: Expr) -> None:
        self.formula = formula

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise BroodsweepError(f"call np.{ufunc.__name__} with its operands only.")
        return _record(ufunc.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.clip:
            return _clip(*args, **options)
        if function is np.where and len(args) == 3:
            return _record("where", *args)
        raise BroodsweepError(
            f"np.{function.__name__} cannot be traced. Use arithmetic, elementwise functions, "
            "np.where and np.clip."
        )

    def __getattr__(self, name: str) -> Any:
        """np.exp of an array of objects calls each element's `exp`."""
        if name not in _UFUNCS:
            raise AttributeError(f"a state or parameter is one number, and has no '{name}'")
        return functools.partial(_record, name, self)

    def __bool__(self) -> bool:
        raise BroodsweepError(
            "Python cannot branch on a state or a parameter, since the function runs only once "
            "for all points. Write np.where(condition, a, b) for `if`, & | ~ for `and or not`, "
            "and np.minimum and np.maximum for `min` and `max`."
        )

    def __float__(self) -> float:
        raise BroodsweepError(
            "a state or a parameter has no single value here. Use numpy's functions (np.exp, not "
            "math.exp; np.floor, not int), and collect results in a list, not a float array."
        )

    def __index__(self) -> int:
        return int(float(self))

    def __repr__(self) -> str:
        return "<traced number>"

    __add__, __radd__ = _both_ways("add")
    __sub__, __rsub__ = _both_ways("subtract")
    __mul__, __rmul__ = _both_ways("multiply")
    __truediv__, __rtruediv__ = _both_ways("divide")
    __floordiv__, __rfloordiv__ = _both_ways("floor_divide")
    __mod__, __rmod__ = _both_ways("remainder")
    __pow__, __rpow__ = _both_ways("power")
    __and__, __rand__ = _both_ways("logical_and")
    __or__, __ror__ = _both_ways("logical_or")
    __neg__, __pos__, __abs__ = map(_operator, ("negative", "positive", "absolute"))
    __invert__, __floor__, __ceil__ = map(_operator, ("logical_not", "floor", "ceil"))
    __lt__, __le__, __gt__ = map(_operator, ("less", "less_equal", "greater"))
    __ge__, __eq__, __ne__ = map(_operator, ("greater_equal", "equal", "not_equal"))

    def __xor__(self, other: Any) -> Any:
        raise BroodsweepError("in Python, write a power as x**2, not x^2.")

    __rxor__ = __xor__
