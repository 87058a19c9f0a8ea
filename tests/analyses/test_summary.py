import numpy as np
import pytest
from scipy.integrate import quad

import broodsweep as bs

LOGISTIC = bs.Map({"x": "r*x*(1 - x)"}, params={"r": 3.5}, initial={"x": 0.3})
ROLES = ["mean", "min", "max", "std", "final"]
CIRCLE = bs.ODE(
    {"x": "-w*y", "y": "w*x"},
    params={"w": 1},
    initial={"x": 1, "y": 0},
    derived={"raised": "1e6 + 1e-3*x"},
)


@pytest.mark.parametrize(("transient", "duration"), [(0, 1), (0, 8), (3, 13), (10, 300)])
def test_a_map_against_a_python_loop(transient, duration):
    r = np.linspace(2.5, 4, 77)
    orbit = [np.full_like(r, 0.3)]
    for _ in range(transient + duration):
        orbit.append(r * orbit[-1] * (1 - orbit[-1]))
    window = np.array(orbit[transient + 1 :])
    cube = bs.sweep(LOGISTIC, {"r": r}, transient=transient, duration=duration)
    expected = [window.mean(0), window.min(0), window.max(0), window.std(0), window[-1]]
    np.testing.assert_allclose([cube[f"x_{role}"] for role in ROLES], expected, atol=1e-13)


def test_a_tiny_swing_around_a_large_mean():
    model = bs.Map(
        {"x": "1e9 + swing*(2*mod(t, 2) - 1)"}, params={"swing": 2.0**-20}, initial={"x": 0}
    )
    cube = bs.sweep(model, {}, transient=0, duration=100_000)
    assert float(cube.x_std) == pytest.approx(2.0**-20, rel=1e-12)
    assert float(cube.x_mean) == 1e9


def test_a_derived_name_may_be_nan_without_harm():
    model = bs.Map({"x": "-x"}, initial={"x": 1}, derived={"root": "sqrt(x)"})
    cube = bs.sweep(model, {}, bs.Summary(["x", "root"]), transient=0, duration=10)
    assert bs.labels(cube.status).item() == "ok"
    assert float(cube.x_std) == 1
    assert all(np.isnan(cube[f"root_{role}"]) for role in ROLES[:4])


@pytest.mark.parametrize("stepping", [{"rtol": 1e-10}, {"dt": 0.0037}], ids=["adaptive", "fixed"])
def test_a_flow_is_weighted_by_time_and_turns_between_steps(stepping):
    w = np.array([1.0, 1.7, 2.9])
    measure = bs.Summary(["x", "raised"])
    cube = bs.sweep(CIRCLE, {"w": w}, measure, transient=0.4, duration=7.1, **stepping)
    mean = np.array([quad(lambda t, v=v: np.cos(v * t), 0.4, 7.5)[0] for v in w]) / 7.1
    square = np.array([quad(lambda t, v=v: np.cos(v * t) ** 2, 0.4, 7.5)[0] for v in w]) / 7.1
    expected = [mean, -np.ones(3), np.ones(3), np.sqrt(square - mean**2), np.cos(7.5 * w)]
    np.testing.assert_allclose([cube[f"x_{role}"] for role in ROLES], expected, atol=1e-8)
    np.testing.assert_allclose(cube.raised_std, 1e-3 * expected[3], rtol=1e-6)


def test_a_maximum_and_a_minimum_inside_one_step():
    cubic = bs.ODE({"x": "3*t^2 - 6*t + 2"}, initial={"x": 0})  # t(t - 1)(t - 2)
    cube = bs.sweep(cubic, {}, transient=0, duration=2, dt=2)
    np.testing.assert_allclose([cube.x_min, cube.x_max], [-2 / 27**0.5, 2 / 27**0.5], rtol=1e-12)


@pytest.mark.parametrize(
    ("of", "message"),
    [("X", "Did you mean 'x'"), (3, "a name or a list"), ([], "a name or a list")],
)
def test_bad_names(of, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        bs.sweep(LOGISTIC, {}, bs.Summary(of))
