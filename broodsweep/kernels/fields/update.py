"""The code that takes every state one step on, once the integrals are known."""

from collections.abc import Mapping
from typing import Any

from broodsweep.kernels.fields.workspace import WEIGHT, Workspace, counted
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Memory, clip, fma, maximum, unrolled
from broodsweep.kernels.loops import on_stack
from broodsweep.kernels.values import DOUBLE, INTEGER, Value
from broodsweep.kernels.vector_math import ldexp
from broodsweep.models.expression import Expr, apply
from broodsweep.models.scaling import Scaled

_EXPONENT_BITS = 0x7FF << 52
_BITS_OF_2_TO_52 = 0x433 << 52


def parts_of(state: Expr) -> Scaled:
    """The nodes that hold a positive state."""
    return Scaled(apply("mantissa", state), apply("exponent", state))


def _normalised(mantissa: Value, exponent: Value) -> list[Value]:
    """The same number with a mantissa near 1, and as a plain double. Zero stays zero."""
    bits = mantissa.bits_as(INTEGER) & _EXPONENT_BITS
    inverse = maximum(((2046 << 52) - bits).bits_as(DOUBLE), 2.0**-1022)
    shift = ((inverse.bits_as(INTEGER) >> 52) | _BITS_OF_2_TO_52).bits_as(DOUBLE) - (2.0**52 + 1023)
    mantissa, exponent = mantissa * inverse, exponent - shift
    return [mantissa, exponent, ldexp(mantissa, clip(exponent, -2000.0, 2000.0))]


def _writer(space: Workspace, following: Mapping[Expr, Expr | Scaled]) -> Any:
    """For these states: `prepared(work, t)`, whose result stores a block and returns its values."""
    roots: list[Expr] = []
    targets: list[list[str]] = []
    for state, value in following.items():
        held = [*parts_of(state)] if isinstance(value, Scaled) else [state]
        new = [*value] if isinstance(value, Scaled) else [value]
        if state in space.fields:  # the lanes past the last node keep their first values
            new = [apply("where", WEIGHT, *pair) for pair in zip(new, held, strict=True)]
        roots += new
        targets.append([space.hold(node) for node in dict.fromkeys([*held, state])])
    formulas = space.formulas(roots)

    def prepared(work: Memory, t: float) -> Any:
        at = formulas.prepared(work, t)
        buffers = [[getattr(work, name) for name in names] for names in targets]

        def write(block: Any, taint: Value) -> Value:
            found = iter(at(block))
            for own in buffers:
                values = [next(found)] if len(own) == 1 else _normalised(next(found), next(found))
                for buffer, value in zip(own, values, strict=True):
                    buffer[block] = value
                taint = fma(values[-1], 0.0, taint)
            return taint

        return write

    return prepared


def updater(space: Workspace, following: Mapping[Expr, Expr | Scaled]) -> Function:
    """`update(work, t)`. It makes `work.taint` NaN when a state is infinite or NaN."""
    fields, scalars = (
        _writer(space, {x: new for x, new in following.items() if (x in space.fields) == is_field})
        for is_field in (True, False)
    )

    @unrolled
    def update(work: Memory, t: float) -> None:
        # Both read their scalars before either writes.
        write_fields, write_scalars = fields(work, t), scalars(work, t)
        taint = on_stack([write_scalars(0, work.taint)])
        for block in counted(work.blocks):
            taint[0] = write_fields(block, taint[0])
        work.taint = taint[0]

    return update
