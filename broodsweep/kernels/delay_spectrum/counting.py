"""How many roots lie to the right of a vertical line, by the argument principle.

With D the constant diagonal of A, the determinant is det(z - D) det(1 - M(z)). Above some height
the eigenvalues of M are within the unit circle, so there is no root, and the change of phase from
there to infinity is known. Below it the phase is followed along the line.
"""

import numpy as np

from broodsweep.kernels.delay_spectrum.equation import Equation
from broodsweep.kernels.delay_spectrum.stacks import eigenvalues

_PHASE_PER_STEP = 2.5  # of the fastest term
_LEAST_STEPS = 4
_SAMPLES_AT_ONCE = 2**16
_SPLITS, _DEPTH = 4, 32
_BEND, _DRIFT = 1.5, 0.4  # allowed in a step: of the logarithm's slope, and from the trapezoid rule
_RAISES, _BISECTIONS = 60, 24


def _split_constant(equation: Equation, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    constant = equation.constant[at]
    return constant.diagonal(axis1=1, axis2=2), constant * (1 - np.eye(equation.size))


def clear_height(equation: Equation, at: np.ndarray, line: np.ndarray) -> np.ndarray:
    """A height above which no root lies to the right of the line; infinite if none was found."""
    diagonal, coupling = _split_constant(equation, at)
    height, open_ = (
        equation.unit[at] + np.minimum(abs(line), 1 / equation.reach(at)),
        np.arange(len(at)),
    )
    for _ in range(_RAISES):
        bounds = abs(coupling[open_]) + equation.bounds(at[open_], line[open_], height[open_])
        distance = np.hypot(np.maximum(line[open_, None] - diagonal[open_], 0), height[open_, None])
        radius = abs(eigenvalues(bounds / distance[:, :, None])).max(axis=1)
        height[open_[np.isnan(radius)]] = np.inf
        open_, radius = open_[radius >= 0.99], radius[radius >= 0.99]
        if not len(open_):
            break
        height[open_] *= 1.25 * np.sqrt(radius)
    height[open_] = np.inf
    return height


def samples_needed(equation: Equation, at: np.ndarray, height: np.ndarray) -> np.ndarray:
    return np.ceil(height * equation.total_span[at] / _PHASE_PER_STEP) + _LEAST_STEPS


def _phase_at_top(equation: Equation, at: np.ndarray, top: np.ndarray) -> np.ndarray:
    """On the branch that is continuous through the region without roots."""
    diagonal, coupling = _split_constant(equation, at)
    apart = top[:, None] - diagonal
    rest = coupling + equation.delayed(at, top)[0].transpose(2, 0, 1)
    return (np.angle(apart) + np.angle(1 - eigenvalues(rest / apart[:, :, None]))).sum(axis=1)


def _phase_gained(
    equation: Equation, at: np.ndarray, line: np.ndarray, height: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """From the real axis up to `height`. A step is split until the logarithm is smooth in it."""
    owner = np.repeat(np.arange(len(at)), steps + 1)
    share = (np.arange(len(owner)) - (np.cumsum(steps + 1) - steps - 1)[owner]) / steps[owner]
    y = share * height[owner]
    samples = np.array([y, *equation.logarithm(at[owner], line[owner] + 1j * y)])
    inner = np.flatnonzero(share < 1)
    owner, low, high = owner[inner], samples[:, inner], samples[:, inner + 1]
    gained = np.zeros(len(at))
    for _ in range(_DEPTH):
        length = (high[0] - low[0]).real
        expected = 0.5j * length * (low[2] + high[2])
        drift = high[1] - low[1] - expected
        turn = drift.imag - 2 * np.pi * np.rint(drift.imag / (2 * np.pi))
        smooth = (np.hypot(drift.real, turn) <= _DRIFT) & (abs(high[2] - low[2]) * length <= _BEND)
        gained += np.bincount(owner[smooth], (expected.imag + turn)[smooth], len(at))
        gained[owner[~np.isfinite(drift)]] = np.nan
        # Where rounding is all that is left of the determinant, splitting would never end.
        gained[np.bincount(owner[~smooth], minlength=len(at)) > 4 * steps + 256] = np.nan
        rough = ~smooth & ~np.isnan(gained[owner])
        owner, low, high = owner[rough], low[:, rough], high[:, rough]
        if not len(owner):
            break
        y = (low[0].real + length[rough] * np.arange(1, _SPLITS)[:, None] / _SPLITS).ravel()
        within = np.tile(owner, _SPLITS - 1)
        samples = np.array([y, *equation.logarithm(at[within], line[within] + 1j * y)])
        owner, low, high = (
            np.tile(owner, _SPLITS),
            np.hstack([low, samples]),
            np.hstack([samples, high]),
        )
    gained[owner] = np.nan
    return gained


def roots_right_of(
    equation: Equation, at: np.ndarray, line: np.ndarray, height: np.ndarray
) -> np.ndarray:
    """With their multiplicities, given the `clear_height`. NaN where the phase was lost."""
    steps = samples_needed(equation, at, height).astype(int)
    turned = _phase_at_top(equation, at, line + 1j * height)
    batch = np.cumsum(steps) // _SAMPLES_AT_ONCE
    for part in np.split(np.arange(len(at)), np.flatnonzero(np.diff(batch)) + 1):
        turned[part] -= _phase_gained(equation, at[part], line[part], height[part], steps[part])
    return np.rint(turned / np.pi)


def abscissa(equation: Equation, at: np.ndarray, start: np.ndarray, samples: float) -> np.ndarray:
    """About the real part of the rightmost root, by counts alone; `start` if none was met."""
    low, high = np.full(len(at), -np.inf), np.full(len(at), np.inf)
    line, stride, going = start.copy(), 1 / equation.reach(at, start), np.arange(len(at))
    for _ in range(_BISECTIONS):
        own, tried = at[going], line[going]
        height = clear_height(equation, own, tried)
        clear = (samples_needed(equation, own, height) <= samples) & (tried > equation.edge[own])
        if clear.any():
            clear[clear] = roots_right_of(equation, own[clear], tried[clear], height[clear]) == 0
        high[going[clear]], low[going[~clear]] = tried[clear], tried[~clear]
        stride *= 2
        line = np.where(np.isinf(low), high - stride, np.fmin(low + stride, (low + high) / 2))
        width = (high - low)[going] * equation.reach(own, np.fmax(line[going], equation.edge[own]))
        if not len(going := going[width > 1]):
            break
    return np.where(np.isfinite(low + high), high, start)
