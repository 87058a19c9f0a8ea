"""Write all that does not change into the records of a batch, once a point."""

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.fields.grid import Sampler
from broodsweep.kernels.fields.tiling import Tiling, dense_reach, toeplitz_reach
from broodsweep.kernels.fields.workspace import WEIGHT, Workspace
from broodsweep.models.expression import Expr
from broodsweep.models.separation import LAG

_COMPUTED = ("weighted", "reach", "stamp")


def flat(work: Batch, name: str) -> np.ndarray:
    """A buffer in place, as (points, values)."""
    view = work.view(name)
    return view.reshape(len(view), -1)


def write(work: Batch, name: str, values: np.ndarray, start: int = 0) -> None:
    """Put (points, values) at `start`, and repeat the outermost values to the buffer's ends."""
    buffer, stop = flat(work, name), start + values.shape[1]
    buffer[:, :start], buffer[:, start:stop], buffer[:, stop:] = (
        values[:, :1],
        values,
        values[:, -1:],
    )


def _fill_kernel(
    work: Batch, name: str, table: Expr, tiling: Tiling, sample: Sampler
) -> np.ndarray:
    """Returns its reach."""
    if table.value == "convolution":
        kernel = sample(table.args[0])
        write(work, name, kernel, tiling.padded - tiling.nodes + 1)
        return toeplitz_reach(tiling, kernel)
    height = tiling.rows * tiling.width
    entries = flat(work, name).reshape(-1, tiling.tiles_down, tiling.padded, height)
    by_row = entries[:, :, : tiling.nodes].swapaxes(2, 3)
    for rows, values in sample.matrix_rows(table.args[0]):
        by_row[:, *np.divmod(np.arange(rows.start, rows.stop), height)] = values
    return dense_reach(tiling, entries)


def fill(work: Batch, space: Workspace, tiling: Tiling, sample: Sampler) -> None:
    work["blocks"], work["tiles_down"] = tiling.blocks, tiling.tiles_down
    work["padded"] = tiling.padded
    changing = space.changing(space.names)
    for node, name in space.names.items():
        if node.op == "table":
            reach = work.view(space.names[Expr("reach", node.args, node.value)])
            if node in changing:
                reach[:, 1::2] = tiling.tiles_across
            else:
                ends = _fill_kernel(work, name, node, tiling, sample)
                reach[...] = ends.reshape(len(ends), -1, 1)
        elif node is WEIGHT:
            flat(work, name)[:, : tiling.nodes] = sample.grid.weights
        elif node not in changing and node.op not in _COMPUTED:
            write(work, name, sample(node), tiling.padded - tiling.nodes + 1 if node is LAG else 0)
