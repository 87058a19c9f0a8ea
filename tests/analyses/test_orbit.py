import numpy as np

import broodsweep as bs

LOGISTIC = bs.Map({"x": "r*x*(1 - x)"}, params={"r": 3.5}, initial={"x": 0.5})
SPIRAL = bs.ODE(
    {"x": "-d*x - w*y", "y": "w*x - d*y"}, params={"d": 0.05, "w": 1}, initial={"x": 1, "y": 0}
)


def test_a_diagram_shows_every_branch_and_no_transient():
    cube = bs.sweep(LOGISTIC, {}, bs.Orbit())
    assert cube.x_orbit.size == 64
    assert np.unique(cube.x_orbit.round(6)).tolist() == [0.38282, 0.500884, 0.826941, 0.874997]


def test_a_short_window_leaves_nan():
    cube = bs.sweep(LOGISTIC, {}, bs.Orbit(samples=4), transient=0, duration=2)
    np.testing.assert_array_equal(cube.x_orbit, [0.875, 0.3828125, np.nan, np.nan])


def test_a_flow_gives_its_last_maxima_in_order():
    cube = bs.sweep(
        SPIRAL, {"w": [0.5, 3]}, bs.Orbit(samples=5), transient=1, duration=40, rtol=1e-9
    )
    for w in (0.5, 3):
        for name, phase in [("x", 0), ("y", np.pi / 2)]:
            times = (phase - np.arctan(0.05 / w) + 2 * np.pi * np.arange(30)) / w
            times = times[(times > 1) & (times < 41)][-5:]
            expected = np.full(5, np.nan)
            expected[: len(times)] = np.exp(-0.05 * times) * np.cos(w * times - phase)
            np.testing.assert_allclose(cube[f"{name}_orbit"].sel(w=w), expected, rtol=1e-6)


def test_rest_shows_once_and_drift_not_at_all():
    model = bs.ODE({"x": "1 - k*x"}, params={"k": 1}, initial={"x": 0})
    cube = bs.sweep(model, {"k": [0, 0.5]}, bs.Orbit(samples=2), transient=30, duration=5)
    np.testing.assert_allclose(cube.x_orbit, [[np.nan, np.nan], [2, np.nan]], rtol=1e-5)
