"""The Numba types of lanes and records, and the way between them and their stand-ins."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_cast, models, register_model

from broodsweep.kernels.memory import Layout, Record, Rows, Shape
from broodsweep.kernels.values import (
    BIT,
    DOUBLE,
    INTEGER,
    Value,
    as_value,
    common_element,
    emitter,
    emitting,
)


class LanesType(types.Type):
    """A block of `shape` whose every entry has a double, or a bit if `is_mask`, for each lane."""

    def __init__(self, width: int, shape: Shape, is_mask: bool) -> None:
        self.width, self.shape, self.is_mask = width, shape, is_mask
        super().__init__(f"{'Mask' if is_mask else 'Lanes'}{width}{list(shape)}")

    def unify(self, context: Any, other: Any) -> Any:
        """A variable may begin as a plain number, or as a single entry, and grow into a block."""
        if isinstance(other, LanesType):
            return self if other.shape == () and other.is_mask == self.is_mask else None
        return self if isinstance(other, types.Boolean if self.is_mask else types.Number) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) else None


class RowsType(types.Type):
    def __init__(self, shape: Shape) -> None:
        self.shape = shape
        super().__init__(f"Rows{list(shape)}")


class RecordType(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(repr(layout))

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return "Record", ()  # the full layout would make symbols of many kilobytes


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        vector = ir.VectorType(BIT if kind.is_mask else DOUBLE, kind.width)
        super().__init__(manager, kind, ir.ArrayType(vector, math.prod(kind.shape)))


@register_model(RowsType)
@register_model(RecordType)
class _PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLE.as_pointer())


def stand_in(context: Any, kind: Any, value: Any) -> Any:
    """What an unrolled function receives for an argument of Numba type `kind`."""
    builder = emitter.builder
    if isinstance(kind, LanesType):
        entries = [Value(builder.extract_value(value, i)) for i in range(math.prod(kind.shape))]
        return np.array(entries, object).reshape(kind.shape)[()]
    if isinstance(kind, RowsType):
        return Rows(value, kind.shape)
    if isinstance(kind, RecordType):
        return Record(value, kind.layout)
    if isinstance(kind, types.Literal):
        return kind.literal_value
    if isinstance(kind, types.BaseTuple):
        items = [stand_in(context, t, builder.extract_value(value, i)) for i, t in enumerate(kind)]
        named = isinstance(kind, types.BaseNamedTuple)
        return kind.instance_class(*items) if named else tuple(items)
    if isinstance(kind, types.Integer):
        return Value(context.cast(builder, value, kind, types.int64))
    if kind in (types.float64, types.boolean):
        return Value(value)
    return None if kind == types.none else kind.function


def type_of(result: Any) -> Any:
    """The Numba type of what an unrolled function returned."""
    if isinstance(result, tuple):
        return types.BaseTuple.from_types([type_of(item) for item in result], type(result))
    if isinstance(result, Rows):
        return RowsType(result.shape)
    if isinstance(result, Record):
        return RecordType(result._layout)
    if isinstance(result, np.ndarray):
        is_mask = result.size > 0 and common_element(list(result.flat)) == BIT
        return LanesType(emitter.width, result.shape, is_mask)
    if not isinstance(result, Value):
        return typeof(result)
    if result.in_lanes:
        return LanesType(emitter.width, (), result.element == BIT)
    return {DOUBLE: types.float64, INTEGER: types.int64, BIT: types.boolean}[result.element]


def packed(context: Any, kind: Any, result: Any) -> Any:
    """The LLVM value, of Numba type `kind`, of a stand-in."""
    builder = emitter.builder
    if isinstance(kind, LanesType):
        vector = context.get_value_type(kind).element
        block = np.broadcast_to(np.asarray(result, object), kind.shape)
        entries = [as_value(entry, vector.element, kind.width).ir for entry in block.flat]
        return cgutils.pack_array(builder, entries, vector)
    if isinstance(kind, types.BaseTuple):
        items = [packed(context, *pair) for pair in zip(kind, result, strict=True)]
        return context.make_tuple(builder, kind, items)
    if isinstance(result, Rows | Record):
        return result.pointer if isinstance(result, Rows) else result._pointer
    return context.get_dummy_value() if result is None else as_value(result).ir


@lower_cast(LanesType, LanesType)
@lower_cast(types.Number, LanesType)
@lower_cast(types.Boolean, LanesType)
@lower_cast(types.IntegerLiteral, LanesType)
@lower_cast(types.BooleanLiteral, LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: LanesType, value: Any) -> Any:
    with emitting(builder):
        return packed(context, target, stand_in(context, source, value))
