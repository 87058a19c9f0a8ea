"""Python's operators, indexing and attributes on lanes and records, in `@compiled` functions."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import lower_builtin

from broodsweep.kernels.jit import Function, unrolled
from broodsweep.kernels.memory import Record, Rows
from broodsweep.kernels.numba_types import LanesType, RecordType, RowsType, packed, stand_in
from broodsweep.kernels.values import DOUBLE, Value, elementwise, emitter, emitting

_OURS = (LanesType, RowsType)


def spilled(block: np.ndarray) -> Rows:
    """A copy of a block on the stack, where its first index can be chosen while running."""
    slot = cgutils.alloca_once(emitter.builder, DOUBLE, size=block.size * emitter.width)
    slot.align = 64
    Rows(slot, block.shape)[0] = block
    return Rows(slot, block.shape[1:])


def _entry(block: Any, index: Any) -> Any:
    indices = index if isinstance(index, tuple) else (index,)
    if isinstance(block, Rows) or not any(isinstance(part, Value) for part in indices):
        return block[index]
    entry = spilled(block)[indices[0]]
    if block.flat[0].element != DOUBLE:
        entry = elementwise(operator.ne)(entry, 0.0)
    return _entry(entry, indices[1:]) if indices[1:] else entry


def _define(key: Any, python: Callable[..., Any], *patterns: tuple[Any, ...]) -> None:
    function = unrolled(python)

    @infer_global(key)
    class Template(AbstractTemplate):
        prefer_literal = True

        def generic(self, args: Any, keywords: Any) -> Any:
            ours = any(isinstance(arg, _OURS) for arg in args)
            return function.specialised(tuple(args))[0] if ours else None

    def lowering(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        return function.specialised(tuple(typed.args))[1](context, builder, typed, values)

    for pattern in patterns:
        lower_builtin(key, *pattern)(lowering)


_PAIRS = [
    (LanesType, LanesType),
    *((LanesType, plain) for plain in (types.Number, types.Boolean)),
    *((plain, LanesType) for plain in (types.Number, types.Boolean)),
]
for _name in ["add", "sub", "mul", "truediv", "and_", "or_", "xor"]:
    for _key in (_name, f"i{_name.rstrip('_')}"):
        _define(getattr(operator, _key), elementwise(getattr(operator, _name)), *_PAIRS)
for _test in (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne):
    _define(_test, elementwise(_test), *_PAIRS)
for _unary in (operator.neg, operator.invert, abs):
    _define(_unary, elementwise(_unary), (LanesType,))
_define(operator.getitem, _entry, (LanesType, types.Any), (RowsType, types.Integer))
_define(operator.setitem, Rows.__setitem__, (RowsType, types.Integer, types.Any))
_define(len, len, (LanesType,))

_read_field: Function = unrolled(getattr)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return _read_field.specialised((record, types.literal(name)))[0].return_type


@lower_getattr_generic(RecordType)
def _load(context: Any, builder: Any, kind: RecordType, pointer: Any, name: str) -> Any:
    typed = _read_field.specialised((kind, types.literal(name)))[0]
    with emitting(builder):
        return packed(context, typed.return_type, getattr(Record(pointer, kind.layout), name))


@lower_setattr_generic(RecordType)
def _store(context: Any, builder: Any, typed: Any, values: Any, name: str) -> None:
    field = _read_field.specialised((typed.args[0], types.literal(name)))[0].return_type
    with emitting(builder):
        value = context.cast(builder, values[1], typed.args[1], field)
        setattr(Record(values[0], typed.args[0].layout), name, stand_in(context, field, value))
