import math
import shutil
import tracemalloc
from collections import namedtuple

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.analyses.settings import Settings
from broodsweep.sweeps.chunking import memory_tiling, stored_tiling
from broodsweep.sweeps.estimate import estimate
from broodsweep.sweeps.plan import make_plan
from broodsweep.sweeps.report import report
from tests.sweeps.cases import LOGISTIC, chaos, result_files

Usage = namedtuple("Usage", "free")


def square(side):
    return {"r": np.linspace(2.8, 4, side), "x_initial": np.linspace(0.1, 0.9, side)}


def plan_of(side, steps, measure=None, **options):
    return make_plan(LOGISTIC, square(side), measure, Settings(steps, 1000), **options)


def test_a_grid_of_ten_billion_points_starts_in_little_memory(tmp_path):
    options = {"transient": 0, "duration": 1, "chunks": None, "store": tmp_path / "cube.zarr"}
    chaos(**options | {"store": tmp_path / "warm.zarr"})
    tracemalloc.start()
    with pytest.warns(bs.BroodsweepWarning, match="whole cube"), pytest.MonkeyPatch.context() as p:
        p.setattr(shutil, "disk_usage", lambda _: Usage(10**9))
        cube = chaos(square(100_000), **options, part="1/1000000")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    assert report(options["store"]).done == math.prod(cube.status.encoding["chunks"])
    assert float(cube.x_final[0, 0]) == pytest.approx(2.8 * 0.1 * 0.9)


def test_a_result_too_large_for_memory_is_refused():
    with pytest.raises(bs.BroodsweepError, match=r"41 TB of memory.*store="):
        chaos(square(1_000_000))


def test_a_result_too_large_for_the_disk_is_refused(tmp_path):
    with pytest.raises(bs.BroodsweepError, match=r"4.1 PB.*free.*float32"):
        chaos(square(10_000_000), store=tmp_path / "cube.zarr")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("side", [1, 100, 1000, 100_000])
@pytest.mark.parametrize("steps", [0, 10**5, 10**9])
def test_chunks_are_bounded_in_size_and_number(side, steps):
    plan = plan_of(side, steps)
    tiling = stored_tiling(plan, None)
    assert len(tiling) * len(plan.layout.variables) <= 500_000
    assert math.prod(tiling.chunks) * plan.layout.bytes_per_point <= 2**24
    assert math.prod(tiling.chunks) >= min(33, side**2)


def test_chunks_follow_cost_and_size():
    def points(*arguments):
        return math.prod(stored_tiling(plan_of(1000, *arguments), None).chunks)

    assert points(10**9) == 64 < points(10**6) < points(10**4)
    assert points(0, bs.Trajectory()) <= 2**24 / 8000 < points(0)


def test_a_short_sweep_in_memory_is_shared_among_workers():
    plan = plan_of(256, 10**5)
    assert len(memory_tiling(plan, None, 2, remote=False)) >= 16


def test_a_carried_axis_is_never_cut():
    assert stored_tiling(plan_of(1024, 10**7, carry="r"), {"r": 10}).chunks == (1024, 64)


def test_tiny_chunks_of_a_huge_grid_are_enlarged():
    with pytest.warns(bs.BroodsweepWarning, match="would number 25,000,000"):
        tiling = stored_tiling(plan_of(10_000, 0), {"r": 2, "x_initial": 2})
    assert len(tiling) <= 100_000


def test_an_estimate_predicts_the_size_of_the_cube(tmp_path):
    options = {"transient": 200, "duration": 50}
    guess = estimate(LOGISTIC, square(500), **options, workers=1)
    cube = chaos(square(500), store=tmp_path / "cube.zarr", chunks=None)
    size = sum(map(len, result_files(tmp_path).values()))
    assert guess.result_bytes == sum(one.nbytes for one in cube.data_vars.values())
    assert guess.disk_bytes == pytest.approx(size, rel=0.25)
    assert guess.seconds == pytest.approx(guess.core_seconds) and guess.seconds > 0


def test_an_estimate_does_not_wait_for_a_long_point(monkeypatch):
    monkeypatch.setattr("broodsweep.sweeps.estimate._SAMPLE_SECONDS", 0.1)
    guess = estimate(LOGISTIC, square(1000), transient=10**12)
    assert guess.sampled_points == 1 and guess.core_seconds > 1e6
