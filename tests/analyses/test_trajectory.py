import numpy as np
import pytest

import broodsweep as bs

COUNTER = bs.Map({"n": "n + step"}, params={"step": 1}, initial={"n": 0})
DECAY = bs.ODE({"x": "-k*x"}, params={"k": 1}, initial={"x": 1})


@pytest.mark.parametrize(
    ("transient", "duration", "every", "times"),
    [(0, 3, None, [0, 1, 2, 3]), (4, 6, 3, [4, 7, 10]), (4, 7, 3, [4, 7, 10, 11]), (5, 0, 2, [5])],
)
def test_a_map_includes_both_ends(transient, duration, every, times):
    measure = bs.Trajectory(every=every)
    cube = bs.sweep(COUNTER, {"step": [1, 2]}, measure, transient=transient, duration=duration)
    np.testing.assert_array_equal(cube.time, times)
    np.testing.assert_array_equal(cube.n, np.outer([1, 2], times))


@pytest.mark.parametrize(
    ("transient", "duration", "every", "count"),
    [(0, 0.3, 0.1, 4), (0.7, 2.0, 0.3, 8), (1.0, 3.0, None, 1001), (0.5, 0, None, 1), (0, 0, 1, 1)],
)
def test_a_flow_is_sampled_between_its_steps(transient, duration, every, count):
    times = {"transient": transient, "duration": duration}
    cube = bs.sweep(DECAY, {"k": [0.1, 1, 3]}, bs.Trajectory(every=every), **times, rtol=1e-9)
    assert cube.time.size == count
    assert cube.time[[0, -1]].values.tolist() == [transient, transient + duration]
    np.testing.assert_allclose(cube.x, np.exp(-cube.k * cube.time), rtol=1e-6)


def test_an_orbit_ends_where_it_diverges_whatever_its_neighbours_do():
    model = bs.Map({"x": "where(x < inf, a*x, 1)"}, params={"a": 1}, initial={"x": 1})
    for values in ([1e100], [1e100, 1]):
        cube = bs.sweep(model, {"a": values}, bs.Trajectory(), transient=0, duration=600)
        assert bs.labels(cube.status)[0] == "diverged"
        np.testing.assert_allclose(cube.x[0, :4], [1, 1e100, 1e200, 1e300])
        assert cube.x[0, 4:].isnull().all()


@pytest.mark.parametrize(
    ("every", "message"), [(0.5, "whole number"), (0, "above 0"), ("2", "not '2'")]
)
def test_bad_spacing(every, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        bs.sweep(COUNTER, {}, bs.Trajectory(every=every))


def test_too_many_samples_are_refused_at_once():
    with pytest.raises(bs.BroodsweepError, match="Raise `every`"):
        bs.sweep(COUNTER, {}, bs.Trajectory(), duration=10**12)
