"""Joining crossings into curves, on shapes whose right answer is plain."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from broodsweep.plots.curves import Crossings, join

X = np.linspace(0, 1, 41)


def listed(*curves, searched=None):
    """Curves of (heights, kind, branch, direction), as `Bifurcations` lists them: lowest first."""
    columns = [
        np.column_stack([np.broadcast_to(curve[field], X.shape) for curve in curves])
        for field in range(4)
    ]
    order = np.argsort(columns[0], axis=1)
    fields = [np.take_along_axis(column, order, axis=1) for column in columns]
    return Crossings(*fields, np.ones(len(X), bool) if searched is None else searched)


def heights(crossings):
    return [np.array([crossings.height[node] for node in curve]) for curve in join(crossings)]


def ellipse():
    with np.errstate(invalid="ignore"):
        half = np.sqrt(0.31**2 - (X - 0.5) ** 2)
    return (0.5 - half, 1, 0, 1), (0.5 + half, 1, 0, -1)


def test_curves_of_different_kinds_pass_through_one_another():
    found = heights(listed((X, 1, 0, 1), (1.01 - X, 3, 0, 1)))
    np.testing.assert_array_equal(found, [X, 1.01 - X])


def test_curves_on_different_branches_pass_through_one_another():
    found = heights(listed((X, 1, 0, 1), (1.01 - X, 1, 1, 1)))
    np.testing.assert_array_equal(found, [X, 1.01 - X])


def test_a_curve_keeps_going_when_a_lower_one_ends():
    lower = np.where(X < 0.5, 0.1, np.nan)
    found = heights(listed((lower, 1, 0, 1), (0.3, 1, 0, 1)))
    assert sorted((set(curve), len(curve)) for curve in found) == [({0.1}, 20), ({0.3}, 41)]


def test_a_curve_that_leaves_is_not_joined_to_one_that_enters_far_away():
    assert len(heights(listed((np.where(X < 0.5, 0.95, 0.05), 1, 0, 1)))) == 2


def test_an_island_is_closed_at_both_tips():
    crossings = listed(*ellipse())
    (curve,) = join(crossings)
    assert curve[0] == curve[-1]
    assert len(set(curve)) == np.isfinite(crossings.height).sum()


def test_an_island_stays_open_towards_pending_points():
    done = X < 0.79
    curves = [(np.where(done, curve[0], np.nan), *curve[1:]) for curve in ellipse()]
    (curve,) = join(listed(*curves, searched=done))
    assert curve[0] != curve[-1]


def test_parallel_curves_that_stop_together_stay_apart():
    level = np.where(X < 0.5, 0.4, np.nan)
    assert len(join(listed((level, 1, 0, 1), (level + 0.1, 1, 0, -1)))) == 2


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_every_crossing_is_drawn_once_and_only_beside_its_neighbours(seed):
    rng = np.random.default_rng(seed)
    crossings = listed(
        *[
            (np.where(rng.random(41) < 0.7, rng.random(41), np.nan), *rng.integers(0, 2, (3, 41)))
            for _ in range(3)
        ]
    )
    curves = join(crossings)
    drawn = sorted(node for curve in curves for node in set(curve))
    assert drawn == [tuple(node) for node in np.argwhere(np.isfinite(crossings.height))]
    for curve in curves:
        assert len({crossings.kind[node] for node in curve}) == 1
        assert np.all(np.abs(np.diff([point for point, _ in curve])) <= 1)
