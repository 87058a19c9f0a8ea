"""Models that several tests share, so that they share kernels too."""

import numpy as np

import broodsweep as bs


def lorenz(**options):
    return bs.ODE(
        {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"},
        params={"sigma": 10, "rho": 28, "beta": 8 / 3},
        initial={"x": 1, "y": 1, "z": 1},
        **options,
    )


def van_der_pol(**options):
    return bs.ODE(
        {"x": "y", "y": "mu*(1 - x^2)*y - x"}, params={"mu": 1}, initial={"x": 2, "y": 0}, **options
    )


def robertson(**options):
    return bs.ODE(
        {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
        initial={"a": 1, "b": 0, "c": 0},
        **options,
    )


def run(model, measure, transient, duration, over=None, **settings):
    times = {"transient": transient, "duration": duration}
    return bs.sweep(model, over or {}, measure, **times, progress=False, **settings)


def statuses(cube):
    return bs.labels(cube.status).values.tolist()


def assert_same_bits(one, other):
    for name in one.data_vars:
        np.testing.assert_array_equal(one[name].values, other[name].values, err_msg=name)
