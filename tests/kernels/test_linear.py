import numpy as np
import pytest

from broodsweep.kernels.lanes import Layout, compiled
from broodsweep.kernels.linear import factor, factors_buffer, solve, solved
from broodsweep.kernels.running import Kernel, Pace


@compiled
def solve_both_ways(memory, budget):
    factor(memory.factors, memory.matrix)
    memory.x = solve(memory.factors, memory.right)
    memory.again = solved(memory.matrix, memory.right)
    return 1


@pytest.mark.parametrize("n", [1, 4, 9])
def test_solutions_match_lapack_and_a_singular_lane_harms_no_other(n):
    rng = np.random.default_rng(n)
    matrices, rights = rng.normal(size=(100, n, n)), rng.normal(size=(100, n))
    if n > 1:
        matrices[::2, range(n), range(n)] = 0  # these cannot be solved without pivoting
    expected = np.linalg.solve(matrices, rights[..., None])[..., 0]
    matrices[3] = 0
    layout = Layout(matrix=(n, n), right=(n,), x=(n,), again=(n,), factors=factors_buffer(n))
    kernel = Kernel(solve_both_ways, layout, 8)
    batch = kernel.batch(100)
    batch["matrix"], batch["right"] = np.moveaxis(matrices, 0, -1), rights.T
    kernel.run(batch, Pace())

    found, regular = batch["x"].T, np.arange(100) != 3
    np.testing.assert_allclose(found[regular], expected[regular], rtol=1e-9)
    np.testing.assert_array_equal(batch["again"], batch["x"])
    assert not np.isfinite(found[3]).any()
