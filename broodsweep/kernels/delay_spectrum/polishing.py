"""Newton's method on the characteristic equation, for several roots at once.

Each estimate divides out its neighbours and their conjugates (Aberth's correction). So no two
come to the same simple root, and a multiple root attracts as many as it counts for.
"""

import numpy as np

from broodsweep.kernels.delay_spectrum.equation import Equation

_EXACT, _LAST_STEP = 1e-14, 1e-8
_STRICT_STEPS = 14  # after these the tolerance widens, as rounding blurs a multiple root
_WIDENING = 2.0
_FAR = 1e150
_PROBE = 25.0  # radii of a cluster, at which its multiplicity is measured
_RANGE = 8.0  # over the longest lag. Farther away the determinant is unlike a polynomial.


def _repulsion(roots: np.ndarray, rows: np.ndarray, own: np.ndarray, lag: np.ndarray) -> np.ndarray:
    x, y = roots.real[rows], roots.imag[rows]
    itself = np.arange(len(rows)), own
    across, below, above = x[itself][:, None] - x, y[itself][:, None] - y, y[itself][:, None] + y
    direct, mirrored = 1 / (across * across + below * below), 1 / (across * across + above * above)
    faint = np.square(lag[rows, None] / _RANGE)
    direct[itself] = 0
    direct[direct < faint] = 0
    mirrored[(y == 0) | (mirrored < faint)] = 0
    real, imaginary = across * (direct + mirrored), below * direct + above * mirrored
    return real.sum(axis=1) - 1j * imaginary.sum(axis=1)


def _without_repeats(
    equation: Equation, at: np.ndarray, roots: np.ndarray, reach: np.ndarray, blur: float
) -> np.ndarray:
    """Estimates that arrive in one leap may yet share a simple root, even with their conjugates."""
    scale = np.minimum(abs(roots) + equation.unit[at, None], 1 / reach[:, None])
    radius = 4 * max(blur, _LAST_STEP) * scale
    near = abs(roots[:, :, None] - roots[:, None, :]) <= radius[:, :, None]
    repeated, on_axis = np.tril(near, -1).any(axis=2), (roots.imag > 0) & (roots.imag <= radius)
    rows, _ = places = np.nonzero((repeated | on_axis) & ~equation.is_auxiliary(at, roots))
    if len(rows):
        z, aside = np.where(on_axis, roots.real, roots)[places], _PROBE * radius[places]
        multiplicity = (equation.logarithm(at[rows], z + aside)[1] * aside).real
        slope = equation.logarithm(at[rows], z)[1]
        single = np.where(repeated[places], np.nan, z.real - (1 / slope).real)
        roots[places] = np.where(multiplicity < 1.5, single, roots[places])
    return roots


def polished(
    equation: Equation, at: np.ndarray, estimates: np.ndarray, reach: np.ndarray, blur: float
) -> np.ndarray:
    """The roots that the estimates lead to within a relative `blur`, and else NaN.

    There is a row for each of `at`, and an entry that is not real stands for its conjugate too.
    """
    live = np.isfinite(estimates)
    roots, found = np.where(live, estimates, _FAR), equation.is_auxiliary(at, estimates)
    rows, own = np.nonzero(live & ~found)
    before, tolerance, steps = np.zeros(len(rows)), _EXACT, 0
    while len(rows) and tolerance <= max(blur, _EXACT):
        z = roots[rows, own]
        slope = equation.logarithm(at[rows], z)[1]
        step = np.where(np.isinf(slope), 0, 1 / (slope - _repulsion(roots, rows, own, reach)))
        z = z - np.where(z.imag == 0, step.real, step)
        length = np.maximum(abs(step), 1 / abs(slope)) / (abs(z) + equation.unit[at[rows]])
        lost = ~(abs(z) < _FAR)
        done = ~lost & ((length <= tolerance) | (length <= np.minimum(_LAST_STEP, 1e-3 * before)))
        roots[rows, own], found[rows, own] = np.where(lost, _FAR, z.real + 1j * abs(z.imag)), done
        going = ~(done | lost)
        rows, own, before, steps = rows[going], own[going], length[going], steps + 1
        tolerance *= _WIDENING if steps >= _STRICT_STEPS else 1
    return _without_repeats(equation, at, np.where(found, roots, np.nan), reach, blur)
