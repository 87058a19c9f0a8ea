"""Keeping the tangent vectors apart. Each is a function on the time of the longest delay."""

import math
from typing import Any

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.dde.ring import rewrite, searching_reader
from broodsweep.kernels.dde.unrolling import block, counting, variable
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Layout,
    Mask,
    Memory,
    dot,
    fma,
    maximum,
    outlined,
    sqrt,
    unrolled,
    where,
)
from broodsweep.kernels.operators import spilled
from broodsweep.kernels.stepper import GROWTH_PARTS
from broodsweep.kernels.tangents import add_growth, growth_layout

_LEAST_SHARE, _LEAST_LENGTH = 1e-14, 1e-140  # that a vector may keep, and still be rescaled


def _sample_count(wiring: Wiring) -> int:
    return max(8, 2 * wiring.tangents)


def frame_layout(wiring: Wiring) -> Layout:
    """`mixing` is what has become of the tangents' history, which is not in the ring.

    Vectors are compared over the last `span` of time. They were last made orthonormal at the time
    `since`, and will be again by `mark`, the end of a part of the window.
    """
    count = wiring.tangents
    if not count:
        return Layout()
    samples = Buffer((wiring.own + len(wiring.chained),), count * _sample_count(wiring))
    fields = dict.fromkeys(["span", "since", "mark"], ())
    return Layout(mixing=(count, count), samples=samples, growth=growth_layout(count), **fields)


def orthonormalising(wiring: Wiring) -> Function:
    """`orthonormalise(memory, n, t, due)`: Gram-Schmidt on the states at even times over `span`.

    Running sums hold nothing that those do not. Chains stand for the times before.
    """
    count, size, samples = wiring.tangents, wiring.size, _sample_count(wiring)
    firsts = range(size, len(wiring.states), size)
    own = [first + i for first in firsts for i in range(wiring.own)]
    chained = [first + i for first in firsts for i in wiring.chained]
    read = searching_reader(wiring)

    @unrolled
    def sample(memory: Memory, t: Lanes) -> None:
        memory.newest = memory.index
        tails = memory.x[chained].reshape(count, -1)
        for j in counting(0, samples):
            time = t - memory.frame.span * (j * (1 / (samples - 1)))
            values = where(j == 0, memory.x[own], read(memory, time, time, own))
            for v, row in enumerate(np.hstack([values.reshape(count, -1), tails])):
                memory.frame.samples[j + v * samples] = row * samples**-0.5

    @unrolled
    def gram_schmidt(memory: Memory) -> tuple[Lanes, Lanes]:
        rows, lengths = memory.frame.samples, spilled(block([0.0] * count))
        mix = spilled(block(np.eye(count).tolist()))

        def product(a: Any, b: Any) -> Lanes:
            total = variable(0.0)
            for j in counting(0, samples):
                total[0] = total[0] + dot(rows[j + a * samples], rows[j + b * samples])
            return total[0]

        for a in counting(0, count):
            least = fma(sqrt(product(a, a)), _LEAST_SHARE, _LEAST_LENGTH)
            for b in counting(0, a):
                share = -product(a, b)
                mix[a] = fma(share, mix[b], mix[a])
                for j in counting(0, samples):
                    rows[j + a * samples] = fma(share, rows[j + b * samples], rows[j + a * samples])
            lengths[a] = sqrt(product(a, a))
            scale = 1.0 / maximum(least, lengths[a])
            mix[a] = mix[a] * scale
            for j in counting(0, samples):
                rows[j + a * samples] = rows[j + a * samples] * scale
        return block([mix[a] for a in range(count)]), block([lengths[a] for a in range(count)])

    @unrolled
    def recombine(memory: Memory, n: int, due: Mask, mix: Lanes) -> None:
        def change(values: Lanes) -> Lanes:
            vectors = values.reshape(count, -1)
            return block([dot(mix[a, : a + 1], vectors) for a in range(count)]).reshape(
                values.shape
            )

        rewrite(wiring, memory, n, due, list(range(size, len(wiring.states))), change)
        memory.frame.mixing = where(due, change(memory.frame.mixing), memory.frame.mixing)

    @outlined
    def orthonormalise(memory: Memory, n: int, t: Lanes, due: Mask) -> None:
        frame, start, duration = memory.frame, memory.transient, memory.end - memory.transient
        sample(memory, t)
        mix, lengths = gram_schmidt(memory)
        recombine(memory, n, due, mix)
        memory.last_leading = where(due, math.nan, memory.last_leading)
        share = (0.5 * (t + frame.since) - start) / duration
        add_growth(
            frame.growth, lengths, t - frame.since, share, due & (frame.since > start - memory.step)
        )
        frame.since = where(due, t, frame.since)
        frame.mark = where(due & (t > frame.mark), frame.mark + duration / GROWTH_PARTS, frame.mark)

    return orthonormalise


def drop_unresolved(batch: Batch) -> None:
    """A vector that shrinks too fast for the step, or is lost in rounding, has exponent -inf."""
    record = batch["frame"]["growth"]
    growth = record["growth"]
    each_step = sum(growth) / sum(record["spans"]) * batch["step"]
    behind = (each_step - each_step[0]) * batch["upkeep_interval"]
    lost = (each_step < -1) | (behind < math.log(100 * _LEAST_SHARE))
    lost[0] = False  # the step follows the first
    record["growth"] = np.where(lost, -np.inf, growth)
