"""Kernels that read and write numpy arrays themselves.

Where a point takes only a few hundred instructions, filling and reading a record for each group
would cost more than the work. Here one record serves all groups, and stays in the CPU's cache.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import Layout, Memory, compiled, in_lanes, unrolled
from broodsweep.kernels.running import Kernel, Pace
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, any_lane, as_value, emitter

_BATCH_BYTES = 12 << 20
_BYTE = ir.IntType(8)
Outputs = Mapping[str, type]


def _pointer(address: Value, element: Any, lanes: int) -> Any:
    kind = ir.VectorType(element, lanes) if lanes else element
    return emitter.builder.inttoptr(address.ir, kind.as_pointer())


def _load(address: Value, element: Any, lanes: int = 0) -> Value:
    return Value(emitter.builder.load(_pointer(address, element, lanes), align=8))


def _store(value: Any, address: Value) -> None:
    emitter.builder.store(value, _pointer(address, value.type.element, value.type.count), align=1)


def _write(block: Any, dtype: type, address: Value, first: Value, count: Value) -> None:
    if dtype is complex:
        for lane in range(emitter.width):
            for i, (real, imaginary) in enumerate(block):
                pair = real.pick([lane, lane + emitter.width], imaginary)
                _store(pair.ir, address + 16 * len(block) * first + 16 * (lane * len(block) + i))
        return
    for i, row in enumerate(np.asarray(block, object).flat):
        value = in_lanes(row).ir
        if dtype is not float:
            value = emitter.builder.fptosi(value, ir.VectorType(_BYTE, emitter.width))
        _store(value, address + np.dtype(dtype).itemsize * (i * count + first))


def _transfers(
    inputs: Mapping[str, tuple[int, ...]], outputs: Outputs, rare: Outputs
) -> tuple[Function, Function]:
    """The `table` has each output's address, and then each input row's address and step."""

    @unrolled
    def read(memory: Memory, first: Value) -> None:
        entry = memory.table + 8 * (len(outputs) + len(rare))
        for name, shape in inputs.items():
            rows = np.empty(math.prod(shape), object)
            for i in range(len(rows)):
                address = _load(entry, INTEGER) + first * _load(entry + 8, INTEGER)
                rows[i], entry = _load(address, DOUBLE, emitter.width), entry + 16
            setattr(memory.group, name, rows.reshape(shape))

    @unrolled
    def write(memory: Memory, first: Value) -> None:
        def write_all(fields: Outputs, skipped: int) -> None:
            for i, (name, dtype) in enumerate(fields.items(), skipped):
                address = _load(memory.table + 8 * i, INTEGER)
                _write(getattr(memory.group, name), dtype, address, first, memory.count)

        write_all(outputs, 0)
        with emitter.builder.if_then(any_lane(as_value(memory.group.doubtful)).ir):
            write_all(rare, len(outputs))

    return read, write


class Stream:
    """Runs `solve(record)` on each group of points, which must not rely on the last one's fields.

    `inputs` are fields of doubles. `outputs` give fields the dtypes of their arrays: float, bool,
    int8, or complex for a field of (n, 2). The `rare` ones are sure to be written only for points
    whose field `doubtful` is set.
    """

    def __init__(
        self,
        solve: Compiled,
        layout: Layout,
        width: int,
        inputs: Sequence[str],
        outputs: Outputs,
        rare: Outputs,
    ) -> None:
        shapes = {name: kind if type(kind) is tuple else () for name, kind in layout.fields.items()}
        self._shapes, self._inputs, self._outputs = shapes, inputs, {**outputs, **rare}
        read, write = _transfers({name: shapes[name] for name in inputs}, outputs, rare)

        @compiled
        def advance(memory: Memory, budget: int) -> int:
            for turn in range(budget):
                if memory.done >= memory.count:
                    return turn
                first = min(memory.done, memory.count - width)  # the last group may overlap
                read(memory, first)
                solve(memory.group)
                write(memory, first)
                memory.done += width
            return budget

        self._kernel = Kernel(advance, Layout(table=int, count=int, done=int, group=layout), width)
        doubles = sum(math.prod(shapes[name]) for name in self._outputs)
        self.batch_size = width * max(1, _BATCH_BYTES // (8 * width * doubles))

    def _empty(self, name: str, count: int) -> np.ndarray:
        shape, dtype = self._shapes[name], self._outputs[name]
        if dtype is complex:  # each point's numbers together, as a cube has them
            return np.empty((count, shape[0]), complex).T
        return np.empty((*shape, count), dtype)

    def run(
        self, count: int, pace: Pace, inputs: Mapping[str, Any], settings: Mapping[str, int]
    ) -> dict[str, np.ndarray]:
        """Each row of an input has a number for each point, or one for all. Points come last."""
        width = self._kernel.width
        room = max(count, width)
        results = {name: self._empty(name, room) for name in self._outputs}
        rows = [np.ascontiguousarray(row, float) for name in self._inputs for row in inputs[name]]
        short = np.empty((len(rows), width))  # rows that do not fill the lanes are repeated here
        table, spare = [array.ctypes.data for array in results.values()], short.ctypes.data
        for i, row in enumerate(rows):
            if len(row) == room:
                table += [row.ctypes.data, 8]
            else:
                short[i] = row[-1]
                short[i, : len(row)] = row
                table += [spare + 8 * width * i, 0]
        addresses, record = np.array(table, np.int64), self._kernel.batch(1)
        record["table"], record["count"] = addresses.ctypes.data, room
        for name, value in settings.items():
            record["group"][name] = value
        self._kernel.run(record, pace.scaled(0))
        return {name: array[..., :count] for name, array in results.items()}
