"""Stand-ins for numbers in compiled code: arithmetic on one emits LLVM vector instructions.

Nothing depends on the auto-vectoriser, and nothing is reordered or fused unless the code says
`fma`, so a lane computes the same bits at every width and beside any neighbours.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

DOUBLE, INTEGER, BIT, INDEX = ir.DoubleType(), ir.IntType(64), ir.IntType(1), ir.IntType(32)


@dataclass
class _Emitter:
    """Where instructions go. Numba's compiler lock guards it."""

    builder: Any = None
    width: int = 0


emitter = _Emitter()


@contextlib.contextmanager
def emitting(builder: Any, width: int | None = None) -> Iterator[None]:
    before = emitter.builder, emitter.width
    emitter.builder, emitter.width = builder, width or emitter.width
    try:
        yield
    finally:
        emitter.builder, emitter.width = before


def _operator(on_doubles: str | None, on_integers: str | None, reflected: bool = False) -> Any:
    def method(self: Value, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        pair = (other, self) if reflected else (self, other)
        left, right = alike(*pair, element=None if on_integers else DOUBLE)
        instruction = on_doubles if left.element == DOUBLE else on_integers
        if instruction is None:
            raise TypeError("this operator needs masks or integers")
        return Value(getattr(emitter.builder, instruction)(left.ir, right.ir))

    return method


def _comparison(relation: str) -> Any:
    def method(self: Value, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        left, right = alike(self, other)
        builder = emitter.builder
        compare = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        if left.element != DOUBLE:
            compare = builder.icmp_signed
        return Value(compare(relation, left.ir, right.ir))

    return method


class Value:
    """A double, an integer or a bit: one in each lane, or a single one for all lanes."""

    __slots__ = ("ir",)

    def __init__(self, llvm_value: Any) -> None:
        self.ir = llvm_value

    @property
    def in_lanes(self) -> bool:
        return isinstance(self.ir.type, ir.VectorType)

    @property
    def element(self) -> Any:
        return self.ir.type.element if self.in_lanes else self.ir.type

    def _type_of(self, element: Any) -> Any:
        return ir.VectorType(element, self.ir.type.count) if self.in_lanes else element

    def to(self, element: Any) -> Value:
        """Convert by value. Doubles must fit to become integers; anything but 0 is a set bit."""
        if element == self.element:
            return self
        if element == BIT:
            return self != 0
        builder = emitter.builder
        if self.element == BIT:
            convert = builder.uitofp if element == DOUBLE else builder.zext
        else:
            convert = builder.sitofp if element == DOUBLE else builder.fptosi
        return Value(convert(self.ir, self._type_of(element)))

    def bits_as(self, element: Any) -> Value:
        return Value(emitter.builder.bitcast(self.ir, self._type_of(element)))

    def lane(self, index: int) -> Value:
        return Value(emitter.builder.extract_element(self.ir, INDEX(index)))

    def pick(self, lanes: Sequence[int], other: Value | None = None) -> Value:
        """The given lanes of this value followed by `other`."""
        order = ir.VectorType(INDEX, len(lanes))(list(lanes))
        second = self if other is None else other
        return Value(emitter.builder.shuffle_vector(self.ir, second.ir, order))

    __add__, __radd__ = _operator("fadd", "add"), _operator("fadd", "add", True)
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", True)
    __mul__, __rmul__ = _operator("fmul", "mul"), _operator("fmul", "mul", True)
    __truediv__, __rtruediv__ = _operator("fdiv", None), _operator("fdiv", None, True)
    __and__ = __rand__ = _operator(None, "and_")
    __or__ = __ror__ = _operator(None, "or_")
    __xor__ = __rxor__ = _operator(None, "xor")
    __lshift__, __rshift__ = _operator(None, "shl"), _operator(None, "lshr")
    __lt__, __le__, __eq__ = _comparison("<"), _comparison("<="), _comparison("==")
    __gt__, __ge__, __ne__ = _comparison(">"), _comparison(">="), _comparison("!=")

    def __neg__(self) -> Value:
        return Value(emitter.builder.fneg(self.ir)) if self.element == DOUBLE else 0 - self

    def __invert__(self) -> Value:
        return self ^ (True if self.element == BIT else -1)

    def __abs__(self) -> Value:
        return intrinsic("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a value is not known while compiling: use `where`, or `@compiled`")


class _Splat(ir.Constant):
    """One constant in every lane. Spelled out lane by lane, it would be slow to print."""

    def __init__(self, vector: Any, scalar: Any) -> None:
        self.type, self.constant = vector, scalar

    def _get_reference(self) -> str:
        return f"splat ({self.constant})"


def _element_of(value: Any) -> Any:
    if isinstance(value, Value):
        return value.element
    if isinstance(value, bool | np.bool_):
        return BIT
    return INTEGER if isinstance(value, int | np.integer) else DOUBLE


def as_value(value: Any, element: Any = None, lanes: int = 0) -> Value:
    """`value`, a Value or a Python number, converted to `element` and repeated in `lanes`."""
    element = element or _element_of(value)
    if not isinstance(value, Value):
        value = Value(element(float(value) if element == DOUBLE else int(value)))
    value = value.to(element)
    if not lanes or value.in_lanes:
        return value
    vector = ir.VectorType(element, lanes)
    if isinstance(value.ir, ir.Constant):
        return Value(_Splat(vector, value.ir))
    first = emitter.builder.insert_element(vector(ir.Undefined), value.ir, INDEX(0))
    everywhere = ir.VectorType(INDEX, lanes)(None)
    return Value(emitter.builder.shuffle_vector(first, vector(ir.Undefined), everywhere))


def common_element(values: Sequence[Any]) -> Any:
    elements = [_element_of(value) for value in values]
    return DOUBLE if DOUBLE in elements else INTEGER if INTEGER in elements else BIT


def alike(*values: Any, element: Any = None) -> list[Value]:
    """The values in one type: in lanes if any is, and doubles if any is."""
    lanes = max((v.ir.type.count for v in values if isinstance(v, Value) and v.in_lanes), default=0)
    element = element or common_element(values)
    return [as_value(value, element, lanes) for value in values]


def call(name: str, result: Any, *args: Any) -> Any:
    """Call an LLVM intrinsic, or a function of the C library, on LLVM values."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    function = cgutils.get_or_insert_function(emitter.builder.module, signature, name)
    return emitter.builder.call(function, args)


def intrinsic(name: str, *args: Any) -> Value:
    """An LLVM intrinsic whose arguments and result are all doubles."""
    values = alike(*args, element=DOUBLE)
    kind = values[0].ir.type
    suffix = f"v{kind.count}f64" if values[0].in_lanes else "f64"
    return Value(call(f"llvm.{name}.{suffix}", kind, *(value.ir for value in values)))


def per_register(name: str, *args: Any) -> Value:
    """An AVX-512 instruction on doubles, which LLVM offers one register at a time."""
    values, register = alike(*args, element=DOUBLE), ir.VectorType(DOUBLE, 8)
    every_lane, usual_rounding = ir.IntType(8)(-1), INDEX(4)
    parts = []
    for start in range(0, emitter.width, 8):
        own = [as_value(v, lanes=emitter.width).pick(range(start, start + 8)).ir for v in values]
        rest = register(None), every_lane, usual_rounding
        parts.append(Value(call(f"llvm.x86.avx512.mask.{name}.pd.512", register, *own, *rest)))
    return joined(parts)


def joined(parts: list[Value]) -> Value:
    """The lanes of equally wide values, one after another."""
    while len(parts) > 1:
        lanes = range(2 * parts[0].ir.type.count)
        parts = [low.pick(lanes, high) for low, high in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def select(condition: Any, if_true: Any, if_false: Any) -> Value:
    condition = as_value(condition, BIT)
    lanes = condition.ir.type.count if condition.in_lanes else 0
    first, second = (as_value(value, lanes=lanes).ir for value in alike(if_true, if_false))
    return Value(emitter.builder.select(condition.ir, first, second))


def any_lane(mask: Value) -> Value:
    if not mask.in_lanes:
        return mask
    return Value(call(f"llvm.vector.reduce.or.v{mask.ir.type.count}i1", BIT, mask.ir))


def patched(usual: Value, needed: Value, rare: Callable[[], Value]) -> Value:
    """`rare()` in the lanes of `needed`, else `usual`. It is computed only if a lane needs it."""
    builder = emitter.builder
    anywhere, before = any_lane(needed).ir, builder.block
    with builder.if_then(anywhere, likely=False):
        mended, after = select(needed, rare(), usual), builder.block
    result = builder.phi(usual.ir.type)
    result.add_incoming(usual.ir, before)
    result.add_incoming(mended.ir, after)
    return Value(result)


def lane_by_lane(name: str, *args: Any) -> Value:
    """A function of the C library, called once for each lane."""
    values, builder = alike(*args, element=DOUBLE), emitter.builder
    kind = values[0].ir.type
    if not values[0].in_lanes:
        return Value(call(name, DOUBLE, *(value.ir for value in values)))
    slots = [cgutils.alloca_once_value(builder, value.ir) for value in values]
    arrays = [builder.bitcast(slot, DOUBLE.as_pointer()) for slot in slots]
    with cgutils.for_range(builder, INTEGER(kind.count)) as loop:
        places = [builder.gep(array, [loop.index]) for array in arrays]
        builder.store(call(name, DOUBLE, *map(builder.load, places)), places[0])
    return Value(builder.load(slots[0]))


def elementwise(function: Callable[..., Any]) -> Callable[..., Any]:
    """Extend a function of Values to blocks, which are numpy arrays of Values."""

    @functools.wraps(function)
    def on_blocks(*args: Any) -> Any:
        if not any(isinstance(arg, np.ndarray) for arg in args):
            return function(*args)
        with np.errstate(all="ignore"):
            return np.frompyfunc(function, len(args), 1)(*args)

    return on_blocks
