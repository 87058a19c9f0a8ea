"""The convolution kernel: takasu2003 with gamma swept."""

import functools

import numpy as np
import pytest
import scipy.fft
import threadpoolctl
from scipy.linalg import blas

import broodsweep as bs

# Wide bells have no zeros for us to skip, and no subnormals to slow numpy down.
WIDTH = 0.2
# By the number of nodes: the values of gamma, and the steps. Longer runs would underflow.
SIZES = {64: (128, 2000), 256: (64, 2000), 1024: (16, 400)}


def matrix_of(gamma, x):
    return np.exp(-gamma * np.subtract.outer(x, x) ** 2)


def by_gemv(gamma, x):
    matrix = matrix_of(gamma, x)
    return lambda pair: (matrix @ pair[0], matrix @ pair[1])


def by_gemm(gamma, x):
    matrix = matrix_of(gamma, x)
    return lambda pair: pair @ matrix


def by_symv(gamma, x):
    matrix = matrix_of(gamma, x).T
    return lambda pair: (blas.dsymv(1.0, matrix, pair[0]), blas.dsymv(1.0, matrix, pair[1]))


def by_fft(gamma, x):
    size = scipy.fft.next_fast_len(2 * len(x) - 1, real=True)
    spectrum = scipy.fft.rfft(np.exp(-gamma * np.r_[-x[:0:-1], x] ** 2), size)
    kept = slice(len(x) - 1, 2 * len(x) - 1)
    return lambda pair: scipy.fft.irfft(scipy.fft.rfft(pair, size) * spectrum, size)[:, kept]


def in_numpy(convolver, gammas, nodes, steps):
    """The final P and H at the default parameters: (gammas, 2, nodes)."""
    x = np.linspace(0, 1, nodes)
    weights = np.r_[0.5, np.ones(nodes - 2), 0.5] / (nodes - 1)
    bells = np.exp(-((x - [[0.1], [0.3]]) ** 2) / (2 * WIDTH**2))
    finals = []
    for gamma in gammas:
        convolve = convolver(gamma, x)
        state = bells * ([0.356, 0.6438] / (bells @ weights))[:, None]
        P, H = state
        for _ in range(steps):
            P_total, H_total = (state @ weights).tolist()
            near_P, near_H = convolve(state * weights)
            g, crowding = -np.expm1(-P_total) / P_total, 100 / (100 + H_total)
            P *= 0.5 + g * near_H
            H *= 1.2 * crowding - 0.7 * g * crowding * near_P
        finals.append(state)
    return np.array(finals)


@pytest.mark.parametrize("nodes", SIZES, ids=lambda nodes: f"{nodes} nodes")
def test_takasu2003(case, nodes):
    """takasu2003 with gamma swept."""
    model, (points, steps) = (
        bs.load_model("takasu2003", nodes=nodes),
        case.size(SIZES[nodes], (2, 5)),
    )
    gammas, ends = np.linspace(1, 9, points), [0, -1]
    options = {"fixed": {"sd_P0": WIDTH, "sd_H0": WIDTH}, "workers": 1, "progress": False}

    def sweep():
        return bs.sweep(model, {"gamma": gammas}, transient=steps - 1, duration=1, **options)

    def targets(target, toward):
        return {"target": target, "toward": toward} if nodes == 256 else {}

    cube = case.ours(sweep, points * steps, "point and step")
    final = np.stack([cube.P_final, cube.H_final], axis=1)
    assert (final > 1e-300).all(), "zeros are skipped, so n^2 would overstate the work done"
    case.share_of_peak(4 * nodes**2, **targets(50, 70))

    def race(name, convolver, **targets):
        case.peer(
            name,
            functools.partial(in_numpy, convolver, gammas[ends], nodes, steps),
            len(ends) * steps,
            error=lambda found: np.abs(found / final[ends] - 1).max(),
            tolerance=1e-9,
            **targets,
        )

    def trial(convolver):
        with threadpoolctl.threadpool_limits(1):  # as in the race
            return case.best_time(lambda: in_numpy(convolver, gammas[:1], nodes, steps // 2))

    if case.with_peers:
        fastest = min((by_gemv, by_gemm, by_symv), key=trial)
        race("numpy with its fastest BLAS routine", fastest, **targets(4, 6))
        race("scipy's FFT convolution", by_fft)
