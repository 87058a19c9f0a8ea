"""How long a new process waits for its first small answer."""

import os
import subprocess
import sys
import uuid

import pytest

IMPORTS = "import numba, xarray, zarr, dask"
TINY_SWEEP = """
import broodsweep as bs
cube = bs.sweep(bs.load_model("takasu1993"), {"K": [10, 16, 30]}, transient=1000, duration=10)
assert abs(cube.H_final[1] - 13.2) < 1e-6
"""


@pytest.mark.parametrize(("cached", "limit"), [(True, 2), (False, 8)], ids=["cached", "compiled"])
def test_new_process(case, tmp_path, cached, limit):
    """A tiny sweep in a new process."""

    def run(code):
        cache = tmp_path / ("kernels" if cached else uuid.uuid4().hex)
        environment = os.environ | {"BROODSWEEP_CACHE_DIR": str(cache)}
        subprocess.run([sys.executable, "-c", code], env=environment, check=True)

    case.ours(lambda: run(TINY_SWEEP), 1, "process", rounds=3)
    if case.with_peers:
        ratio = case.seconds_each / case.best_time(lambda: run(IMPORTS))
        case.figure("over importing numba, xarray, zarr and dask", ratio, "×", at_most=limit)
