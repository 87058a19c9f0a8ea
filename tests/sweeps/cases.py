"""The few models that these tests share, so that few kernels are compiled."""

import numpy as np

import broodsweep as bs

# Its final state spells out which cell it is.
PLACE = bs.Map({"x": "30*a + 10*b + c"}, params={"a": 0, "b": 0, "c": 0}, initial={"x": 0})
# Its final state is the sum of `step` over every step since its line began.
COUNTER = bs.Map({"x": "x + step*scale"}, params={"step": 1, "scale": 1}, initial={"x": 0})
LOGISTIC = bs.Map(
    {"x": "r*x*(1 - x)"},
    params={"r": {"default": 3.5, "min": 0, "about": "growth rate"}},
    initial={"x": 0.5},
)
GRID = {"r": np.linspace(2.8, 4, 23), "x_initial": np.linspace(0.1, 0.9, 7)}


def chaos(over=GRID, **options):
    """A sweep in which any wrong bit grows, in 12 ragged chunks."""
    options = {"transient": 200, "duration": 50, "chunks": {"r": 6, "x_initial": 3}} | options
    return bs.sweep(LOGISTIC, over, **{"progress": False} | options)


def assert_same_bits(cube, expected):
    import xarray as xr

    cube = cube.compute()
    xr.testing.assert_identical(cube, expected)
    assert list(cube.data_vars) == list(expected.data_vars)
    for name, variable in expected.data_vars.items():
        assert cube[name].values.tobytes() == variable.values.tobytes(), name


def result_files(path):
    """The content of each of a stored cube's files, but for its log."""
    files = (file for file in path.rglob("*") if file.is_file() and "sweep-log" not in file.parts)
    return {file.relative_to(path).as_posix(): file.read_bytes() for file in files}
