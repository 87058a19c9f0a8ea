"""The same tests again, compiled for narrower processors than this one."""

import os
import subprocess
import sys

import pytest

from broodsweep.kernels.cpu import cpu

PROCESSORS = {
    "avx2": (4, {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}),
    "generic": (2, {"NUMBA_CPU_NAME": "generic"}),
}
TESTS = [
    "tests/kernels/test_vector_math.py",
    "tests/kernels/test_lanes.py",
    "tests/test_every_kind.py",
]


@pytest.mark.parametrize("name", PROCESSORS)
def test_on(name, pytestconfig):
    doubles, variables = PROCESSORS[name]
    if cpu().doubles < doubles:
        pytest.skip("this processor cannot run it")
    script = (
        "import sys, pytest; from broodsweep.kernels.cpu import cpu; "
        f"assert cpu().doubles == {doubles}; sys.exit(pytest.main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "-q", "-p", "no:cacheprovider", *TESTS]
    done = subprocess.run(
        command,
        env=os.environ | variables,
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
