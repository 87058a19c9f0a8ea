"""XPPAUT's built-in functions: those that we have, those that we lack, and where they differ."""

from broodsweep.models.expression import Expr, nodes
from broodsweep.models.mistakes import Place
from broodsweep.models.numeric import evaluate
from broodsweep.models.printing import formula_text
from broodsweep.models.scope import Scope

# What XPPAUT does differently, as functions of the translated model.
HELPERS = {
    "_nonzero(b)": "where(b == 0, 2.23e-15, b)",
    "_mod(a, b)": "where(b > 0 or a >= 0, mod(a, abs(b)), mod(a, b) + b*(mod(a, b) < 0))",
}
_SAME = (
    "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt abs sign min max mod "
    "erf erfc lgamma delay"
)
FUNCTIONS = {**{op: op for op in _SAME.split()}, "ln": "log", "flr": "floor", "heav": "heav"}
LACKING = {
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers"),
    **dict.fromkeys(("besselj", "bessely", "besseli", "besselis"), "Bessel functions"),
    **dict.fromkeys(("ishift", "del_shft", "set"), "this indexed access"),
    "hom_bcs": "boundary conditions",
}


def is_positive(node: Expr) -> bool:
    """Plain from the formula's shape, as in `1 + exp(u)`."""
    if node.op == "add":
        return any(
            a.op == "number" and a.value > 0 and b.op in ("exp", "abs", "cosh")
            for a, b in (node.args, node.args[::-1])
        )
    return node.op == "cosh" or (node.op == "number" and node.value > 0)


def value_of(root: Expr) -> float:
    """Of a formula in numbers alone, which may call the helpers."""
    if any(node.op == "call" for node in nodes([root])):
        scope = Scope()
        scope.define({}, HELPERS)
        root = scope.formula(Place((), formula_text(root)))
    return float(evaluate([root], {})[0])


def divisor(node: Expr) -> Expr:
    return node if is_positive(node) else Expr("call", (node,), "_nonzero")
