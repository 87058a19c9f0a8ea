"""The record that holds all a kernel knows of one group of points, as compiled code sees it.

A record is a run of rows of one double for each lane. Since everything is in it, a kernel can
stop after any step and go on in its next call. `batch.py` is numpy's view of the same memory.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from llvmlite import ir

from broodsweep.kernels.values import (
    BIT,
    DOUBLE,
    INDEX,
    INTEGER,
    Value,
    as_value,
    call,
    emitter,
)

Shape = tuple[int, ...]


@dataclass(frozen=True)
class Buffer:
    """`length` blocks of `shape`. The length is no part of the compiled code.

    Groups run one after another, so one `shared` buffer can serve them all, and stays in cache.
    Each finds in it what the last one left, and numpy cannot read it.
    """

    shape: Shape
    length: int = field(compare=False, repr=False)
    shared: bool = field(default=False, compare=False, repr=False)


class Layout:
    """Named fields, all zero at first. Each is one of:

    a shape        doubles in each lane: `()`, `(n,)`, `(n, k)`
    `bool`         a mask
    `int`, `float` one number for all lanes
    a Buffer       indexed while the kernel runs: `memory.samples[i]`
    a Layout       an inner record
    """

    def __init__(self, **fields: Shape | type | Buffer | Layout) -> None:
        self.fields = fields
        self.starts: dict[str, int] = {}
        self.rows = 0  # without buffers, which follow the outermost record
        for name, kind in fields.items():
            self.starts[name] = self.rows
            if isinstance(kind, Layout):
                self.rows += kind.rows
            else:
                self.rows += math.prod(kind) if isinstance(kind, tuple) else 1

    def __repr__(self) -> str:
        return f"Layout({self.fields})"

    def buffers(self, start: int = 0, shared: bool = False) -> list[tuple[int, int]]:
        """For each buffer of a sort: the row that holds its distance, and the rows it needs."""
        found = []
        for name, kind in self.fields.items():
            if isinstance(kind, Buffer) and kind.shared == shared:
                found.append((start + self.starts[name], kind.length * math.prod(kind.shape)))
            elif isinstance(kind, Layout):
                found += kind.buffers(start + self.starts[name], shared)
        return found

    @functools.cached_property
    def total_rows(self) -> int:
        return self.rows + sum(rows for _, rows in self.buffers())


class Rows:
    """A buffer in compiled code: blocks of `shape`, from `pointer` on. Nothing checks bounds."""

    def __init__(self, pointer: Any, shape: Shape) -> None:
        self.pointer, self.shape = pointer, shape

    def address(self, doubles: Any, kind: Any = DOUBLE) -> Any:
        place = emitter.builder.gep(self.pointer, [as_value(doubles, INTEGER).ir], inbounds=True)
        return emitter.builder.bitcast(place, kind.as_pointer())

    def skip(self, index: Any) -> Rows:
        return Rows(self.address(index * (math.prod(self.shape) * emitter.width)), self.shape)

    def _addresses(self, index: Any) -> list[Any]:
        first, vector = self.skip(index), ir.VectorType(DOUBLE, emitter.width)
        return [first.address(row * emitter.width, vector) for row in range(math.prod(self.shape))]

    def _block(self, loaded: list[Any]) -> Any:
        return np.array([Value(row) for row in loaded], object).reshape(self.shape)[()]

    def _rows(self, block: Any) -> list[Any]:
        whole = np.broadcast_to(np.asarray(block, object), self.shape)
        return [as_value(item, DOUBLE, emitter.width).ir for item in whole.flat]

    def __getitem__(self, index: Any) -> Any:
        return self._block([emitter.builder.load(at, align=8) for at in self._addresses(index)])

    def __setitem__(self, index: Any, block: Any) -> None:
        for address, row in zip(self._addresses(index), self._rows(block), strict=True):
            emitter.builder.store(row, address, align=8)

    def _lane_addresses(self, index: Value) -> list[Any]:
        width, size, builder = emitter.width, math.prod(self.shape), emitter.builder
        within_row = Value(ir.VectorType(INTEGER, width)([8 * lane for lane in range(width)]))
        first = within_row + Value(builder.ptrtoint(self.pointer, INTEGER))
        first = first + (index * float(8 * width * size)).to(INTEGER)
        pointers = ir.VectorType(DOUBLE.as_pointer(), width)
        return [builder.inttoptr((first + 8 * width * row).ir, pointers) for row in range(size)]

    def gather(self, index: Value, mask: Any = True) -> Any:
        """Each lane's own block, at a whole-numbered `index`; zeros outside `mask`."""
        width = emitter.width
        vector, name = ir.VectorType(DOUBLE, width), f"llvm.masked.gather.v{width}f64.v{width}p0"
        rest = INDEX(8), as_value(mask, BIT, width).ir, vector(None)
        return self._block([call(name, vector, at, *rest) for at in self._lane_addresses(index)])

    def scatter(self, index: Value, block: Any, mask: Any) -> None:
        width = emitter.width
        name = f"llvm.masked.scatter.v{width}f64.v{width}p0"
        for at, row in zip(self._lane_addresses(index), self._rows(block), strict=True):
            call(name, ir.VoidType(), row, at, INDEX(8), as_value(mask, BIT, width).ir)


class Record:
    """A record in compiled code: reading an attribute loads it, and assigning stores it."""

    _pointer: Any
    _layout: Layout

    def __init__(self, pointer: Any, layout: Layout) -> None:
        self.__dict__.update(_pointer=pointer, _layout=layout)

    def _field(self, name: str) -> tuple[Any, Rows]:
        if name not in self._layout.fields:
            raise AttributeError(f"no field '{name}' among {list(self._layout.fields)}")
        kind = self._layout.fields[name]
        start = Rows(self._pointer, ()).skip(self._layout.starts[name]).pointer
        return kind, Rows(start, kind if isinstance(kind, tuple) else ())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        kind, rows = self._field(name)
        if isinstance(kind, Layout):
            return Record(rows.pointer, kind)
        if isinstance(kind, tuple) or kind is bool:
            return rows[0] != 0.0 if kind is bool else rows[0]
        number = Value(emitter.builder.load(rows.address(0, DOUBLE if kind is float else INTEGER)))
        return Rows(rows.skip(number).pointer, kind.shape) if isinstance(kind, Buffer) else number

    def __setattr__(self, name: str, value: Any) -> None:
        kind, rows = self._field(name)
        if kind is int or kind is float:
            element = DOUBLE if kind is float else INTEGER
            emitter.builder.store(as_value(value, element).ir, rows.address(0, element))
        elif isinstance(kind, tuple) or kind is bool:
            rows[0] = value
        else:
            raise AttributeError(f"'{name}' cannot be assigned as a whole")
