"""Equilibria with all their multipliers, and exact boundaries, of takasu1993."""

import math

import numpy as np
from scipy.optimize import brentq, fsolve

import broodsweep as bs

MODEL = bs.load_model("takasu1993")
S_P, F, GAMMA, A, EPS = 0.5, 0.7, 0.15, 0.7, 0.95
# Estimated: 500 for the closed form and its check, 200 for the polynomial, 500 for its roots.
FLOPS = 1200


def step(P, H, x, y, s_H, K, exp=math.exp):
    z, p, E = 1 - x - y, x + y / 2, exp(-A * P)
    W = s_H + F * (EPS * (1 - z * z) + z * z * E)
    return (
        S_P * P + GAMMA * (1 - E) * z * z * H,
        H * W / (1 + H * (F + s_H - 1) / K),
        (s_H * x + EPS * F * p * p) / W,
        (s_H * y + 2 * EPS * F * p * (1 - p)) / W,
    )


def jacobians(state, s_H, K):
    """By complex steps, which are exact to rounding: (..., 4, 4) from (..., 4)."""
    nudged = np.moveaxis(state[..., None] + 1e-30j * np.eye(4), -2, 0)
    return np.stack(step(*nudged, s_H, K, np.exp), axis=-2).imag * 1e30


def sweep(over, measure):
    return bs.sweep(MODEL, over, measure, workers=1, progress=False)


def race_eigvals(case, start, **targets):
    side = case.size(1000, 20)
    over = {"s_H": np.linspace(0.34, 0.6, side), "K": np.geomspace(50, 500, side)}
    cube = case.ours(lambda: sweep(over, bs.Equilibrium(start)), side * side, "point")
    some = cube.isel(s_H=slice(None, None, 3), K=slice(None, None, 3))
    state = np.stack([some[f"{name}_eq"].values for name in MODEL.states], axis=-1)
    s_H, K = some.s_H.values[:, None], some.K.values
    after = np.stack(step(*np.moveaxis(state, -1, 0), s_H, K, np.exp), axis=-1)
    np.testing.assert_allclose(after, state, rtol=1e-12)
    matrices, ours = jacobians(state, s_H[..., None], K[:, None]), some.eigenvalue.values
    case.peer(
        "numpy's batched eigvals alone",
        lambda: np.linalg.eigvals(matrices),
        some.stability.size,
        error=lambda values: abs(np.sort_complex(values) - np.sort_complex(ours)).max(),
        tolerance=1e-9,
        **targets,
    )


def test_equilibria_from_a_closed_form(case):
    """takasu1993's mixed equilibrium with its multipliers: a million points."""
    race_eigvals(case, "mixed", target=10, toward=25)
    case.share_of_peak(FLOPS)


def test_equilibria_by_newtons_method(case):
    """takasu1993's acceptors, which have no closed form, with multipliers: a million points.

    These Jacobians are block triangular, which makes LAPACK much faster.
    """
    race_eigvals(case, "acceptors")


def test_the_stable_one_of_all_equilibria(case):
    """The first stable one of takasu1993's four equilibria, all of them tried: a million points.

    The peer gets one Jacobian a point, and we take up to four, so no target applies.
    """
    race_eigvals(case, None)


def crossing_by_scipy(s_H, low, high):
    """Each root starts from the last, and only the largest complex modulus is looked at."""
    state = np.array([0.07, 4.88, 0, 0])

    def excess(K):
        state[:] = fsolve(lambda x: step(*x.tolist(), s_H, K) - x, state, xtol=1e-10)
        values = np.linalg.eigvals(jacobians(state, s_H, K))
        return abs(values[values.imag != 0]).max() - 1

    return brentq(excess, low, high, rtol=1e-10)


def test_neimark_sacker_boundary(case):
    """takasu1993's Neimark-Sacker boundary, with its coefficient: 100,000 points."""
    s_H, between = np.linspace(0.33, 0.339, case.size(100_000, 40)), (30, 47)
    search = bs.Bifurcations("K", between, start="acceptors", max_crossings=1)
    cube = case.ours(lambda: sweep({"s_H": s_H}, search), len(s_H), "crossing").isel(crossing=0)
    assert (bs.labels(cube.bifurcation) == "neimark_sacker").all() and (cube.normal_form < 0).all()
    some = cube.isel(s_H=slice(None, None, case.size(500, 10)))
    case.peer(
        "brentq around fsolve and eigvals",
        lambda: np.array([crossing_by_scipy(each, *between) for each in some.s_H.values.tolist()]),
        some.sizes["s_H"],
        error=lambda K: abs(K / some.K_critical.values - 1).max(),
        tolerance=1e-9,
        target=100,
    )
