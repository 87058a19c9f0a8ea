"""Distributed delays. A known signal goes through each weight, and scipy integrates the same."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import broodsweep as bs
from broodsweep.models.delay_rewriting import delay_system
from tests.ode.systems import assert_same_bits, run, statuses

pytestmark = pytest.mark.filterwarnings("ignore::broodsweep.BroodsweepWarning")


def signal(time):
    return 2 + np.sin(time)


def driven(integrals, **params):
    """`x` is the signal, at all times. Each integral drives a state, and can be watched."""
    equations = {"x": "cos(t)"} | {f"after_{name}": f"{name} - after_{name}" for name in integrals}
    initial = dict.fromkeys(equations, 0) | {"x": "2 + sin(t)"}
    return bs.DDE(equations, params=params, derived=integrals, initial=initial)


def through(weight, low, high, times):
    """The integral, and the state that it drives. Both follow from three moments of the weight."""
    mass, cosine, sine = (
        quad(lambda u, f=f: weight(u) * f(u), low, high, epsabs=1e-13, limit=500)[0]
        for f in (lambda _: 1, math.cos, math.sin)
    )
    wave = (cosine - 1j * sine) * np.exp(1j * times)
    settled = 2 * mass + (wave / (1 + 1j)).imag
    start = 2 * mass + ((cosine - 1j * sine) / (1 + 1j)).imag
    return 2 * mass + wave.imag, settled - start * np.exp(-times)


def assert_follows(cube, name, weight, low, high, tolerance):
    exact = through(weight, low, high, cube.time.values)
    for found, values in zip((cube[name], cube[f"after_{name}"]), exact, strict=True):
        np.testing.assert_allclose(found, values, atol=tolerance * abs(values).max(), rtol=0)


def traced(model, transient, duration, **settings):
    measure = bs.Trajectory([*model.states, *model.form.derived], every=0.37)
    return run(model, measure, transient, duration, **settings)


WINDOWED = driven(
    {
        "flat": "integral(x(t - u), u, lo, hi)/(hi - lo)",
        "fading": "integral(exp(-k*u)*x(t - u), u, lo, hi)/(hi - lo)",
        "humped": "integral(u^2*exp(-k*u)*x(t - u), u, lo, hi)/(hi - lo)",
    },
    lo=0.3,
    hi=2.1,
    k=0.8,
)
GAMMA = bs.DDE(
    {"x": "r*x*(1 - integral((p/T)^p*s^(p - 1)*exp(-p/T*s - lgamma(p))*x(t - s), s, 0, inf))"},
    params={"r": 2, "p": 2, "T": 1},
    initial={"x": 0.5},
)
UNIFORM = bs.DDE(
    {"x": "-a/(t2 - t1)*integral(x(t - s), s, t1, t2)"},
    params={"t1": 0, "t2": 1, "a": 4},
    initial={"x": 1},
)


def assert_windowed(transient, duration, lo, hi, k, tolerance, **settings):
    cube = traced(WINDOWED, transient, duration, fixed={"lo": lo, "hi": hi, "k": k}, **settings)
    assert statuses(cube) == "ok"
    for name, power, rate in ("flat", 0, 0), ("fading", 0, k), ("humped", 2, k):

        def weight(u, power=power, rate=rate):
            return u**power * math.exp(-rate * u) / (hi - lo)

        assert_follows(cube, name, weight, lo, hi, tolerance)


@pytest.mark.parametrize(
    "window",
    [
        (0.3, 2.1, 0.8),
        (0, 1, 0),
        (0, 30, 3),
        (1, 4, -1.5),
        (2.1, 0.3, 0.8),
        (0, 1e-3, 1),
        (5, 5.01, 1),
    ],
    ids=str,
)
def test_gamma_weights_on_a_window(window):
    assert_windowed(0, 12, *window, 1e-7, rtol=1e-8)


def test_gamma_weights_need_no_quadrature():
    assert not delay_system(WINDOWED.form, []).quadratures
    assert not delay_system(bs.load_model("luo2018").form, []).quadratures


def test_nothing_drifts_in_a_long_run():
    assert_windowed(1e5, 10, 0.3, 2.1, 0.8, 2e-7, dt=0.05)


@pytest.mark.parametrize("low", [0, 0.7])
def test_a_window_that_shrinks_to_nothing_has_its_limit(low):
    widths = np.array([0, 1e-13, 1e-9, 1e-7])
    cube = traced(WINDOWED, 0, 5, over={"hi": low + widths}, fixed={"lo": low})
    assert statuses(cube) == ["ok"] * 4
    for name, weight in ("flat", 1), ("fading", math.exp(-0.8 * low)):
        np.testing.assert_allclose(cube[name] - weight * signal(cube.time - low), 0, atol=1e-5)


def test_a_vanishing_window_has_its_limit_however_it_is_written():
    means = {
        "later": "integral(x(t - u), u, tau, w + tau)/w",
        "around": "integral(x(t - u), u, tau - w/2, tau + w/2)/w",
        "scaled": "integral(x(t - u), u, tau*(1 - e), tau*(1 + e))/(2*tau*e)",
    }
    params, history = {"tau": 0.7, "w": 0, "e": 0}, {"x": "2 + sin(t)"}
    model = bs.DDE({"x": "cos(t)"}, params=params, derived=means, initial=history)
    cube = traced(model, 0, 5, over={"w": [0, 1e-20, 1e-13, 1e-8]})
    assert statuses(cube) == ["ok"] * 4
    for name in means:
        np.testing.assert_allclose(cube[name] - signal(cube.time - 0.7), 0, atol=1e-6)


def test_endless_windows():
    model = driven(
        {
            "fading": "integral(k*exp(-k*u)*x(t - u), u, lo, inf)",
            "humped": "integral(k^4*u^3*exp(-k*u)*x(t - u), u, lo, inf)",
        },
        lo=0,
        k=1,
    )
    for lo, k in (0, 1), (0.6, 2.5), (0, 0.3), (0, 400):
        cube = traced(model, 0, 12, fixed={"lo": lo, "k": k}, rtol=1e-8)
        assert statuses(cube) == "ok"
        for name, power in ("fading", 0), ("humped", 3):

            def weight(u, k=k, power=power):
                return k * (k * u) ** power * math.exp(-k * u)

            assert_follows(cube, name, weight, lo, 50 / k, 1e-7)
    assert statuses(traced(model, 0, 1, over={"k": [0, -1]})) == ["invalid"] * 2


def test_other_weights_by_quadrature():
    model = driven(
        {
            "bell": "integral(exp(-(u - 1)^2/w^2)*x(t - u), u, 0, inf)",
            "tent": "integral(max(0, 1 - abs(u - 1.3))*x(t - u), u, 0, 3)",
            "root": "integral(x(t - u)/sqrt(u), u, 0, 1)",
        },
        w=0.5,
    )
    for w in (0.5, 0.01):
        cube = traced(model, 0, 6, fixed={"w": w})
        assert statuses(cube) == "ok"
        span = max(0, 1 - 8 * w), 1 + 8 * w
        assert_follows(cube, "bell", lambda u, w=w: math.exp(-(((u - 1) / w) ** 2)), *span, 3e-6)
    assert_follows(cube, "tent", lambda u: 1 - abs(u - 1.3), 0.3, 2.3, 3e-6)
    assert_follows(cube, "root", lambda u: u**-0.5, 0, 1, 3e-6)


def test_a_weight_with_a_heavy_tail():
    model = bs.DDE(
        {"x": "1", "y": "integral(2*x(t - u)/(1 + u)^3, u, 0, inf)"}, initial={"x": 1, "y": 0}
    )
    orbit = bs.simulate(model, 10)
    assert statuses(orbit) == "ok"
    np.testing.assert_allclose(
        orbit.y, orbit.time**2 / 2 + np.log1p(orbit.time), rtol=1e-5, atol=1e-7
    )


def test_quadrature_is_cut_wherever_the_history_jumps():
    model = bs.DDE(
        {"x": "0", "y": "integral(abs(u)*(x(t - u) - x(t - u - 0.4)), u, 0, 9)"},
        initial={"x": "where(t < 0, 0, 1)", "y": 0},
    )
    orbit = bs.simulate(model, 5, dt=0.17)
    exact = (orbit.time**3 - np.maximum(orbit.time - 0.4, 0) ** 3) / 6
    np.testing.assert_allclose(orbit.y, exact, atol=1e-12)


def test_nested_and_delayed_integrals():
    inner = "integral(exp(-v)*x(t - v), v, 0, 1)"
    model = driven(
        {
            "inner": inner,
            "later": "inner(t - 0.7)",
            "twice": "integral(inner(t - u), u, 0, 1)",
            "inline": "integral(integral(exp(-v)*x(t - u - v), v, 0, 1), u, 0, 1)",
        }
    )
    cube = traced(model, 0, 8, rtol=1e-8)
    assert statuses(cube) == "ok"
    assert_follows(cube, "later", lambda u: math.exp(0.7 - u), 0.7, 1.7, 1e-7)
    for name in ("twice", "inline"):
        assert_follows(
            cube, name, lambda u: math.exp(-max(u - 1, 0)) - math.exp(-min(u, 1)), 0, 2, 1e-7
        )


def test_the_uniform_kernel():
    orbit = bs.simulate(UNIFORM, 1)
    assert set(orbit.data_vars) == {"x", "status"}
    assert float(orbit.x[-1]) == pytest.approx(1 - 2 * math.sin(2), abs=1e-5)


def test_the_uniform_kernel_has_no_false_zero_exponent():
    cube = run(UNIFORM, bs.Lyapunov(2), 20, 2000)
    np.testing.assert_allclose(cube.lyapunov, -0.16183500843274, atol=1e-3)


@pytest.mark.parametrize(("t1", "t2", "onset"), [(0, 1, math.pi**2 / 2), (0.5, 1.5, 1.7447160499)])
def test_the_uniform_kernel_loses_stability_where_it_should(t1, t2, onset):
    over, fixed = {"a": [0.99 * onset, 1.01 * onset]}, {"t1": t1, "t2": t2}
    below, above = run(UNIFORM, bs.Lyapunov(2), 20, 2000, over, fixed=fixed).lyapunov[:, 0]
    assert below < 0 < above


@pytest.mark.parametrize(("p", "tolerance"), [(2, 1e-6), (2 + 1e-9, 1e-4)], ids=["chain", "sum"])
def test_the_gamma_kernel(p, tolerance):
    orbit = bs.simulate(GAMMA, 10, fixed={"p": p, "x_initial": 0.5}, every=1, rtol=tolerance / 10)
    exact = [1.22959261242, 1.0317494063, 1.05850380058]
    np.testing.assert_allclose(orbit.x.sel(time=[1, 5, 10]), exact, atol=tolerance, rtol=0)


@pytest.mark.parametrize(("p", "onset"), [(2, 4), (2.5, 3.0853677656013), (3, 8 / 3)])
def test_the_gamma_kernel_loses_stability_where_it_should(p, onset):
    fixed, over = {"p": p, "x_initial": 0.99}, {"r": [0.98 * onset, 1.02 * onset]}
    cube = run(GAMMA, bs.Trajectory(every=0.1), 0, 100, over, fixed=fixed, rtol=1e-5)
    early, late = (cube.x.sel(time=slice(start, start + 40)).std("time") for start in (20, 60))
    assert (late > early).values.tolist() == [False, True]


def test_the_bits_of_a_quadrature_do_not_depend_on_neighbours():
    settings, means = {"fixed": {"p": 2.5, "x_initial": 0.5}, "rtol": 1e-4}, [0.02, 1.9, 0.4, 1]
    cube = run(GAMMA, bs.Trajectory(), 0, 5, {"T": means}, **settings)
    for place, mean in enumerate(means):
        alone = run(GAMMA, bs.Trajectory(), 0, 5, {"T": [mean]}, **settings)
        assert_same_bits(alone, cube.isel(T=[place]))
