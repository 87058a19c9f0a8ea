"""The convolution kernel: takasu2003 with gamma swept."""

import functools

import numpy as np
import pytest
import scipy.fft
from scipy.linalg import blas

import broodsweep as bs
from benchmarks.case import one_core

# Wide bells have no zeros for us to skip, and no subnormals to slow numpy down.
WIDTH = 0.2
GAMMAS = np.linspace(1, 9, 16)
STEPS = {64: 20_000, 256: 5000, 1024: 400}
PEER_STRIDE = 8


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


def in_numpy(convolver, nodes, steps):
    """The final P and H at the default parameters: (gammas, 2, nodes)."""
    x = np.linspace(0, 1, nodes)
    weights = np.r_[0.5, np.ones(nodes - 2), 0.5] / (nodes - 1)
    bells = np.exp(-((x - [[0.1], [0.3]]) ** 2) / (2 * WIDTH**2))
    finals = []
    for gamma in GAMMAS[::PEER_STRIDE]:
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


@pytest.mark.parametrize("nodes", STEPS, ids=lambda nodes: f"{nodes} nodes")
def test_takasu2003(case, nodes):
    """takasu2003 at 16 values of gamma."""
    model, steps = bs.load_model("takasu2003", nodes=nodes), case.size(STEPS[nodes], 5)
    fixed = {"sd_P0": WIDTH, "sd_H0": WIDTH}
    # The peers run for fewer steps, and are checked against us at that time.
    peer_steps = min(steps, 2000)

    def sweep(steps):
        options = {"transient": steps - 1, "duration": 1, "workers": 1, "progress": False}
        cube = bs.sweep(model, {"gamma": GAMMAS}, fixed=fixed, **options)
        return np.stack([cube.P_final, cube.H_final], axis=1)

    final = case.ours(lambda: sweep(steps), len(GAMMAS) * steps, "point and step")
    if (final > 0).all():  # else tiles of zeros were skipped, and n^2 overstates the work done
        case.share_of_peak(4 * nodes**2, **({"target": 50, "toward": 70} if nodes == 256 else {}))
    ours = sweep(peer_steps)[::PEER_STRIDE]

    def race(name, convolver, **targets):
        case.peer(
            name,
            functools.partial(in_numpy, convolver, nodes, peer_steps),
            len(ours) * peer_steps,
            error=lambda found: np.abs(found / ours - 1).max(),
            tolerance=1e-9,
            **targets,
        )

    if case.with_peers:
        with one_core():
            fastest = min(
                (by_gemv, by_gemm, by_symv),
                key=lambda way: case.best_time(lambda: in_numpy(way, nodes, peer_steps // 4)),
            )
        targets = {"target": 4, "toward": 6} if nodes == 256 else {}
        race("numpy with its fastest BLAS routine", fastest, **targets)
        race("scipy's FFT convolution", by_fft)
