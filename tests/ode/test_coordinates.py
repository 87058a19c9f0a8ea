"""`positive` and `simplex`."""

import numpy as np
import pytest

import broodsweep as bs
from tests.ode.systems import run, statuses


def sinking(**options):
    """log(x) = log(x0) - depth*sin(t/100)."""
    derived = {"height": "log(x)", "digits": "log10(2*x^2)", "ratio": "x/twin"}
    equations = {name: f"-{name}*depth/100*cos(t/100)" for name in ("x", "twin")}
    initial = {"x": 1, "twin": 4}
    return bs.ODE(
        equations,
        params={"depth": 5000},
        initial=initial,
        derived=derived,
        positive=[*initial],
        **options,
    )


@pytest.mark.parametrize("stiff", [False, True])
def test_a_positive_state_sinks_far_below_doubles_and_comes_back(stiff):
    measure = bs.Trajectory(["x", "height", "digits", "ratio"], every=np.pi)
    cube = run(sinking(stiff=stiff), measure, 0, 100 * np.pi, {"x_initial": [1, 0]}, rtol=1e-9)
    assert statuses(cube) == ["ok", "ok"]
    present, absent = cube.sel(x_initial=1), cube.sel(x_initial=0)
    height = -5000 * np.sin(cube.time / 100)
    np.testing.assert_allclose(present.height, height, rtol=0, atol=1e-6)
    np.testing.assert_allclose(present.digits, (np.log(2) + 2 * height) / np.log(10), atol=1e-6)
    np.testing.assert_allclose(present.ratio, 0.25, rtol=1e-9)
    assert present.x[-1] == pytest.approx(1, rel=1e-6)
    assert (absent.x == 0).all() and (absent.height == -np.inf).all()


def logistic():
    return bs.ODE({"n": "n*(r - n)"}, params={"r": 1}, initial={"n": 0.5}, positive=["n"])


def test_exponents_are_those_of_the_state_and_not_of_its_logarithm():
    cube = run(logistic(), bs.Lyapunov(), 50, 2000, {"n_initial": [0.5, 0], "r": [2, -3]})
    np.testing.assert_allclose(cube.lyapunov.squeeze(), [[-2, -3], [2, -3]], rtol=1e-5)


def test_the_mean_of_an_exponential_is_not_lost_in_one_long_step():
    model = bs.ODE({"x": "r*x"}, params={"r": 1}, initial={"x": 1}, positive=["x"])
    rates = np.array([-3, -0.1, 0.2])
    cube = run(model, bs.Summary(), 0, 100, {"r": rates})
    mean, squares = (np.expm1(k * rates) / (k * rates) for k in (100, 200))
    np.testing.assert_allclose(cube.x_mean, mean, rtol=1e-6)
    np.testing.assert_allclose(cube.x_std, np.sqrt(squares - mean**2), rtol=1e-4)


def test_zero_stays_zero_where_the_rate_has_no_value():
    model = bs.ODE({"x": "x*log(2/x)"}, initial={"x": 1}, positive=["x"])
    cube = run(model, bs.Trajectory(), 1, 0, {"x_initial": [0, 1]}, rtol=1e-10)
    np.testing.assert_allclose(cube.x.squeeze(), [0, 2 ** (1 - np.exp(-1))], rtol=1e-9)


def test_a_state_with_a_source_cannot_be_positive():
    model = bs.ODE({"x": "1 - x"}, initial={"x": 1}, positive=["x"])
    with pytest.raises(bs.BroodsweepError, match="'x' is listed as positive"):
        bs.simulate(model, 1)


@pytest.mark.parametrize(
    ("positive", "stiff"), [([], False), (["p"], False), (["p", "q"], False), (["p", "q"], True)]
)
def test_a_simplex_is_kept_where_it_repels_and_has_no_exponent(positive, stiff):
    """Payoffs are negative, so the sum would run away. On the simplex, p' = p*q*(1 - 4*p)."""
    model = bs.ODE(
        {"p": "p*(-5 - 4*p - mean)", "q": "q*(-6 - mean)"},
        derived={"mean": "p*(-5 - 4*p) - 6*q"},
        initial={"p": 0.9, "q": "1 - p"},
        simplex=[["p", "q"]],
        positive=positive,
        stiff=stiff,
    )
    cube = run(model, [bs.Trajectory(every=10), bs.Lyapunov()], 50, 1000)
    np.testing.assert_allclose(cube.p + cube.q, 1, rtol=0, atol=5e-16)
    np.testing.assert_allclose(cube.p, 0.25, rtol=1e-5)
    np.testing.assert_allclose(cube.lyapunov, [-0.75], rtol=1e-5)


def test_carry_remembers_a_depth_that_no_double_holds():
    over = {"r": [-20, 10, 10.5]}
    cube = run(logistic(), bs.Trajectory(), 100, 0, over, carry="r")
    np.testing.assert_allclose(cube.n.squeeze(), [0, 0, 10.5], rtol=1e-5)
    reseeded = run(logistic(), bs.Trajectory(), 100, 0, over, carry="r", reseed=1e-9)
    np.testing.assert_allclose(reseeded.n.squeeze(), [0, 10, 10.5], rtol=1e-5)


def test_carry_shows_hysteresis():
    model = bs.ODE({"x": "a + x - x^3"}, params={"a": 0}, initial={"x": 0})
    up = run(model, bs.Trajectory(), 100, 0, {"a": [-1, 0]}, carry="a")
    down = run(model, bs.Trajectory(), 100, 0, {"a": [1, 0]}, carry="a")
    np.testing.assert_allclose([up.x[-1, 0], down.x[-1, 0]], [-1, 1], rtol=1e-5)
