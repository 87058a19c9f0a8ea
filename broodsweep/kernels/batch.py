"""numpy's view of the records of many points."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from broodsweep.kernels.memory import Buffer, Layout

_CACHE_LINE = 64


def _groups_by_lanes(view: np.ndarray) -> np.ndarray:
    return view.transpose(*range(1, view.ndim - 1), 0, -1)  # moveaxis takes ten times as long


class Batch:
    """Fields by name, with the points on the last axis: `batch["x"]` has shape (n, count).

    Reading copies, and assigning broadcasts. The lanes left over in the last group repeat the
    last point, so they need no more work than it does.
    """

    def __init__(self, layout: Layout, memory: np.ndarray, count: int, start: int = 0) -> None:
        self.layout, self.memory, self.count, self._start = layout, memory, count, start

    @classmethod
    def zeros(cls, layout: Layout, width: int, count: int) -> Batch:
        shape = (-(-count // width), layout.total_rows, width)
        shared = layout.buffers(shared=True)
        behind = width * sum(rows for _, rows in shared)
        raw = np.zeros(math.prod(shape) + behind + _CACHE_LINE // 8)
        skipped = -raw.ctypes.data % _CACHE_LINE // 8
        memory = raw[skipped : skipped + math.prod(shape)].reshape(shape)
        free = layout.rows
        for row, rows in layout.buffers():
            memory.view(np.int64)[:, row, 0] = free - row
            free += rows
        beyond = layout.total_rows * np.arange(len(memory), 0, -1)
        for row, rows in shared:
            memory.view(np.int64)[:, row, 0] = beyond - row
            beyond += rows
        return cls(layout, memory, count)

    def view(self, name: str) -> np.ndarray:
        """A field in place: (groups, *shape, width), or (groups,) for `int` and `float`."""
        kind, row = self.layout.fields[name], self._start + self.layout.starts[name]
        if kind is int or kind is float:
            return self.memory.view(np.int64 if kind is int else np.float64)[:, row, 0]
        shape = kind if isinstance(kind, tuple) else ()
        if isinstance(kind, Buffer):
            row += int(self.memory.view(np.int64)[0, row, 0])
            shape = (kind.length, *kind.shape)
        groups, _, width = self.memory.shape
        return self.memory[:, row : row + math.prod(shape)].reshape(groups, *shape, width)

    def __getitem__(self, name: str) -> Any:
        kind = self.layout.fields[name]
        if isinstance(kind, Layout):
            return Batch(kind, self.memory, self.count, self._start + self.layout.starts[name])
        view = self.view(name)
        groups, _, width = self.memory.shape
        if view.ndim == 1:
            return np.repeat(view, width)[: self.count]
        joined = _groups_by_lanes(view).copy().reshape(*view.shape[1:-1], groups * width)
        return joined[..., : self.count] != 0 if kind is bool else joined[..., : self.count]

    def __setitem__(self, name: str, values: Any) -> None:
        view, values = self.view(name), np.asarray(values)
        if view.ndim == 1 or values.ndim == 0 or values.shape[-1] == 1:
            view[...] = values
            return
        width = view.shape[-1]
        whole, rest = divmod(self.count, width)
        grouped = values[..., : whole * width].reshape(*values.shape[:-1], whole, width)
        _groups_by_lanes(view)[..., :whole, :] = grouped
        if rest:
            view[whole, ..., :rest] = values[..., -rest:]
            view[whole, ..., rest:] = values[..., -1:]
