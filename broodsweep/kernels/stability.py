"""What eigenvalues say of an equilibrium. All of this works on lanes and on numpy arrays alike."""

import enum
from collections.abc import Callable
from typing import Any

from broodsweep.models.form import Kind

Where = Callable[[Any, Any, Any], Any]


class Stability(enum.IntEnum):
    STABLE = 0
    UNSTABLE_REAL = 1
    UNSTABLE_FLIP = 2
    UNSTABLE_COMPLEX = 3
    NEUTRAL = 4
    INFEASIBLE = 5
    NOT_FOUND = 6


def growth(real: Any, imaginary: Any, is_flow: bool) -> Any:
    """Positive where an eigenvalue is unstable."""
    return real if is_flow else real * real + imaginary * imaginary - 1.0


def neutral_band(real: Any, imaginary: Any, kind: Kind, where: Where) -> Any:
    """The growth that rounding could give. The modes are on the first axis, the leading first."""
    radius = abs(real[0]) + abs(imaginary[0])
    if kind == "map":
        return 2e-11 + 1e-15 * radius
    for size in abs(real[1:]) + abs(imaginary[1:]):
        if kind == "dde":  # a short delay adds huge roots, which cost the others no accuracy
            size = where(size > 1.0, 1.0, size)
        radius = where(size > radius, size, radius)
    return 1e-12 * radius


def verdict(real: Any, imaginary: Any, blur: Any, feasible: Any, kind: Kind, where: Where) -> Any:
    """The `Stability` of a root, with eigenvalues that are unsure by `blur`."""
    leading = growth(real[0], imaginary[0], kind != "map")
    band = neutral_band(real, imaginary, kind, where) + blur
    result = float(Stability.NOT_FOUND)  # if its eigenvalues are NaN
    for flag, applies in [
        (Stability.UNSTABLE_REAL, real[0] >= 0.0),
        (Stability.UNSTABLE_FLIP, real[0] < 0.0),
        (Stability.UNSTABLE_COMPLEX, abs(imaginary[0]) > 0.0),
        (Stability.NEUTRAL, leading <= band),
        (Stability.STABLE, leading < -band),
        (Stability.INFEASIBLE, ~feasible),
    ]:
        result = where(applies, float(flag), result)
    return result
