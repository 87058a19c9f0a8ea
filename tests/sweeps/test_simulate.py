import numpy as np
import pytest
import xarray as xr

import broodsweep as bs
from tests.sweeps.cases import COUNTER, GRID, LOGISTIC, chaos


def test_simulate_starts_at_time_zero():
    orbit = bs.simulate(COUNTER, 6, fixed={"step": 2, "x_initial": 1}, every=3)
    assert (orbit.time.values.tolist(), orbit.x.values.tolist()) == ([0, 3, 6], [1, 7, 13])
    assert bs.labels(orbit.status) == "ok"


@pytest.mark.parametrize(("r", "status"), [(5, "diverged"), (-1, "invalid")])
def test_simulate_warns_unless_all_is_well(r, status):
    with pytest.warns(bs.BroodsweepWarning, match=status):
        bs.simulate(LOGISTIC, 100, fixed={"r": r})


def test_replay_finds_a_chaotic_cell_again_from_the_store_alone(tmp_path):
    cell = chaos(store=tmp_path / "cube.zarr").isel(r=21, x_initial=2).load()
    at = {"r": GRID["r"][21] + 0.01, "x_initial": GRID["x_initial"][2] - 0.01}
    for orbit in (
        bs.replay(tmp_path / "cube.zarr", at),
        bs.replay(xr.open_zarr(tmp_path / "cube.zarr"), at=at),
        bs.replay(cell),
    ):
        assert (orbit.r, orbit.x[0], orbit.time[-1]) == (cell.r, cell.x_initial, 250)
        assert (orbit.x[-1], orbit.x[201:].max()) == (cell.x_final, cell.x_max)


def test_replay_keeps_fixed_values_and_follows_a_carried_line():
    over = {"step": [3, 1, 4], "scale": [1, 10]}
    cube = bs.sweep(COUNTER, over, fixed={"x_initial": 5}, transient=1, duration=1, carry="step")
    assert bs.replay(cube, {"step": 4, "scale": 10}).x.values.tolist() == [85, 125, 165]
    with pytest.raises(bs.BroodsweepError, match="depends on those before"):
        bs.replay(cube.isel(step=[1, 2]), {"step": 4, "scale": 10})


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"r": 3}, "7 values of 'x_initial'"),
        ({"R": 3}, "Did you mean 'r'"),
        ({"r": "high"}, "must be a number"),
        (3, "`at` is a dict"),
    ],
)
def test_replay_says_what_is_wrong_with_at(at, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        bs.replay(chaos(), at)


def test_replay_needs_a_cube():
    with pytest.raises(bs.BroodsweepError, match="not a broodsweep cube"):
        bs.replay(xr.Dataset())


def test_replay_follows_a_chaotic_flow_step_for_step():
    lorenz = bs.ODE(
        {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
        params={"rho": 28},
        initial={"x": 1, "y": 1, "z": 1},
    )
    cube = bs.sweep(lorenz, {"rho": [28, 30]}, bs.Trajectory(every=10), transient=40, duration=20)
    orbit = bs.replay(cube, {"rho": 30}, every=10)
    np.testing.assert_array_equal(orbit.z.sel(time=cube.time), cube.z.sel(rho=30))


def test_replay_warns_far_outside_an_axis():
    with pytest.warns(bs.BroodsweepWarning, match="nearest cell") as caught:
        orbit = bs.replay(chaos(), {"r": 1e30, "x_initial": 0.1})
    assert (orbit.r, caught[0].filename) == (4, __file__)
