"""Which cell `at` names."""

import numpy as np
import pytest
import xarray as xr

from broodsweep import BroodsweepError, BroodsweepWarning
from broodsweep.io.cube.places import nearest_places

pytestmark = pytest.mark.filterwarnings("error")
TABLE = xr.Dataset(
    coords={
        "a": ("point", [0.0, 1.0, 1.0, 0.9]),
        "b": ("point", [0.0, 1000.0, 0.0, 500.0]),
        "site": ("point", ["fen", "fen", "wood", "wood"]),
        "year": ("point", ["wet", "wet", "dry", "dry"]),
    }
)


def place(values, wanted):
    return nearest_places(xr.Dataset(coords={"r": values}), {"r": wanted}, ["r"])["r"]


def row(**at):
    return nearest_places(TABLE, at, list(TABLE.coords))["point"]


@pytest.mark.parametrize(
    ("values", "wanted", "expected"),
    [
        ([0.1, 0.2, 0.3], 0.4, 2),
        ([100, 10, 1], 180, 0),
        ([100, 10, 1], "6", 1),
        ([np.nan, 2, 3, np.inf], 3, 2),
        ([np.nan, 2, 3, np.inf], np.inf, 3),
        ([1 / 3], 0.3333333, 0),
    ],
)
def test_within_a_step_the_nearest_value_is_taken_silently(values, wanted, expected):
    assert place(values, wanted) == expected


@pytest.mark.parametrize(
    ("values", "wanted", "expected"),
    [
        ([2, 3, 4], 5.1, 2),
        ([2, 3, 4], 1e30, 2),
        ([2, 3, 4], np.inf, 2),
        ([100, 10, 1], -20, 2),
        ([2], 3, 0),
    ],
)
def test_further_out_the_end_is_taken_with_a_warning(values, wanted, expected):
    with pytest.warns(BroodsweepWarning, match=f"ends at {values[expected]}. The nearest cell"):
        assert place(values, wanted) == expected


def test_the_columns_of_a_table_count_alike():
    assert (row(a=0.1, b=300), row(a=1.5, b=900), row(site="wood", b=900)) == (0, 1, 3)


def test_labels_that_no_row_has_together_are_refused():
    with pytest.raises(BroodsweepError, match="No cell"):
        row(site="fen", year="dry")
