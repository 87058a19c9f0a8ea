"""Elementary functions in lanes."""

from typing import Any

from broodsweep.kernels.lanes import lanewise
from broodsweep.kernels.values import lane_by_lane


def _from_c(name: str) -> Any:
    return lanewise(lambda *args: lane_by_lane(name, *args))


exp, expm1, log, log1p, sin, cos, tanh, power, atan2 = map(
    _from_c, ["exp", "expm1", "log", "log1p", "sin", "cos", "tanh", "pow", "atan2"]
)
FUNCTIONS = {"pow": power} | {
    name: _from_c(name)
    for name in ["exp", "expm1", "log", "log1p", "sin", "cos", "tanh", "atan2", "log10", "erf", "erfc", "lgamma", "tan", "asin", "acos", "atan", "sinh", "cosh", "asinh", "acosh", "atanh"]
}
