import numpy as np
import pytest

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.fields.products import product
from broodsweep.kernels.fields.tiling import Tiling, dense_reach, toeplitz_reach
from broodsweep.kernels.lanes import Buffer, Layout, compiled
from broodsweep.kernels.running import Kernel, Pace

SIZES = [2, 3, 16, 17, 63, 101, 257, 1023]


def multiplied(op, tiling, table, reach, source):
    multiply, width = product(op, tiling), tiling.width

    @compiled
    def advance(memory, budget):
        sizes = memory.tiles_down, memory.padded
        multiply(memory.table, memory.reach, memory.source, memory.result, sizes[0], sizes[1])
        return 0

    padded = np.pad(source, (0, tiling.padded - tiling.nodes))
    given = {"table": table, "reach": reach.repeat(width), "source": padded, "result": padded}
    buffers = {name: Buffer((), values.size // width) for name, values in given.items()}
    kernel = Kernel(advance, Layout(tiles_down=int, padded=int, **buffers), width)
    batch = kernel.batch(width)
    batch["tiles_down"], batch["padded"] = tiling.tiles_down, tiling.padded
    for name, values in given.items():
        batch.view(name)[...] = values.reshape(-1, width)
    kernel.run(batch, Pace())
    return batch.view("result").ravel()[: tiling.nodes]


def sparse_and_wide(rng, size):
    """Positive over 140 orders of magnitude, often 0 outside a stretch or at most nodes."""
    values = 10.0 ** rng.uniform(-140, 0, size)
    first, last = np.sort(rng.integers(0, size + 1, 2))
    if rng.random() < 0.7:
        values[:first] = values[last:] = 0
    if rng.random() < 0.3:
        values[rng.random(size) < 0.9] = 0
    return values


@pytest.mark.parametrize("shape", [(9, 3), (2, 5), (13, 13)])
@pytest.mark.parametrize("nodes", SIZES)
def test_toeplitz_product_is_the_dense_one_at_every_node(nodes, shape):
    rng, tiling = np.random.default_rng(nodes), Tiling(nodes, cpu().doubles, *shape)
    for _ in range(8):
        kernel, source = sparse_and_wide(rng, 2 * nodes - 1), sparse_and_wide(rng, nodes)
        matrix = kernel[np.subtract.outer(range(nodes), range(nodes)) + nodes - 1]
        table = np.pad(kernel, (tiling.padded - nodes + 1, tiling.padded - nodes), "edge")
        found = multiplied(
            "convolution", tiling, table, toeplitz_reach(tiling, kernel[None]), source
        )
        np.testing.assert_allclose(found, matrix @ source, rtol=1e-13, atol=0)


@pytest.mark.parametrize("nodes", SIZES[:-1])
def test_dense_product_skips_only_zeros(nodes):
    rng, tiling = np.random.default_rng(nodes), Tiling(nodes, cpu().doubles, 3, 2)
    for _ in range(8):
        band = sparse_and_wide(rng, 2 * nodes - 1)
        matrix = band[np.subtract.outer(range(nodes), range(nodes))] * rng.random((nodes, nodes))
        source, height = sparse_and_wide(rng, nodes), tiling.rows * tiling.width
        table = np.pad(
            matrix, [(0, tiling.tiles_down * height - nodes), (0, tiling.padded - nodes)]
        )
        table = table.reshape(1, -1, height, tiling.padded).swapaxes(2, 3)
        found = multiplied("operator", tiling, table, dense_reach(tiling, table), source)
        np.testing.assert_allclose(found, matrix @ source, rtol=1e-13, atol=0)


def test_a_narrow_kernel_reaches_only_the_tiles_that_it_touches():
    tiling = Tiling.best(4096)
    reach = toeplitz_reach(tiling, (abs(np.arange(-4095, 4096)) < 20)[None] * 1.0)
    height, span = tiling.rows * tiling.width, tiling.columns * tiling.width
    for down, (first, stop) in enumerate(reach[0]):
        touched = np.arange(down * height - 19, (down + 1) * height + 19) // span
        assert (first, stop) == (max(touched[0], 0), min(touched[-1] + 1, tiling.tiles_across))
    assert np.diff(reach).max() * span <= 256


@pytest.mark.parametrize("nodes", [*range(120, 300, 7), 1000, 4096])
def test_tiles_waste_little(nodes):
    tiling = Tiling.best(nodes)
    computed = tiling.tiles_down * tiling.rows * tiling.tiles_across * tiling.columns
    assert tiling.blocks**2 <= computed < 1.2 * tiling.blocks**2
