"""Hopf points of ODEs, with frequencies and first Lyapunov coefficients that are known."""

import numpy as np

import broodsweep as bs
from tests.equilibria.systems import LORENZ, crossings, sweep, words


def test_lorenz():
    found = crossings(LORENZ, "rho", (2, 40), start={"x": 8, "y": 8, "z": 27})
    assert words(found.bifurcation) == ["hopf"] and found.resonance == 0
    found = [found.rho_critical, found.frequency, found.normal_form]
    np.testing.assert_allclose(found, [[470 / 19], [9.6245300637158], [0.00026551897258367]], 1e-10)


def test_a_neutral_saddle_is_no_hopf_point():
    """At the origin one eigenvalue passes +beta, and another is -beta."""
    assert not crossings(LORENZ, "rho", (2, 40), start=dict.fromkeys("xyz", 0)).sizes["crossing"]


def test_any_planar_system_against_the_formula_of_guckenheimer_and_holmes():
    """They have r' = a r^3. Here |z| = r/sqrt(2), so l1 = 2 a/omega."""
    terms = ["x^2", "x*y", "y^2", "x^3", "x*y^2", "x^2*y", "y^3"]
    f, g = (" + ".join(f"{c}{i}*{term}" for i, term in enumerate(terms)) for c in "fg")
    names = [f"{c}{i}" for c in "fg" for i in range(7)]
    model = bs.ODE(
        {"x": f"mu*x - omega*y + {f}", "y": f"omega*x + mu*y + {g}"},
        params=dict.fromkeys([*names, "mu", "omega"], 1),
        initial={"x": 0, "y": 0},
    )
    samples = bs.sobol(dict.fromkeys(names, (-2, 2)) | {"omega": (0.01, 30)}, 64)
    cube = sweep(model, samples, bs.Bifurcations("mu", (-1, 2), max_crossings=1)).squeeze()
    f, g = ([cube[f"{c}{i}"] for i in range(7)] for c in "fg")
    cubic = 6 * f[3] + 2 * f[4] + 2 * g[5] + 6 * g[6]
    square = 2 * f[1] * (f[0] + f[2]) - 2 * g[1] * (g[0] + g[2]) + 4 * (f[2] * g[2] - f[0] * g[0])
    a = (cubic + square / cube.omega) / 16
    np.testing.assert_allclose(cube.mu_critical, 0, atol=1e-13)
    np.testing.assert_allclose(cube.frequency, cube.omega, rtol=1e-12)
    np.testing.assert_allclose(cube.normal_form, 2 * a / cube.omega, rtol=1e-9)


def test_rock_paper_scissors_with_mutation_on_its_simplex():
    """A loss costs 1 + e. The centre has the eigenvalues e/6 - 3 m +- i (2 + e)/sqrt(12)."""
    names, equations = ["x", "y", "z"], {}
    for own, beaten, winner in zip(names, "zxy", "yzx", strict=True):
        payoff = f"{beaten} - (1 + e)*{winner} + e*(x*y + y*z + z*x)"
        equations[own] = f"{own}*({payoff}) + m*({beaten} + {winner} - 2*{own})"
    model = bs.ODE(
        equations,
        params={"e": 1, "m": 0.1},
        initial={"x": 0.3, "y": 0.3, "z": 0.4},
        simplex=[names],
    )
    omega = 3 / np.sqrt(12)
    rest = sweep(model, {}, bs.Equilibrium())
    np.testing.assert_allclose(rest.eigenvalue, 1 / 6 - 0.3 + np.array([1j, -1j]) * omega, 1e-12)
    found = crossings(model, "m", (0.01, 1))
    assert words(found.bifurcation) == ["hopf"]
    assert (found.unstable_below, found.unstable_above) == (2, 0)
    np.testing.assert_allclose([found.m_critical, found.frequency], [[1 / 18], [omega]], 1e-10)

    # The cycle has |z|^2 = -growth/(omega l1), and the variances of all states sum to twice that.
    growth, times = 1e-4, {"transient": 5e4, "duration": 5e3}
    orbit = sweep(model, {}, bs.Summary(), fixed={"m": (1 / 6 - growth) / 3}, rtol=1e-9, **times)
    variance = sum(orbit[f"{name}_std"] ** 2 for name in names)
    np.testing.assert_allclose(variance, -2 * growth / (omega * found.normal_form[0]), rtol=0.01)
