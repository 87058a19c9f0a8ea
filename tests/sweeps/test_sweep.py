import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import broodsweep as bs
from tests.sweeps.cases import COUNTER, GRID, LOGISTIC, PLACE, assert_same_bits, chaos

CELLS = {"a": range(4), "b": range(3), "c": range(10)}


def test_a_cube_holds_what_a_plain_loop_gives():
    cube = chaos({"r": [2.5, 3.2, 3.5], "x_initial": [0.2, 0.6]}, chunks=None)
    r, x = np.meshgrid(cube.r, cube.x_initial, indexing="ij")
    orbit = [x := r * x * (1 - x) for _ in range(250)][200:]
    assert cube.x_mean.dims == ("r", "x_initial")
    assert cube.r.attrs["long_name"] == "growth rate"
    np.testing.assert_allclose(cube.x_final, orbit[-1], rtol=1e-12)
    np.testing.assert_allclose(cube.x_mean, np.mean(orbit, axis=0), rtol=1e-12)
    assert cube.encoding["throughput"]["points"] == 6


def test_no_axes_make_a_single_point(tmp_path):
    for store in (None, tmp_path / "point.zarr"):
        cube = chaos({}, fixed={"r": 2, "x_initial": 0.3}, chunks=None, store=store)
        assert cube.x_final.shape == () and float(cube.x_final) == pytest.approx(0.5)
        assert bs.labels(cube.status).compute().item() == "ok"


@pytest.mark.parametrize("stored", [False, True])
def test_two_workers_fill_ragged_chunks_once_each(tmp_path, stored):
    store = tmp_path / "cube.zarr" if stored else None
    chunks = {"a": 3, "b": 2, "c": 4}
    cube = bs.sweep(PLACE, CELLS, transient=0, duration=1, chunks=chunks, workers=2, store=store)
    np.testing.assert_array_equal(cube.x_final.values.ravel(), np.arange(120))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.permutations("abc"), st.lists(st.integers(1, 11), min_size=6, max_size=6))
def test_every_cell_gets_its_own_parameters(order, sizes):
    over = {name: range(size) for name, size in zip(order, sizes, strict=False)}
    chunks = {name: size + 2 for name, size in zip(order[1:], sizes[3:], strict=False)}
    cube = bs.sweep(PLACE, over, transient=0, duration=1, chunks=chunks)
    assert cube.x_final.dims == tuple(order)
    assert (cube.x_final == 30 * cube.a + 10 * cube.b + cube.c).all()


def test_workers_chunks_and_stores_change_no_bit(tmp_path):
    expected = chaos(workers=1, chunks=None)
    assert_same_bits(chaos(workers=2), expected)
    assert_same_bits(chaos(workers=3, chunks={"r": 1, "x_initial": -1}), expected)
    assert_same_bits(chaos(store=tmp_path / "cube.zarr"), expected)
    alone = chaos({}, fixed={name: values[-2] for name, values in GRID.items()}, chunks=None)
    for name in expected.data_vars:
        assert alone[name].item() == expected[name][-2, -2].item()


def test_stored_zeros_integers_and_pending_cells_stay_apart(tmp_path):
    path = tmp_path / "cube.zarr"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        chaos({"r": [0, 3, 2]}, chunks={"r": 1}, store=path, part="1/2")
        cube = xr.open_zarr(path).load()
    np.testing.assert_array_equal(cube.x_final, [0, np.nan, 0.5])
    assert cube.status.dtype == np.int8
    assert bs.labels(cube.status).values.tolist() == ["ok", "pending", "ok"]


def test_bad_points_leave_their_neighbours_alone():
    cube = chaos({"r": [3.9, -1, 5, np.nan, 3.7]}, chunks=None)
    flags = ["ok", "invalid", "diverged", "invalid", "ok"]
    assert bs.labels(cube.status).values.tolist() == flags
    np.testing.assert_array_equal(cube.x_std[[0, 4]], chaos({"r": [3.9, 3.7]}, chunks=None).x_std)


def test_float32_rounds_results_but_not_axes(tmp_path):
    narrow = chaos(dtype="float32", store=tmp_path / "cube.zarr")
    assert (narrow.x_mean.dtype, narrow.r.dtype, narrow.status.dtype) == ("f4", "f8", "i1")
    np.testing.assert_array_equal(narrow.x_mean, chaos().x_mean.astype("f4"))
    assert_same_bits(narrow, chaos(dtype=np.float32))


def test_complex_results_and_extra_dimensions_are_stored(tmp_path):
    options = {"over": {"r": [1.5, 2.5, 3.5]}, "measure": bs.Equilibrium({"x": 0.6})}
    cube = bs.sweep(LOGISTIC, **options, store=tmp_path / "cube.zarr", chunks={"r": 2})
    np.testing.assert_allclose(cube.eigenvalue[:, 0], 2 - cube.r, atol=1e-12)
    assert_same_bits(cube, bs.sweep(LOGISTIC, **options))
    assert bs.sweep(LOGISTIC, **options, dtype="float32").eigenvalue.dtype == np.complex64


@pytest.mark.parametrize("order", [("step", "scale"), ("scale", "step")])
def test_carry_survives_chunks_and_resuming(tmp_path, order):
    axes = {"step": [3, 1, 4, 1, 5], "scale": [1, 10, 100]}
    options = {"transient": 1, "duration": 1, "carry": "step"}
    over = {name: axes[name] for name in order}
    expected = bs.sweep(COUNTER, over, **options)
    sums = 2 * np.outer(np.cumsum(axes["step"]), axes["scale"])
    np.testing.assert_array_equal(expected.x_final.transpose("step", "scale"), sums)
    options |= {"store": tmp_path / "cube.zarr", "chunks": {"step": 2, "scale": 2}}
    half = bs.sweep(COUNTER, over, **options, part=(2, 2))
    assert int((half.status == 0).sum()) == 10
    assert_same_bits(bs.sweep(COUNTER, over, **options), expected)


def test_the_cube_does_not_share_the_users_arrays():
    values = np.array([2.0, 3.0])
    cube = chaos({"r": values}, chunks=None)
    values[0] = 9
    assert cube.r[0] == 2


MISTAKES = [
    ({"model": "takasu1993"}, r"load_model\('takasu1993'\)"),
    ({"reseed": 1e-6}, "needs `carry`"),
    ({"transient": 1e30}, "the limit is 9e"),
    ({"over": {"R": [1]}}, "'R' in `over`.*Did you mean 'r'"),
    ({"over": {"x": [1]}}, "its initial value is 'x_initial'"),
    ({"over": {"r": 3}}, "move it to `fixed`"),
    ({"over": {"r": []}}, "'r' is empty"),
    ({"over": {"r": ["1", "2"]}}, "real numbers"),
    ({"over": {"r": [1j]}}, "real numbers"),
    ({"over": {"r": [1, None]}}, "real numbers"),
    ({"over": {"r": [[1], [1, 2]]}}, "real numbers"),
    ({"over": {"r": np.ones((2, 2))}}, "no meshgrid"),
    ({"over": [1, 2]}, "`over` is a dict"),
    ({"fixed": {"r": 3}}, "both `over` and `fixed`"),
    ({"fixed": {"x_inital": 3}}, "Did you mean 'x_initial'"),
    ({"fixed": {"x_initial": [1, 2]}}, "put it in `over`"),
    ({"fixed": {"x_initial": np.nan}}, "must be a number"),
    ({"measure": bs.Summary}, r"write Summary\(\)"),
    ({"measure": "summary"}, "takes analyses"),
    ({"measure": []}, "`measure` is empty"),
    ({"measure": [bs.Summary(), bs.Summary()]}, "'x_mean' would collide in the cube.*name="),
    ({"measure": [bs.Summary(name="a"), bs.Summary(name="A")]}, "disk that ignores case"),
    ({"carry": "x_initial"}, "not a dimension"),
    ({"chunks": {"q": 2}}, "'q' in `chunks`"),
    ({"chunks": {"r": 0}}, "chunk size of 'r'"),
    ({"chunks": 5}, "`chunks` is a dict"),
    ({"workers": 0}, "workers must be a whole number"),
    ({"workers": 2, "client": "tcp://127.0.0.1:1"}, "does not go with a cluster"),
    ({"dtype": "int8"}, "dtype must be"),
    ({"part": "0/4"}, "from 1 to n"),
    ({"part": (5, 4)}, "from 1 to n"),
    ({"part": "1/4", "store": None}, "`part` needs a `store`"),
    ({"part": "1/4", "overwrite": True}, "erase the others' work"),
    ({"overwrite": "no"}, "True or False"),
    ({"transient": -1}, "transient"),
]


@pytest.mark.parametrize(("mistake", "message"), MISTAKES)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, mistake, message):
    options = {"model": LOGISTIC, "over": {"r": [3]}, "store": tmp_path / "cube.zarr"}
    with pytest.raises(bs.BroodsweepError, match=message):
        bs.sweep(**options | mistake)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["status", "time", "X"])
def test_a_parameter_may_not_take_an_outputs_name(name, tmp_path):
    model = bs.Map({"x": f"{name}*x"}, params={name: 1}, initial={"x": 1})
    with pytest.raises(bs.BroodsweepError, match=f"'{name}' and .* collide.*parameter's name"):
        bs.sweep(model, {name: [1]}, bs.Trajectory(), store=tmp_path / "cube.zarr")


def test_in_memory_names_may_differ_by_case_alone():
    twice = [bs.Summary(name="a"), bs.Summary(name="A")]
    cube = bs.sweep(LOGISTIC, {}, twice, fixed={"r": 2})
    assert cube.a_x_final == cube.A_x_final == 0.5


def test_a_whole_dimension_may_be_asked_for_with_a_numpy_integer(tmp_path):
    cube = chaos(store=tmp_path / "cube.zarr", chunks={"r": np.int64(-1), "x_initial": 3})
    assert cube.status.encoding["chunks"] == (23, 3)
