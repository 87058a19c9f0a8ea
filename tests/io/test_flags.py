import numpy as np
import pytest
import xarray as xr

from broodsweep import BroodsweepError, labels
from broodsweep.io.flags import flag_attributes

REGIME = xr.DataArray(
    np.array([1, 0, -1], np.int8),
    {"r": [1.0, 2.0, 3.0]},
    name="regime",
    attrs=flag_attributes(["fixed point", "chaotic"]),
)


def test_labels_keep_the_coordinates():
    assert labels(REGIME).values.tolist() == ["chaotic", "fixed_point", ""]
    assert labels(REGIME).sel(r=2.0) == "fixed_point"
    assert labels(REGIME[0]).item() == "chaotic"


def test_labels_of_a_lazy_variable_are_lazy():
    lazy = labels(REGIME.chunk(2))
    assert lazy.chunks == ((2, 1),)
    xr.testing.assert_identical(lazy.compute(), labels(REGIME))


def test_a_masked_cell_has_no_label():
    assert labels(REGIME.where(REGIME.r > 1)).values.tolist() == ["", "fixed_point", ""]


@pytest.mark.parametrize("variable", [REGIME.r, REGIME.to_dataset(), np.zeros(2)])
def test_only_flags_have_labels(variable):
    with pytest.raises(BroodsweepError, match="not a flag variable"):
        labels(variable)
