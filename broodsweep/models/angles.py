"""The angles of a map: kept within one turn, and how far each step advances them."""

from broodsweep.models.expression import Expr, apply, fold, symbol
from broodsweep.models.form import Form

_LINEAR = ("add", "sub", "neg", "mul", "div", "where")


def _lift(form: Form, name: str) -> Expr | None:
    """The equation without the `mod` around its angle. None if it does not add to the angle."""

    def visit(node: Expr, lifts: list[Expr | None]) -> Expr | None:
        if node.op == "mod":
            return lifts[0]
        if node.op not in _LINEAR or not any(lifts):
            return None
        args = (lift or arg for lift, arg in zip(lifts, node.args, strict=True))
        return Expr(node.op, tuple(args))

    known: dict[Expr, Expr | None] = {symbol(name): symbol(name)}
    return fold([form.equations[name]], visit, known)[0]


def _within_turn(angle: Expr, turn: Expr, offset: float | None = None) -> Expr:
    turns = angle * (1 / turn)
    return angle - turn * apply("floor", turns if offset is None else turns + offset)


def next_angle(form: Form, name: str) -> Expr:
    """From 0 up to a turn, where it keeps its digits, unless the equation has its own range."""
    equation = form.equations[name]
    return _within_turn(equation, form.angles[name]) if _lift(form, name) is equation else equation


def advance(form: Form, name: str) -> Expr:
    """The angle's change in one step, in turns. Without a lift it goes the shorter way round."""
    lift, turn = _lift(form, name), form.angles[name]
    change = (lift or form.equations[name]) - symbol(name)
    return (change if lift else _within_turn(change, turn, 0.5)) * (1 / turn)
