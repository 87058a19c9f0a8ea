"""Models that several tests share, so that they share kernels too, and their exact solutions."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.integrate import solve_ivp

import broodsweep as bs

LINEAR = bs.DDE({"x": "-a*x(t - tau)"}, params={"a": 1, "tau": 1}, initial={"x": 1})
MACKEY_GLASS = bs.DDE(
    {"x": "beta*x(t - tau)/(1 + x(t - tau)^n) - gamma*x"},
    params={"beta": 0.2, "gamma": 0.1, "n": 10, "tau": 17},
    initial={"x": 1.2},
)
# Two delays, a state in range, and a history that varies and, if `leap` is not 0, jumps at 0.
TWO_DELAYS = bs.DDE(
    {"x": "x*(1 - y(t - p)) - 0.3*x(t - q)*x", "y": "x(t - q) - y + 0.2*sin(t)"},
    params={"p": 1, "q": 0.5, "leap": 0},
    initial={"x": "1 + 0.5*sin(2*t) - where(t < 0, leap, 0)", "y": "0.5*exp(t)"},
)


def linear_solution(time, tau):
    """Of LINEAR at a = 1, in rational arithmetic."""
    time, tau = Fraction(time), Fraction(tau)
    powers = range(math.floor(time / tau) + 2)
    return float(sum((-1) ** k * (time - (k - 1) * tau) ** k / math.factorial(k) for k in powers))


def two_delays_solution(times, p, q, leap=0.0):
    """Of TWO_DELAYS by scipy, from each sum of delays to the next: shape (2, times)."""
    end = times[-1]
    sums = {
        round(i * p + j * q, 12) for i in range(int(end / p) + 1) for j in range(int(end / q) + 1)
    }
    edges, pieces = [*sorted(each for each in sums if each < end), end], []

    def earlier(time, middle):
        if middle < 0:
            return 1 + 0.5 * np.sin(2 * time) - leap, 0.5 * np.exp(time)
        return pieces[np.clip(np.searchsorted(edges, time) - 1, 0, len(pieces) - 1)](time)

    def rates(t, u, middle):
        x_q, y_p = earlier(t - q, middle - q)[0], earlier(t - p, middle - p)[1]
        return u[0] * (1 - y_p - 0.3 * x_q), x_q - u[1] + 0.2 * np.sin(t)

    state = [1.0, 0.5]
    for span in itertools.pairwise(edges):
        options = {"dense_output": True, "args": (np.mean(span),), "rtol": 1e-13, "atol": 1e-14}
        piece = solve_ivp(rates, span, state, "DOP853", **options)
        pieces.append(piece.sol)
        state = piece.y[:, -1]
    return np.array([earlier(time, 1) for time in times]).T


def states_of(cube, model):
    return np.array([cube[name].values for name in model.states])
