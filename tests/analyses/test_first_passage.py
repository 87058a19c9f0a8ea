import numpy as np
import pytest

import broodsweep as bs

GROWTH = bs.Map({"x": "r*x"}, params={"r": 2}, initial={"x": 1}, derived={"twice": "2*x"})
CIRCLE = bs.ODE({"x": "-y", "y": "x"}, params={"level": 0.5}, initial={"x": 1, "y": 0})


def test_time_counts_from_zero_through_the_transient():
    over = {"r": [0.5, 1.01, 2], "x_initial": [1, 600]}
    cube = bs.sweep(GROWTH, over, bs.FirstPassage("twice > 1000"), transient=100, duration=600)
    np.testing.assert_array_equal(cube.passage_time, [[np.nan, 0], [625, 0], [9, 0]])


def test_alone_it_stops_once_all_have_passed():
    cube = bs.sweep(GROWTH, {"r": [1.5, 2]}, bs.FirstPassage("twice > 1000"), duration=10**15)
    np.testing.assert_array_equal(cube.passage_time, [16, 9])


def test_what_follows_a_passage_does_not_depend_on_neighbours():
    for values in ([2], [2, 1]):
        cube = bs.sweep(GROWTH, {"r": values}, bs.FirstPassage("twice > 1000"), duration=5000)
        assert bs.labels(cube.status)[0] == "ok"


def test_a_flow_passes_between_steps_however_briefly():
    level = np.array([-0.5, 0.3, 0.9, 1 - 1e-6, 1 + 1e-6])
    cube = bs.sweep(
        CIRCLE, {"level": level}, bs.FirstPassage("y > level"), transient=0, duration=20, rtol=1e-11
    )
    np.testing.assert_allclose(cube.passage_time, [0, *np.arcsin(level[1:4]), np.nan], atol=1e-6)


def test_conditions_combine_and_names_keep_two_apart():
    measure = [bs.FirstPassage("x < 0 and y < level", name="late"), bs.FirstPassage("t >= 0.25")]
    cube = bs.sweep(CIRCLE, {}, measure, transient=1, duration=5, rtol=1e-9)
    assert float(cube.late_passage_time) == pytest.approx(5 * np.pi / 6, abs=1e-7)
    assert float(cube.passage_time) == pytest.approx(0.25, abs=1e-12)


@pytest.mark.parametrize(
    ("when", "message"), [("x + 1", "needs a condition"), (1, "as text"), ("twise > 1", "twice")]
)
def test_bad_conditions(when, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        bs.sweep(GROWTH, {}, bs.FirstPassage(when))
