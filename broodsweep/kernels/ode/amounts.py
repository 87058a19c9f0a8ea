"""Positive states from their logarithms, which is most of the work in such a model's slopes."""

import math
from collections.abc import Sequence

import numpy as np
from llvmlite import ir

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Lanes, fma, lanewise, maximum, unrolled
from broodsweep.kernels.ode.coordinates import Coordinates
from broodsweep.kernels.values import DOUBLE, INTEGER, Value, call, emitter, joined
from broodsweep.kernels.vector_math.exponentials import exp, ldexp
from broodsweep.kernels.vector_math.series import ROUNDER, horner
from broodsweep.models.expression import TIME, Expr, apply

_PARTS = 16  # of a doubling: two registers hold their powers
# fmt: off
# (2^r - 1)/r, for |r| <= 1/32
_EXP2 = (
    0.6931471805599457, 0.24022650695910075, 0.0555041086566393, 0.009618129106919537,
    0.0013333781576784268, 0.00015403723980749256,
)
# fmt: on


def _power_of_part(biased: Value) -> Value:
    """2^(i/16), for the i in the lowest four bits."""
    register, powers = ir.VectorType(DOUBLE, 8), [2 ** (i / _PARTS) for i in range(_PARTS)]
    name, low, high = "llvm.x86.avx512.vpermi2var.pd.512", powers[:8], powers[8:]
    indices = [biased.bits_as(INTEGER).pick(range(i, i + 8)) for i in range(0, emitter.width, 8)]
    return joined(
        [Value(call(name, register, register(low), i.ir, register(high))) for i in indices]
    )


@lanewise
def amount(logarithm: Value) -> Value:
    """exp, in 13 instructions for 22. It errs by an ulp, and a quarter ulp of its argument."""
    if not cpu().avx512 or emitter.width % 8:
        return exp(logarithm)
    bounded = maximum(-760.0, logarithm)
    biased = fma(bounded, math.log2(math.e), ROUNDER / _PARTS)
    doublings = biased - ROUNDER / _PARTS
    rest, power = fma(bounded, math.log2(math.e), -doublings), _power_of_part(biased)
    return ldexp(fma(power * rest, horner(rest, _EXP2), power), doublings)  # scalef rounds it down


def stage_formula(code: ModelCode, coordinates: Coordinates, outputs: Sequence[Expr]) -> Function:
    """`f(constants, y, time)`, for what is computed in every stage of a step."""
    variables, places = coordinates.variables, np.flatnonzero(coordinates.logarithmic)
    formula = code.formula(outputs, variables, TIME, [apply("exp", variables[i]) for i in places])

    @unrolled
    def at_stage(constants: Lanes, y: Lanes, time: Lanes) -> Lanes:
        return formula(constants, y, time, [amount(y[i]) for i in places])

    return at_stage
