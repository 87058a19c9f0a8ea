"""Lorenz, van der Pol and Robertson."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import broodsweep as bs
from tests.ode.systems import lorenz, robertson, run, statuses, van_der_pol

SPECTRUM = [0.906, 0.0, -14.572]


@pytest.mark.parametrize(("count", "dt"), [(3, None), (2, None), (3, 0.01)])
def test_lorenz_spectrum(count, dt):
    cube = run(lorenz(), bs.Lyapunov(count), 100, 10_000, dt=dt)
    assert statuses(cube) == "ok"
    np.testing.assert_allclose(cube.lyapunov, SPECTRUM[:count], atol=0.01)
    if count == 3:
        assert cube.lyapunov.sum() == pytest.approx(-41 / 3, abs=1e-3 if dt else 1e-5)


def test_lorenz_hopf_point_is_subcritical():
    wing = {"x": "sqrt(beta*(rho - 1))", "y": "sqrt(beta*(rho - 1))", "z": "rho - 1"}
    search = bs.Bifurcations("rho", (2, 40), start=wing)
    found = bs.sweep(lorenz(), {}, search, progress=False).isel(crossing=0)
    assert bs.labels(found.bifurcation).item() == "hopf"
    assert found.rho_critical == pytest.approx(470 / 19, abs=1e-8)
    assert found.frequency == pytest.approx(9.6245300637158, abs=1e-8)
    assert found.normal_form == pytest.approx(0.00026551897258367, rel=1e-5)


def test_a_forced_cycle_is_periodic_without_a_zero_exponent():
    """Duffing's double well: cycles of 1, 2, 4 and 5 periods of the force, then chaos."""
    equations = {"x": "v", "v": "x - x^3 - 0.3*v + force*cos(1.2*t)"}
    model = bs.ODE(equations, params={"force": 0}, initial={"x": 1, "v": 0})
    over = {"force": [0.2, 0.28, 0.29, 0.37, 0.5]}
    cube = run(model, [bs.Regime(), bs.Lyapunov()], 500, 3000, over)
    assert bs.labels(cube.regime).values.tolist() == ["periodic"] * 4 + ["chaotic"]
    np.testing.assert_allclose(cube.period * 1.2 / (2 * np.pi), [1, 2, 4, 5, np.nan], rtol=1e-6)
    assert (cube.lyapunov[:4] < -0.03).all()
    np.testing.assert_allclose(cube.lyapunov.sum("exponent"), -0.3, atol=1e-6)


def test_tangents_have_error_control_where_the_orbit_rests():
    at_origin = {"x_initial": 0, "y_initial": 0, "z_initial": 0}
    cube = run(lorenz(), bs.Lyapunov(3), 10, 100, fixed=at_origin)
    root = np.sqrt(1201)
    np.testing.assert_allclose(
        cube.lyapunov, [(root - 11) / 2, -8 / 3, (-root - 11) / 2], rtol=1e-5
    )
    assert statuses(run(lorenz(), bs.Lyapunov(3), 10, 100, fixed=at_origin, dt=0.1)) == "inaccurate"


def test_lorenz_agrees_with_scipy_at_seeded_points():
    rhos = np.random.default_rng(0).uniform(0.5, 200, 5)
    cube = run(lorenz(), bs.Trajectory(every=0.1), 0, 2, {"rho": rhos}, rtol=1e-11)
    for rho in rhos:

        def rates(_, u, rho=rho):
            return [10 * (u[1] - u[0]), u[0] * (rho - u[2]) - u[1], u[0] * u[1] - 8 / 3 * u[2]]

        peer = solve_ivp(rates, (0, 2), [1, 1, 1], "LSODA", cube.time, rtol=1e-13, atol=1e-13)
        np.testing.assert_allclose(cube.z.sel(rho=rho), peer.y[2], rtol=1e-7)


@pytest.mark.parametrize("stiff", [False, True])
def test_van_der_pol_cycle(stiff):
    measure = [bs.Summary("x"), bs.Regime(), bs.Lyapunov()]
    cube = run(van_der_pol(stiff=stiff), measure, 100, 5000, {"mu": [1, 10]}, rtol=1e-7)
    np.testing.assert_allclose(cube.period, [6.6632868593, 19.0783695669], rtol=1e-5)
    np.testing.assert_allclose(cube.x_max, [2.0086198609, 2.0142853609], rtol=1e-5)
    np.testing.assert_allclose(cube.lyapunov.sel(mu=1), [0, -1.05937699], atol=2e-3)


@pytest.mark.parametrize("dt", [0.01, 0.05])
def test_a_period_is_a_time_whatever_the_step(dt):
    cube = run(van_der_pol(), bs.Regime(), 100, 1000, dt=dt)
    assert statuses(cube) == "ok"
    assert cube.period == pytest.approx(6.6633, abs=1e-4)


def test_a_very_stiff_van_der_pol_has_its_asymptotic_period():
    """Dorodnitsyn's series. The start lies off the cycle, so the first half turn is shorter."""
    mu = 1000
    down, up = bs.FirstPassage("x < 0"), bs.FirstPassage("x > 0 and t > 1000", name="next")
    cube = run(van_der_pol(stiff=True), [down, up], 0, 2000, fixed={"mu": mu})
    period = (3 - 2 * np.log(2)) * mu + 3 * 2.338107 / mu ** (1 / 3)
    period -= (2 / 3 * np.log(mu) + 1.3233) / mu
    assert cube.next_passage_time - cube.passage_time == pytest.approx(period / 2, rel=1e-6)
    assert cube.passage_time == pytest.approx(807.08474, rel=1e-6)  # LSODA's, at rtol = 1e-11


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (0.4, [0.985172114, 3.38639538e-05, 0.0147940222]),
        (40, [0.715827069, 9.18553476e-06, 0.284163746]),
        (4e5, [0.00493827452, 1.98499409e-08, 0.995061706]),
    ],
)
def test_robertson(time, expected):
    orbit = bs.simulate(robertson(stiff=True), time)
    np.testing.assert_allclose([orbit[name][-1] for name in "abc"], expected, rtol=1e-4)
    np.testing.assert_allclose(orbit.a + orbit.b + orbit.c, 1, rtol=0, atol=1e-9)


def test_stiff_tangents_resolve_a_fast_exponent():
    model = bs.ODE({"x": "-x + y", "y": "50*x - 1000*y"}, initial={"x": 1, "y": 0}, stiff=True)
    exact = np.sort(np.linalg.eigvals([[-1, 1], [50, -1000]]))[::-1]
    np.testing.assert_allclose(run(model, bs.Lyapunov(), 1, 10).lyapunov, exact, rtol=1e-5)
