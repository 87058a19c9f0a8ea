"""The cube in tests/reference was written in format 1. It is never made again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.io.cube.reading import model_of, open_cube
from broodsweep.io.cube.verifying import verify
from broodsweep.sweeps.report import report


@pytest.fixture
def path(tmp_path):
    return shutil.copytree(
        Path(__file__).parents[1] / "reference/cube-format-1.zarr", tmp_path / "c"
    )


def test_it_opens(path):
    cube = open_cube(path)
    assert bs.labels(cube.status).values.tolist() == ["invalid", "ok", "ok", "diverged", "pending"]
    np.testing.assert_allclose(cube.x_orbit[:, -1], [np.nan, 1 / 3, 0.6, np.nan, np.nan])
    np.testing.assert_allclose(cube.eigenvalue[1:4, 0], [0.5, -0.5, -3])
    found = verify(path)
    assert (found.chunks, found.pending, found.missing, found.damaged) == (2, 1, [], [])
    assert (report(path).done, report(path).throughput.points) == (4, 4)


def test_it_replays(path):
    assert bs.replay(path, {"r": 2}).x[:3].values.tolist() == [0.25, 0.375, 0.46875]


@pytest.mark.filterwarnings("ignore:.*was begun by broodsweep")
def test_it_can_be_finished(path):
    old = open_cube(path)
    measure = [bs.Orbit(samples=2), bs.Equilibrium({"x": 0.6})]
    options = {"fixed": {"x_initial": 0.25}, "transient": 100, "duration": 10, "store": path}
    cube = bs.sweep(model_of(old), {"r": old.r}, measure, **options)
    assert float(cube.x_orbit[4, -1]) == pytest.approx(0.5) and verify(path).sound
