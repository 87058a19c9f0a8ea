"""Eigenvalues of matrices that are hard in several ways, against LAPACK and their construction."""

import functools

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from scipy.optimize import linear_sum_assignment

import broodsweep as bs
from broodsweep.kernels.eigenvalues import eigenvalues_by_lapack, eigenvalues_in_lanes
from broodsweep.kernels.lanes import Layout, compiled
from broodsweep.kernels.running import Kernel, Pace
from tests.equilibria.systems import sweep, words

COUNT = 400


@functools.cache
def kernel_for(n, is_flow):
    eigenvalues = eigenvalues_in_lanes(n, is_flow)

    @compiled
    def advance(memory, budget):
        eigenvalues(memory)
        return 1

    return Kernel(advance, Layout(matrix=(n, n), eigenvalues=(n, 2), trusted=bool), 8)


def in_lanes(matrices, is_flow):
    kernel = kernel_for(matrices.shape[1], is_flow)
    batch = kernel.batch(len(matrices))
    batch["matrix"] = np.moveaxis(matrices, 0, -1)
    kernel.run(batch, Pace())
    return (batch["eigenvalues"][:, 0] + 1j * batch["eigenvalues"][:, 1]).T, batch["trusted"]


def similar(rng, cores):
    basis = rng.normal(size=cores.shape)
    return basis @ cores @ np.linalg.inv(basis)


def diagonal(values):
    return values[:, :, None] * np.eye(values.shape[1])


def families(n):
    rng = np.random.default_rng(n)
    plain, values = rng.normal(size=(COUNT, n, n)), rng.normal(size=(COUNT, n))
    twice, zero = values.copy(), values * (np.arange(n) > 0)
    twice[:, 1] = twice[:, 0]
    close = twice + np.eye(n)[0] * 10 ** rng.uniform(-12, -1, (COUNT, 1))
    units = 10 ** rng.uniform(-8, 8, (COUNT, n))
    return {
        "plain": plain,
        "near the identity": np.eye(n) + 1e-4 * plain,
        "units far apart": plain * units[:, :, None] / units[:, None, :],
        "huge or tiny": plain * 10 ** rng.uniform(-140, 140, (COUNT, 1, 1)),
        "stiff": similar(rng, diagonal(-(10 ** rng.uniform(-6, 6, (COUNT, n))))),
        "repeated": similar(rng, diagonal(twice)),
        "close": similar(rng, diagonal(close)),
        "defective": similar(rng, diagonal(twice) + np.outer(*np.eye(n)[:2])),
        "zero": similar(rng, diagonal(zero)),
        "triangular": np.triu(plain),
        "centres": plain - plain.transpose(0, 2, 1),
        "small integers": rng.integers(-1, 2, (COUNT, n, n)).astype(float),
    }


def allowed_errors(matrix):
    """LAPACK's eigenvalues, and how far 1e-9 or their conditioning lets others be from them."""
    balanced = scipy.linalg.matrix_balance(matrix / (size := abs(matrix).max() or 1))[0]
    values, left, right = scipy.linalg.eig(balanced, left=True)
    condition = 1 / np.maximum(abs((left.conj() * right).sum(axis=0)), 1e-16)
    rounding = 20 * np.finfo(float).eps * np.linalg.norm(balanced) * condition
    return size * values, size * np.maximum(1e-9 * abs(values), rounding)


def matched(found, expected):
    return found[linear_sum_assignment(abs(expected[:, None] - found))[1]]


@pytest.mark.parametrize(
    ("n", "is_flow"), [(2, False), (3, True), (4, False), (4, True), (7, True)]
)
def test_what_the_lanes_trust_agrees_with_lapack(n, is_flow):
    for family, matrices in families(n).items():
        values, trusted = in_lanes(matrices, is_flow)
        if family in ("plain", "near the identity", "units far apart"):
            assert trusted.mean() > (0.95 if n < 5 else 0.5), family
        for found, matrix in zip(values[trusted], matrices[trusted], strict=True):
            expected, allowed = allowed_errors(matrix)
            # A multiplier is measured against the unit circle.
            allowed = allowed if is_flow else np.maximum(allowed, 1e-11 * min(1, abs(found[0])))
            assert (abs(matched(found, expected) - expected) <= allowed).all(), family
        order = (values.real if is_flow else abs(values))[trusted]
        assert (np.diff(order) <= 1e-15 * abs(order[:, 1:])).all(), family
        places = np.nonzero(values[trusted].imag > 0)
        partners = values[trusted][places[0], places[1] + 1]
        np.testing.assert_array_equal(partners, values[trusted][places].conj())


def test_a_matrix_that_is_not_finite_has_no_eigenvalues_and_harms_no_other():
    matrices = np.array([[[1, np.nan], [0, 1]], [[0, -2], [2, 0]], [[np.inf, 0], [0, 1]]])
    values, trusted = in_lanes(matrices, False)
    assert trusted.tolist() == [False, True, False]
    behind = eigenvalues_by_lapack(np.moveaxis(matrices, 0, -1), False).T
    assert np.isnan(behind[::2]).all()
    np.testing.assert_allclose([values[1], behind[1]], [[2j, -2j]] * 2, atol=1e-15)


def test_a_sweep_gives_lapacks_values_wherever_the_lanes_give_up():
    names = [f"a{i}{j}" for i in range(3) for j in range(3)]
    model = bs.ODE(
        {f"x{i}": " + ".join(f"a{i}{j}*x{j}" for j in range(3)) for i in range(3)},
        params=dict.fromkeys(names, 1),
        initial={f"x{i}": 0 for i in range(3)},
    )
    matrices = np.concatenate([family[:40] for family in families(3).values()])
    table = pd.DataFrame(matrices.reshape(-1, 9), columns=names)
    cube = sweep(model, table, bs.Equilibrium())
    for found, matrix in zip(cube.eigenvalue.values, matrices, strict=True):
        expected, allowed = allowed_errors(matrix)
        assert (abs(matched(found, expected) - expected) <= allowed).all()
    assert set(words(cube.stability)[400:440]) == {"neutral"}  # the centres


def test_a_ring_too_large_for_the_lanes():
    """Goodwin's loop of n steps has the eigenvalues -1 + (-h/2)^(1/n), and so one Hopf point."""
    n = 12
    equations = {"x0": f"2/(1 + x{n - 1}^h) - x0"}
    equations |= {f"x{i}": f"x{i - 1} - x{i}" for i in range(1, n)}
    ring = bs.ODE(equations, params={"h": 2}, initial=dict.fromkeys(equations, 0.3))
    cube = sweep(ring, {"h": [2, 4]}, bs.Equilibrium())
    assert words(cube.stability) == ["stable", "unstable_complex"]
    for h, found in zip([2, 4], cube.eigenvalue.values, strict=True):
        expected = -1 + (h / 2) ** (1 / n) * np.exp(1j * np.pi * (2 * np.arange(n) + 1) / n)
        np.testing.assert_allclose(matched(found, expected), expected, rtol=1e-12)
    hopf = sweep(ring, {}, bs.Bifurcations("h", (1, 9))).isel(crossing=0)
    np.testing.assert_allclose(hopf.h_critical, 2 / np.cos(np.pi / n) ** n, rtol=1e-10)
    np.testing.assert_allclose(hopf.frequency, np.tan(np.pi / n), rtol=1e-10)
    assert hopf.normal_form < 0
