"""A stability map of the Mackey-Glass equation, from its rightmost characteristic root."""

import numpy as np
import scipy.linalg
from scipy.special import lambertw

import broodsweep as bs

BETA, GAMMA = 0.2, 0.1
MACKEY_GLASS = bs.DDE(
    {"x": "beta*x(t - tau)/(1 + x(t - tau)^n) - gamma*x"},
    params={"beta": BETA, "gamma": GAMMA, "n": 10, "tau": 17},
    initial={"x": 1.0},
)
NODES = 11  # the fewest with which the peer meets the tolerance
TOLERANCE = 1e-10


def chebyshev_derivative(nodes):
    """On lags from 0 to 1."""
    lags = (1 - np.cos(np.pi * np.arange(nodes + 1) / nodes)) / 2
    weights = np.array([0.5, *[1] * (nodes - 1), 0.5]) * (-1) ** np.arange(nodes + 1)
    matrix = weights / weights[:, None] / (lags[:, None] - lags + np.eye(nodes + 1))
    return matrix - np.diag(matrix.sum(axis=1))


def with_scipy(delays, slopes):
    """The usual script: it is given the linearisation, and does not check for missed roots."""
    derivative, roots = chebyshev_derivative(NODES), []
    for tau, slope in zip(delays, slopes, strict=True):
        generator = derivative / -tau
        generator[0] = 0
        generator[0, [0, -1]] = -GAMMA, slope
        values = scipy.linalg.eigvals(generator, overwrite_a=True, check_finite=False)
        roots.append(values[np.argmax(values.real)])
    return np.array(roots)


def test_mackey_glass_stability_map(case):
    """The rightmost root of Mackey-Glass over (tau, n): 16,384 points."""
    side = case.size(128, 8)
    over = {"tau": np.linspace(1, 30, side), "n": np.linspace(4, 12, side)}
    search = bs.Equilibrium(count=1)
    cube = case.ours(
        lambda: bs.sweep(MACKEY_GLASS, over, search, workers=1, progress=False), side**2, "point"
    )
    tau, n = (grid.ravel() for grid in np.meshgrid(*over.values(), indexing="ij"))
    slope = BETA * (2 - n) / 4
    exact = lambertw(slope * tau * np.exp(GAMMA * tau), tol=1e-12) / tau - GAMMA

    def error(roots):
        return np.max(abs(roots.real + 1j * abs(roots.imag) - exact) / abs(exact))

    assert error(cube.eigenvalue.values.ravel()) < TOLERANCE
    peer = "scipy, by Chebyshev collocation"
    case.peer(peer, lambda: with_scipy(tau, slope), side**2, error=error, tolerance=TOLERANCE)
