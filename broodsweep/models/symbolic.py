"""The derivatives of the elementary functions, which sympy knows."""

import functools
from typing import Any

import sympy
from sympy.codegen import cfunctions

from broodsweep.models.expression import Expr, apply, number

_SAME_IN_SYMPY = "exp log sqrt erf erfc sin cos tan asin acos atan sinh cosh asinh acosh atanh"
_FUNCTIONS: dict[str, Any] = {
    **{op: getattr(sympy, op) for op in _SAME_IN_SYMPY.split()},
    **{op: getattr(cfunctions, op) for op in ("expm1", "log1p", "log10")},
    "lgamma": sympy.loggamma,
}
_OPS = {head: op for op, head in _FUNCTIONS.items()} | {sympy.polygamma: "polygamma"}


def elementary_slope(op: str, argument: Expr) -> Expr:
    """The derivative of the function `op`, at `argument`."""
    variable = sympy.Symbol("x", real=True)
    return _graph(_FUNCTIONS[op](variable).diff(variable), argument)


def _graph(formula: Any, argument: Expr) -> Expr:
    if formula.is_Symbol:
        return argument
    if formula.is_number:
        return number(formula)
    if formula.is_Pow:
        base, exponent = formula.args
        if exponent.is_negative:
            return 1 / _graph(base**-exponent, argument)
        if exponent is sympy.S.Half:
            return apply("sqrt", _graph(base, argument))
        return _graph(base, argument) ** number(exponent)
    args = [_graph(arg, argument) for arg in formula.args]
    if formula.is_Add or formula.is_Mul:
        return functools.reduce(functools.partial(apply, "add" if formula.is_Add else "mul"), args)
    return apply(_OPS[formula.func], *args)
