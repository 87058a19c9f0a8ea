"""Looking inside a step of a flow: quadrature, and the turning points of quantities.

Both work from samples at five Gauss-Lobatto nodes. The quartic through them only says where to
look: values come from the stepper's own dense output, and keep its accuracy.
"""

import math
from typing import Any

import numpy as np

from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    any_of,
    compiled,
    dot,
    fma,
    lanewise,
    maximum,
    minimum,
    unrolled,
    where,
)

_INNER = (1 - math.sqrt(3 / 7)) / 2
NODES = (0.0, _INNER, 0.5, 1 - _INNER, 1.0)
WEIGHTS = (1 / 20, 49 / 180, 16 / 45, 49 / 180, 1 / 20)
_GAPS = len(NODES) - 1
# From the rises since the first node to the quartic's slope, as a cubic in theta.
_TO_SLOPE = np.linalg.inv([[node**k / k for k in range(1, 5)] for node in NODES[1:]])
_ROUNDING = 2.0**-42  # a relative change this small has no trustworthy slope


@unrolled
def samples_of(watch: Function, segment: Any) -> Lanes:
    """The watched quantities at the NODES: shape (5, quantities)."""
    return np.array([watch(segment, theta) for theta in NODES], object)


@unrolled
def average(samples: Lanes) -> Lanes:
    """The mean over the segment, exact up to degree 7."""
    return dot(WEIGHTS, samples)


@unrolled
def _slope_cubic(samples: Lanes) -> Lanes:
    rises = samples[1:] - samples[0]
    return np.array([dot(row.tolist(), rises) for row in _TO_SLOPE], object)


@lanewise
def _is_zero(value: Lanes) -> Mask:
    return value == 0.0


@lanewise
def _turns(left: Lanes, right: Lanes, gap: float, earliest: Lanes) -> Mask:
    return ((left > 0.0) ^ (right > 0.0)) & (earliest <= gap)


def _at(cubic: Lanes, theta: Any) -> Lanes:
    return fma(fma(fma(cubic[3], theta, cubic[2]), theta, cubic[1]), theta, cubic[0])


@unrolled
def _node_slopes(cubic: Lanes, before: Lanes) -> Lanes:
    # The first is the last segment's, so that a turn at the joint counts exactly once.
    first = where(_is_zero(before), cubic[0], before)
    return np.array([first, *(_at(cubic, theta) for theta in NODES[1:])], object)


@unrolled
def _next_gap(slopes: Lanes, earliest: Lanes) -> Lanes:
    """The first gap between nodes, from `earliest` on, in which the slope changes sign, else 4."""
    found: Any = float(_GAPS)
    for gap in reversed(range(_GAPS)):
        found = where(_turns(slopes[gap], slopes[gap + 1], gap, earliest), float(gap), found)
    return found


@unrolled
def _located(cubic: Lanes, slopes: Lanes, gap: Lanes) -> tuple[Lanes, Lanes]:
    """Where in `gap` the slope is zero, and the slope at the gap's start."""
    low: Any = NODES[0]
    high: Any = NODES[1]
    left, right = slopes[0], slopes[1]
    for i in range(1, _GAPS):
        here = _is_zero(gap - float(i))
        low, high = where(here, NODES[i], low), where(here, NODES[i + 1], high)
        left, right = where(here, slopes[i], left), where(here, slopes[i + 1], right)
    theta = fma(high - low, left / (left - right), low)
    for _ in range(3):
        curvature = fma(fma(3.0 * cubic[3], theta, 2.0 * cubic[2]), theta, cubic[1])
        theta = minimum(maximum(theta - _at(cubic, theta) / curvature, low), high)
    return theta, left


@unrolled
def each_at(watch: Function, segment: Any, theta: Lanes) -> Lanes:
    """Each watched quantity at a theta of its own."""
    return np.array([watch(segment, own)[i] for i, own in enumerate(theta)], object)


def turning_points(visit: Function) -> Function:
    """`follow(memory, segment, samples, active)`, which finds each maximum and minimum once.

    For these, in order of time, it calls `visit(memory, segment, theta, is_max, is_min)` with
    blocks over the quantities. The record needs a field `slope` of that shape.
    """

    @compiled
    def follow(memory: Memory, segment: Any, samples: Lanes, active: Mask) -> None:
        start = samples[0]
        change = abs(samples[1] - start) + abs(samples[2] - start) + abs(samples[4] - start)
        moving = active & (change > _ROUNDING * abs(start))
        cubic = _slope_cubic(samples)
        slopes = _node_slopes(cubic, memory.slope)
        memory.slope = where(moving, slopes[4], memory.slope)
        gap = _next_gap(slopes, where(moving, 0.0, float(_GAPS)))
        while any_of(gap < _GAPS):
            theta, before = _located(cubic, slopes, gap)
            found = gap < _GAPS
            visit(memory, segment, theta, found & (before > 0.0), found & ~(before > 0.0))
            gap = _next_gap(slopes, gap + 1.0)

    return follow
