"""Which points are invalid or diverged, and which settings are refused."""

import numpy as np
import pytest

import broodsweep as bs

MODEL = bs.Map(
    {"x": "r*x*(1 - x)", "y": "y"},
    params={"r": {"default": 2, "min": 0, "max": 5}, "s": 1},
    initial={"x": {"default": 0.5, "min": 0, "max": 1}, "y": "1 - x"},
    require=["r + s > 1.5"],
)


def verdicts(over, **options):
    return bs.labels(bs.sweep(MODEL, over, **options).status).values.tolist()


def test_ranges_include_their_ends():
    expected = ["invalid", "ok", "diverged", "invalid", "invalid"]
    assert verdicts({"r": [-1e-9, 0, 5, 5.1, np.nan]}, fixed={"s": 2}) == expected
    assert verdicts({"x_initial": [-0.1, 0, 1, 1.1]}) == ["invalid", "ok", "ok", "invalid"]
    assert verdicts({"r": [0.5, 0.6]}) == ["invalid", "ok"]


def test_a_bad_point_is_blank_and_leaves_its_neighbours_untouched():
    mixed, clean = (bs.sweep(MODEL, {"r": r}) for r in ([3.7, 5, -1, 3.9], [3.7, 3.9]))
    assert mixed.sel(r=clean.r).equals(clean)
    assert mixed.drop_vars("status").isel(r=[1, 2]).to_dataarray().isnull().all()


def test_an_initial_value_follows_the_one_it_is_written_in():
    np.testing.assert_array_equal(bs.sweep(MODEL, {"x_initial": [0.25, 1]}).y_final, [0.75, 0])


def test_an_infinity_counts_even_if_the_orbit_comes_back():
    model = bs.Map({"x": "1/x"}, initial={"x": 0})
    cube = bs.sweep(model, {"x_initial": [0, 2]}, transient=10, duration=2)
    assert bs.labels(cube.status).values.tolist() == ["diverged", "ok"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transient": -1}, "transient must be a whole number of 0 or more"),
        ({"duration": 2.5}, "duration must be a whole number"),
        ({"duration": np.inf}, "duration"),
        ({"duration": 0}, "Summary needs a duration"),
        ({"dt": 0.1}, "dt is for ODEs and DDEs"),
        ({"rtol": 0}, "rtol"),
        ({"atol": [1, 2, 3]}, "3 numbers, but the model has 2 states"),
        ({"atol": {"xx": 1}}, "Did you mean 'x'"),
        ({"measure": bs.Summary(name="a b")}, "name must be"),
        ({"measure": [3]}, "analyses"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        bs.sweep(MODEL, {}, **options)
