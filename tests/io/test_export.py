"""Exports, read back with pandas and xarray and compared with the cube."""

import tracemalloc

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from broodsweep import BroodsweepError
from broodsweep.io.export import rows as export_rows
from broodsweep.io.export.formats import choose, write_file
from broodsweep.io.flags import flag_attributes

STATUS = {"role": "status", **flag_attributes(["pending", "ok", "diverged"])}


@pytest.fixture
def cube():
    rng = np.random.default_rng(0)
    mean = rng.normal(size=(3, 5)) * 10.0 ** rng.integers(-200, 200, (3, 5))
    mean[0, 0] = np.nan
    status, regime = np.ones((3, 5), np.int8), np.tile(np.int8([0, 1, 1, 0, 1]), (3, 1))
    status[0, 0], regime[0, 0] = 0, -1
    roots = rng.normal(size=(3, 5, 2)) + 1j * rng.normal(size=(3, 5, 2))
    return xr.Dataset(
        {
            "status": (("a", "b"), status, STATUS),
            "x_mean": (("a", "b"), mean, {"role": "mean"}),
            "regime": (("a", "b"), regime, {"role": "regime", **flag_attributes(["calm", "wild"])}),
            "peaks": (("a", "b"), regime * 3 // 2 + (regime < 0), {"role": "peaks"}),
            "eigenvalue": (("a", "b", "mode"), roots, {"role": "eigenvalue"}),
        },
        {"a": [0.1, 0.2, 0.3], "b": np.linspace(-1, 1, 5), "mode": [0, 1]},
        {"broodsweep_format": 1, "model": '{"name": "Hénon"}'},
    )


def export(cube, path, variables=()):
    write_file(choose(cube, variables), path)


def read(path):
    if path.suffix == ".csv":
        return pd.read_csv(path, engine="pyarrow")
    return pd.read_parquet(path)


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
@pytest.mark.parametrize("cells", [1, 30, 100, 10**6])
def test_a_table_has_a_row_for_each_point_in_any_batches(cube, tmp_path, monkeypatch, name, cells):
    monkeypatch.setattr(export_rows, "CELLS_PER_BATCH", cells)
    export(cube.chunk(a=2, b=2), tmp_path / name)
    table = read(tmp_path / name)
    assert list(table)[:4] == ["a", "b", "status", "x_mean"]
    np.testing.assert_array_equal(table.a, np.repeat(cube.a.values, 5))
    np.testing.assert_array_equal(table.b, np.tile(cube.b, 3))
    np.testing.assert_array_equal(table.x_mean, cube.x_mean.values.ravel())
    second = table.eigenvalue_1_real + 1j * table.eigenvalue_1_imag
    np.testing.assert_array_equal(second, cube.eigenvalue.values[..., 1].ravel())
    assert table.status[:2].tolist() == ["pending", "ok"]
    assert table.regime[:4].fillna("").tolist() == ["", "wild", "wild", "calm"]
    np.testing.assert_array_equal(table.peaks[:4], [np.nan, 1, 1, 0])


def test_netcdf_keeps_dimensions_flags_and_provenance(cube, tmp_path):
    export(cube, tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as back:
        xr.testing.assert_identical(back.x_mean, cube.x_mean)
        xr.testing.assert_equal(back.eigenvalue_real + 1j * back.eigenvalue_imag, cube.eigenvalue)
        assert back.regime.dtype == back.regime.flag_values.dtype == np.int8
        assert back.regime.flag_meanings == "calm wild"
        assert back.attrs == cube.attrs


def test_times_and_places_are_rows(cube, tmp_path):
    field = np.arange(3 * 5 * 4 * 2.0).reshape(3, 5, 4, 2)
    cube["P"] = (("a", "b", "time", "x"), field, {"role": "trajectory"})
    export(cube.assign_coords(time=range(4), x=[0.0, 1.0]), tmp_path / "out.csv", ["P"])
    table = read(tmp_path / "out.csv")
    assert list(table) == ["a", "b", "time", "x", "status", "P"]
    np.testing.assert_array_equal(table.P, field.ravel())


def test_a_single_point_is_a_single_row(cube, tmp_path):
    export(cube.isel(a=1, b=1, drop=True), tmp_path / "out.csv", ["regime"])
    assert (tmp_path / "out.csv").read_text() == "status,regime\nok,wild\n"


def test_text_that_begins_like_a_formula_stays_text(tmp_path):
    labels = ["=1+1", "+x", "-x", "@x", " =x", 'a "b", c\nd', "Ørn"]
    coords = {"point": range(7), "r": ("point", [-1.5] * 7), "=site": ("point", labels)}
    cube = xr.Dataset({"status": ("point", np.ones(7, np.int8), STATUS)}, coords)
    for name in ("out.csv", "out.parquet"):
        export(cube, tmp_path / name)
    table = read(tmp_path / "out.csv")
    assert table["'=site"].tolist() == [f"'{label}" for label in labels[:5]] + labels[5:]
    assert table.r.tolist() == [-1.5] * 7
    assert read(tmp_path / "out.parquet")["=site"].tolist() == labels


@pytest.mark.parametrize("name", ["out.parquet", "out.nc"])
def test_memory_follows_a_batch_and_not_the_cube(tmp_path, monkeypatch, name):
    monkeypatch.setattr(export_rows, "CELLS_PER_BATCH", 400_000)
    ones = dask.array.random.random((40, 100_000), chunks=(1, 100_000))
    variables = {"status": (("a", "b"), (ones >= 0).astype("i1"), STATUS), "y": (("a", "b"), ones)}
    cube = xr.Dataset(variables, {"a": range(40), "b": range(100_000)})
    export(cube.isel(a=[0]), tmp_path / name)  # imports are not what is measured
    tracemalloc.start()
    export(cube, tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cube.y.nbytes / 3


def with_trajectories(cube, **times):
    for name, values in times.items():
        series = np.broadcast_to(ord(name) + np.array(values), (3, 5, 2))
        cube[name.upper()] = (("a", "b", name), series, {"role": "trajectory"})
    return cube.assign_coords(times)


def test_trajectories_with_the_same_times_share_their_rows(cube, tmp_path):
    export(with_trajectories(cube, t=[0, 1], u=[0, 1]), tmp_path / "out.csv", ["T", "U"])
    table = read(tmp_path / "out.csv")
    assert list(table) == ["a", "b", "t", "status", "T", "U"]
    assert table["U"].tolist() == [ord("u"), ord("u") + 1] * 15


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.nc"])
def test_a_fault_halfway_leaves_the_old_file(cube, tmp_path, monkeypatch, name):
    def fail_late(block, block_id=None):
        if block_id[0] == 2:
            raise OSError(5, "Input/output error")
        return block

    monkeypatch.setattr(export_rows, "CELLS_PER_BATCH", 50)
    cube = cube.chunk(a=1)
    cube.x_mean.data = cube.x_mean.data.map_blocks(fail_late, dtype=float, meta=np.empty((0, 0)))
    (tmp_path / name).write_text("old")
    with pytest.raises(BroodsweepError, match="Input/output error"):
        export(cube, tmp_path / name)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_a_replaced_file_keeps_its_permissions_and_links(cube, tmp_path):
    target, link = tmp_path / "private.csv", tmp_path / "link.csv"
    target.touch(0o600)
    link.symlink_to(target)
    export(cube, link)
    assert link.is_symlink() and len(read(target)) == 15
    assert target.stat().st_mode & 0o777 == 0o600


def test_a_failed_export_leaves_the_old_file(cube, tmp_path):
    (tmp_path / "out.csv").write_text("old")
    cube = with_trajectories(cube, t=[0, 1], u=[0, 2])
    with pytest.raises(BroodsweepError, match="'T' and 'U' have different times"):
        export(cube, tmp_path / "out.csv")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_unknown_formats_and_variables_are_refused(cube, tmp_path):
    with pytest.raises(BroodsweepError, match=r"must end in \.csv"):
        export(cube, tmp_path / "out.xlsx")
    with pytest.raises(BroodsweepError, match="Did you mean 'x_mean'"):
        export(cube, tmp_path / "out.csv", ["xmean"])


def test_flag_words_may_hold_commas_and_quotes(cube, tmp_path):
    cube.regime.attrs |= flag_attributes(["low,dry", '"high"'])
    write_file(cube, tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").regime[1:4].tolist() == ['"high"', '"high"', "low,dry"]
