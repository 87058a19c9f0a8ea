"""Elementary functions in lanes, on single values and on blocks.

exp, expm1, log, log1p, sin, cos and tanh are within 2 ulp, and power within 4, over their whole
range, with C's answers at NaN, infinities and zeros. Rarer functions call the C library.
"""

from typing import Any

from broodsweep.kernels.lanes import lanewise
from broodsweep.kernels.values import lane_by_lane
from broodsweep.kernels.vector_math.exponentials import (
    exp,
    expm1,
    exprel,
    exprel_derivative,
    ldexp,
    tanh,
)
from broodsweep.kernels.vector_math.logarithms import log, log1p
from broodsweep.kernels.vector_math.powers import power
from broodsweep.kernels.vector_math.special import mod, polygamma
from broodsweep.kernels.vector_math.trigonometry import atan2, cos, sin

__all__ = [
    "FUNCTIONS",
    "atan2",
    "cos",
    "exp",
    "expm1",
    "exprel",
    "ldexp",
    "log",
    "log1p",
    "mod",
    "power",
    "sin",
    "tanh",
]

_RARE = "log10 erf erfc lgamma tan asin acos sinh cosh asinh acosh atanh"


def _from_c(name: str) -> Any:
    return lanewise(lambda x: lane_by_lane(name, x))


# By the name of the operation in a formula.
FUNCTIONS: dict[str, Any] = {
    **{name: _from_c(name) for name in _RARE.split()},
    "atan": lambda x: atan2(x, 1.0),
    "atan2": atan2,
    "cos": cos,
    "exp": exp,
    "expm1": expm1,
    "exprel": exprel,
    "exprel_derivative": exprel_derivative,
    "log": log,
    "log1p": log1p,
    "mod": mod,
    "polygamma": polygamma,
    "pow": power,
    "sin": sin,
    "tanh": tanh,
}
