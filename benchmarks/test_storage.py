"""Huge grids into a store: time, and memory that stays flat."""

import shutil
import subprocess
import sys
import time

import psutil
import xarray as xr

SWEEP = """
import sys, warnings
import numpy as np
import broodsweep as bs
warnings.simplefilter("ignore", bs.BroodsweepWarning)
store, rows, columns, part = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
logistic = bs.Map({"x": "r*x*(1 - x)"}, params={"r": 3.5}, initial={"x": 0.5})
over = {"r": np.linspace(1.5, 2.5, rows), "x_initial": np.linspace(0.1, 0.9, columns)}
options = {"transient": 40, "duration": 10, "dtype": "float32", "workers": 2, "progress": False}
bs.sweep(logistic, over, store=store, part=part, **options)
"""


def peak_bytes(store, rows, columns, part="1/1"):
    """The most resident memory of a sweep in a new process."""
    command = [sys.executable, "-c", SWEEP, str(store), str(rows), str(columns), part]
    peak = 0
    with subprocess.Popen(command) as child:
        watched = psutil.Process(child.pid)
        while child.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            time.sleep(0.01)
    assert child.returncode == 0
    return peak


def check_corner(store, place):
    cell = xr.open_zarr(store, chunks=None).isel(r=place, x_initial=place)
    assert cell.status == 1 and abs(cell.x_final - (1 - 1 / cell.r)) < 1e-6


def test_hundred_million_points(case, tmp_path):
    """10^8 points of the logistic map into a store, as float32, on two workers."""
    side = case.size(10_000, 100)
    large, small = tmp_path / "large.zarr", tmp_path / "small.zarr"
    # Compiling takes memory of its own, so it is done beforehand.
    peak_bytes(tmp_path / "warm.zarr", side // 10, side // 10)
    small_peak = peak_bytes(small, side // 10, side)
    peak = case.ours(lambda: peak_bytes(large, side, side), side * side, "point", rounds=1)
    check_corner(large, -1)
    for store in (large, small):
        shutil.rmtree(store)
    case.figure("peak resident memory", peak / 2**30, "GiB", at_most=1)
    case.figure("that over a ten times smaller grid's", peak / small_peak, "×", at_most=1.1)


def test_start_of_ten_billion_points(case, tmp_path):
    """A new process plans 10^10 points, creates their cube and stores the first chunk."""
    side, store = case.size(100_000, 100), tmp_path / "cube.zarr"
    peak = case.ours(lambda: peak_bytes(store, side, side, "1/1000000"), 1, "start", rounds=1)
    check_corner(store, 0)
    case.figure("peak resident memory", peak / 2**30, "GiB", at_most=1)
