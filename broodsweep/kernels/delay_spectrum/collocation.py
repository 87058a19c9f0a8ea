"""Estimates of the roots near a `centre`: the eigenvalues of a spectral discretisation.

The history of each delayed state, times exp(-centre*t), is a polynomial that is collocated at
Radau's nodes. Its responses to exp(z*t) are rational functions of z. Every way of reading the
past, be it a delay or nested integrals, is the combination of them that has the same transform
at as many places.
"""

import functools

import numpy as np
from numpy.polynomial import legendre

from broodsweep.kernels.delay_spectrum.equation import Equation
from broodsweep.kernels.delay_spectrum.stacks import eigenvalues

_FITTED_HEIGHT = 1.0  # times nodes/reach


@functools.cache
def _scheme(nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For lags up to 1: the history's rates, the places of the fit, and the responses there."""
    radau = legendre.legroots([*[0] * (nodes - 1), -1, 1]).real
    basis = legendre.legvander(np.array([-1, *radau]), nodes)
    slopes = basis[:, :-1] @ legendre.legder(np.eye(nodes + 1))
    rates = -2 * np.linalg.solve(basis.T, slopes.T).T[1:]
    places = (
        1j * _FITTED_HEIGHT * nodes * np.cos(np.pi * (np.arange(nodes + 1) + 0.5) / (nodes + 1))
    )
    shifted = places[:, None, None] * np.eye(nodes) - rates[:, 1:]
    responses = np.linalg.solve(shifted, rates[None, :, :1])[:, :, 0]
    return rates, places, np.column_stack([np.ones(nodes + 1), responses])


def estimates(
    equation: Equation, at: np.ndarray, centre: np.ndarray, reach: np.ndarray, nodes: int
) -> np.ndarray:
    """A row for each of `at`. With real centres, they come in exact conjugate pairs."""
    rates, places, responses = _scheme(nodes)
    n = equation.size
    z = centre[:, None] + places * (1 / reach[:, None])
    values = equation.memory_values(at.repeat(nodes + 1), z.ravel())
    samples = np.stack([value.reshape(z.shape) for value, _ in values.values()], axis=-1)
    fitted = np.linalg.solve(responses, samples)
    fitted = fitted if np.iscomplexobj(centre) else fitted.real

    size = n + nodes * len(equation.columns)
    matrix = np.zeros((len(at), size, size), centre.dtype)
    matrix[:, :n, :n] = equation.constant[at] - centre[:, None, None] * np.eye(n)
    histories = {}
    for i, column in enumerate(equation.columns):
        own = np.arange(n + i * nodes, n + (i + 1) * nodes)
        histories[column] = np.array([column, *own])
        matrix[:, own[:, None], histories[column]] = rates / reach[:, None, None]
    for term in equation.terms:
        weights = fitted[:, :, equation.memories.index(term.memory)]
        matrix[:, term.row, histories[term.column]] += term.gain[at, None] * weights
    return eigenvalues(matrix) + centre[:, None]
