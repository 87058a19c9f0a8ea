"""Carry formulas to sympy and back, for algebra. sympy reorders them, so rounding may change."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy
from sympy.codegen import cfunctions

from broodsweep.models.expression import COMPARISONS, Expr, apply, fold, number, symbol

_SAME_IN_SYMPY = (
    "sign floor exp log erf erfc sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh "
    "atan2 polygamma"
)
_OPAQUE = ("exprel", "exprel_derivative", "delay", "integral", "at", "field_integral")
_FUNCTIONS: dict[str, Any] = {
    **{op: getattr(sympy, op) for op in _SAME_IN_SYMPY.split()},
    **{op: getattr(cfunctions, op) for op in ("expm1", "log1p", "log10")},
    **{op: sympy.Function(op, real=True) for op in _OPAQUE},
    **{op: getattr(sympy, op.title()) for op in ("add", "mul", "abs", "min", "max", "mod")},
    "lgamma": sympy.loggamma,
}
_LOGIC = {op: getattr(sympy, op.title()) for op in ("not", "and", "or")}
_RELATIONS = {op: getattr(sympy, op.title()) for op in COMPARISONS}
_OPS = {head: op for op, head in (_FUNCTIONS | _LOGIC | _RELATIONS).items()}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "neg": operator.neg,
    "sub": operator.sub,
    "div": operator.truediv,
    "pow": operator.pow,
    "sqrt": sympy.sqrt,
    "where": lambda test, a, b: sympy.Piecewise((a, _truth(test)), (b, True)),
}


def to_sympy(roots: Iterable[Expr], known: Mapping[Expr, Any] | None = None) -> list[Any]:
    """Symbols are real. Time, space and locals are `<time>`, `<space>` and `<local u1>`."""
    return fold(roots, _node_to_sympy, known)


def from_sympy(formulas: Iterable[Any], known: Mapping[Any, Expr] | None = None) -> list[Expr]:
    done = dict(known or {})

    def convert(formula: Any) -> Expr:
        if formula not in done:
            done[formula] = _node_from_sympy(formula, convert)
        return done[formula]

    return [convert(formula) for formula in formulas]


def _truth(value: Any) -> Any:
    return sympy.Ne(value, 0)


def _node_to_sympy(node: Expr, args: list[Any]) -> Any:
    if node.op == "number":
        is_whole = node.value.is_integer() and abs(node.value) < 2**53
        return sympy.Integer(int(node.value)) if is_whole else sympy.Float(node.value)
    if node.op == "symbol":
        return sympy.Symbol(node.value, real=True)
    if not node.args:
        return sympy.Symbol(f"<{node.op}{f' {node.value}' if node.value else ''}>", real=True)
    if node.op in _RELATIONS:
        return sympy.Piecewise((1, _RELATIONS[node.op](*args)), (0, True))
    if node.op in _LOGIC:
        return sympy.Piecewise((1, _LOGIC[node.op](*map(_truth, args))), (0, True))
    if node.op == "pow" and all(arg.is_number for arg in args):
        args = [arg.evalf() for arg in args]  # exact powers of integers can be endless
    return (_ARITHMETIC.get(node.op) or _FUNCTIONS[node.op])(*args)


def _node_from_sympy(formula: Any, convert: Callable[[Any], Expr]) -> Expr:
    if formula is sympy.true or formula is sympy.false:
        return number(bool(formula))
    if formula.is_Symbol:
        if not formula.name.startswith("<"):
            return symbol(formula.name)
        op, _, name = formula.name.strip("<>").partition(" ")
        return Expr(op, value=name or None)
    if formula.is_number:
        return number(formula if formula.evalf().is_extended_real else float("nan"))
    if formula.is_Pow:
        base, exponent = formula.args
        if exponent.is_number and exponent.is_negative:
            return 1 / convert(base**-exponent)
        if exponent is sympy.S.Half:
            return apply("sqrt", convert(base))
        return convert(base) ** convert(exponent)
    if formula.is_Piecewise:
        result = number(float("nan"))
        for value, test in reversed(formula.args):
            chosen = convert(value)
            result = chosen if test is sympy.true else apply("where", convert(test), chosen, result)
        return result
    if formula.func is sympy.ITE:
        return apply("where", *map(convert, formula.args))
    if formula.func not in _OPS:
        raise ValueError(f"sympy's {formula.func} has no counterpart in a formula")
    op, args = _OPS[formula.func], [convert(arg) for arg in formula.args]
    if op in ("add", "mul", "min", "max", "and", "or"):
        return functools.reduce(functools.partial(apply, op), args)
    return apply(op, *args)
