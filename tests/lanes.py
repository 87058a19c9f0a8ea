"""Running formulas through a kernel, without a sweep around it."""

import numpy as np

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.lanes import Layout, compiled
from broodsweep.kernels.running import Kernel, Pace


def in_kernel(formulas, inputs, registers=2):
    """A function from one array for each of `inputs` to one array for each formula."""
    code = ModelCode([])
    formula, hoist = code.formula(list(formulas), list(inputs)), code.hoist

    @compiled
    def advance(memory, budget):
        memory.results = formula(hoist(memory.params), memory.inputs)
        return 0

    layout = Layout(params=(0,), inputs=(len(inputs),), results=(len(formulas),))
    kernel = Kernel(advance, layout, registers * cpu().doubles)

    def run(*arrays):
        values = np.array(np.broadcast_arrays(*arrays), float)
        batch = kernel.batch(values.shape[1])
        batch["inputs"] = values
        kernel.run(batch, Pace())
        return batch["results"]

    return run
