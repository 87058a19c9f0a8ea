"""Analyses that know nothing of fields, applied to each node of one.

Each block of nodes gets an observer's record of its own, and `read` sees every pair of a point
and a node as a point. An analysis that watches only scalars keeps a single record.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from broodsweep.analyses.base import Context, OrbitAnalysis, Probe, Results
from broodsweep.analyses.outputs import Dimension, Output
from broodsweep.errors import BroodsweepError
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.fields.grid import Grid
from broodsweep.kernels.fields.stepper import FieldStepper, Moment
from broodsweep.kernels.fields.tiling import Tiling
from broodsweep.kernels.fields.workspace import counted, lane_numbers
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Buffer, Layout, Mask, Memory, compiled, unrolled, where
from broodsweep.kernels.loops import on_stack
from broodsweep.kernels.memory import Record
from broodsweep.kernels.stepper import Observer, Run, Stepper

_MOST_VALUES = 10**8


@dataclass(frozen=True)
class FieldAnalysis(OrbitAnalysis):
    """Takes a field as a whole, so its probe and its outputs are used as they are."""

    supports: ClassVar = ("integro-difference",)


def _in_every_block(observer: Observer, tiling: Tiling) -> Observer:
    layout, width = observer.layout, tiling.width

    @unrolled
    def own(memory: Memory, block: int) -> Memory:
        return Record(memory.records.skip(block * memory.rows_each).pointer, layout)

    def repeated(hook: Function) -> Function:
        @compiled
        def each(memory: Memory, moment: Any) -> None:
            for block in range(memory.blocks):
                seen = Moment(moment.t, moment.index, moment.remaining, moment.work, block)
                hook(own(memory, block), seen)

        return each

    test = observer.satisfied

    @unrolled
    def satisfied(memory: Memory) -> Mask:
        assert test is not None
        waiting = on_stack([0.0])
        for block in counted(memory.blocks):
            is_node = lane_numbers() + block * width < memory.nodes
            waiting[0] = where(is_node & ~test(own(memory, block)), 1.0, waiting[0])
        return waiting[0] == 0.0

    first = Batch.zeros(layout, width, 1)
    for key, value in observer.settings.items():
        first[key] = value
    sizes = {"nodes": tiling.nodes, "blocks": tiling.blocks, "rows_each": layout.total_rows}
    records = Buffer((), tiling.blocks * layout.total_rows)
    return Observer(
        Layout(records=records, **dict.fromkeys(sizes, int)),
        repeated(observer.observe),
        repeated(observer.begin),
        observer.from_start,
        satisfied if test else None,
        sizes | {"records": np.tile(first.memory[0, :, :1], (tiling.blocks, 1))},
    )


def over_nodes(
    analysis: OrbitAnalysis, outputs: dict[str, Output], context: Context, stepper: Stepper
) -> tuple[Probe, dict[str, Output]]:
    """The probe of an analysis of a field model, and its outputs, with `x` where they have it."""
    assert isinstance(stepper, FieldStepper)
    form, tiling, earlier = context.form, stepper.tiling, len(stepper.watched_fields)
    probe = analysis.probe(context, stepper)
    if isinstance(analysis, FieldAnalysis) or probe.observer is None:
        return probe, outputs
    sees_field, layout = any(stepper.watched_fields[earlier:]), probe.observer.layout
    lanes = tiling.width * (tiling.blocks if sees_field else 1)
    if sees_field and (values := layout.total_rows * form.nodes) > _MOST_VALUES:
        raise BroodsweepError(
            f"{type(analysis).__name__} would hold {values:.3g} values of each point, at "
            f"{form.nodes:,} nodes, and the limit is {_MOST_VALUES:,}. Raise `every`, lower "
            "`samples`, or measure scalars apart from fields."
        )
    x = Dimension("x", Grid(form.domain, form.nodes).x, "position in the domain")
    along_x = {
        key: replace(output, dims=(*output.dims, x))
        for key, output in outputs.items()
        if (output.quantity in form.fields if output.quantity else sees_field)
    }

    def read(record: Batch, run: Run) -> Results:
        count = run.points.count
        if sees_field:
            memory = record.view("records").reshape(-1, layout.total_rows, tiling.width)
            record = Batch(layout, memory, count * lanes)
        point, node = np.divmod(np.arange(count * lanes), lanes)
        final = run.final[:, np.minimum(node, form.nodes - 1), point]
        found = probe.read(record, Run(run.points[point], run.status[point], [record], final, {}))
        results = {}
        for key, values in found.items():
            values = np.swapaxes(values.reshape(*values.shape[:-1], count, lanes), -1, -2)
            results[key] = values[..., : form.nodes, :] if key in along_x else values[..., 0, :]
        return results

    observer = _in_every_block(probe.observer, tiling) if sees_field else probe.observer
    return Probe(observer, read), outputs | along_x
