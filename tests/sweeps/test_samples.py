import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import broodsweep as bs
from tests.sweeps.cases import COUNTER, PLACE, assert_same_bits

ONE_STEP = {"transient": 0, "duration": 1}


def test_sobol_puts_one_point_in_each_stratum():
    table = bs.sobol({"a": (2, 4), "b": (-1, 0)}, 64)
    assert sorted(((table.a - 2) * 32).astype(int)) == list(range(64))
    assert sorted(((table.b + 1) * 64).astype(int)) == list(range(64))


def test_sobol_repeats_for_a_seed_and_only_appends():
    ranges = {"a": (0, 1), "b": (0, 1)}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert bs.sobol(ranges, 10, seed=3).equals(bs.sobol(ranges, 16, seed=3)[:10])
    assert not bs.sobol(ranges, 8, seed=3).equals(bs.sobol(ranges, 8))


@pytest.mark.parametrize(
    "arguments",
    [({}, 4), ({"a": (1, 1)}, 4), ({"a": (0, np.inf)}, 4), ({"a": 1}, 4), ({"a": (0, 1)}, 0.5)],
)
def test_sobol_refuses_bad_boxes(arguments):
    with pytest.raises(bs.BroodsweepError, match="sobol"):
        bs.sobol(*arguments)


def test_a_table_gives_one_dimension(tmp_path):
    table = bs.sobol({"a": (0, 1), "c": (0, 1)}, 100)
    cube = bs.sweep(PLACE, table, **ONE_STEP, chunks={"point": 33}, store=tmp_path / "cube.zarr")
    assert cube.x_final.dims == cube.a.dims == ("point",)
    np.testing.assert_allclose(cube.x_final, 30 * table.a + table.c)
    assert_same_bits(cube, bs.sweep(PLACE, table, **ONE_STEP))


def test_a_csv_file_keeps_its_labels(tmp_path):
    (tmp_path / "sites.csv").write_text("field site,a,b\nŌita,1,2\n007,3,4\n", encoding="utf-8")
    with pytest.warns(bs.BroodsweepWarning, match="'field site'.*label"):
        cube = bs.sweep(PLACE, tmp_path / "sites.csv", **ONE_STEP, store=tmp_path / "cube.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(tmp_path / "cube.zarr").load()
    assert plain.coords["field_site"].values.tolist() == ["Ōita", "007"]
    assert plain.x_final.values.tolist() == [50, 130]
    assert bs.replay(cube, {"field_site": "007"}).x[-1] == 130
    assert bs.replay(cube, {"a": 1.2}).x[-1] == bs.replay(cube, {"point": 0}).x[-1] == 50


def test_a_gap_in_a_table_is_an_invalid_point():
    table = pd.DataFrame({"a": pd.array([1, None], "Int64")}, index=[7, 3])
    assert bs.labels(bs.sweep(PLACE, table, **ONE_STEP).status).values.tolist() == ["ok", "invalid"]


def test_a_table_can_be_carried_as_a_path():
    path = pd.DataFrame({"step": [1, 2, 3], "scale": [1, 10, 100]})
    cube = bs.sweep(COUNTER, path, **ONE_STEP, carry="point")
    assert cube.x_final.values.tolist() == [1, 21, 321]
    assert bs.replay(cube, {"point": 1}).x.values.tolist() == [1, 21]


@pytest.mark.filterwarnings("ignore::broodsweep.BroodsweepWarning")
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"A": [1]}), "No column.*Did you mean 'a'"),
        (pd.DataFrame({"a": []}), "empty"),
        (pd.DataFrame({"a": ["one"]}), "real numbers"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "twice"),
        (pd.DataFrame({"a": [1], "../up": ["x"]}), "cannot be the name"),
        (pd.DataFrame({"a": [1], "Status": ["x"]}), "ignores case.*column's name"),
        ("nowhere.csv", "nowhere.csv"),
    ],
)
def test_bad_tables_are_refused(table, message, tmp_path):
    with pytest.raises(bs.BroodsweepError, match=message):
        bs.sweep(PLACE, table, store=tmp_path / "cube.zarr")
