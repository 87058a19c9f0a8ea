"""What is done to the whole ring about once per delay: tallies restart, and tangents part.

Both are linear changes that commute with a step, so they alter nothing but rounding.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from broodsweep.kernels.dde.ring import (
    block,
    counting,
    fetched,
    loaded,
    searching_reader,
    store,
    variable,
)
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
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
from broodsweep.kernels.vector_math import exp

_LEAST_SHARE, _LEAST_LENGTH = 1e-14, 1e-140  # that a vector may keep, and still be rescaled
_nothing = unrolled(lambda *args: None)


def _rewrite(
    wiring: Wiring,
    memory: Memory,
    n: Any,
    due: Mask,
    places: Sequence[int],
    change: Callable[[Lanes], Lanes],
    origin: Lanes = None,
) -> None:
    """Apply the linear `change` to `places` at all times within reach, counted from `origin`."""

    def changed(values: Lanes, is_level: bool) -> Lanes:
        moved = values - origin if is_level and origin is not None else values
        return where(due, change(moved), values)

    for name in ("x", "slope"):
        values = getattr(memory, name)
        values[places] = changed(values[places], name == "x")
        setattr(memory, name, values)
    for age in counting(0, memory.farthest + 1):
        cubics = loaded(wiring, memory, n - age, places)
        rows = [changed(row, power == 0) for power, row in enumerate(cubics)]
        store(wiring, memory, n - age, places, block(rows))


def _restarting(wiring: Wiring) -> Function:
    """Set the clock back to 0 and take the old part off each tally, so that none grows large."""
    tallies = [each for each in wiring.system.filters if not each.endless]
    if not tallies:
        return _nothing
    rates = wiring.code.formula([each.rate for each in tallies])
    firsts = range(0, len(wiring.states), wiring.size)
    rows = [[[i + wiring.states.index(q) for q in each.states] for i in firsts] for each in tallies]

    @unrolled
    def restart(memory: Memory, n: int, due: Mask) -> None:
        clock = memory.clock
        for rate, vectors in zip(rates(memory.constants), rows, strict=True):
            places, count = [place for each in vectors for place in each], len(vectors[0])
            scales = np.cumprod(block([exp(-rate * clock), *[-clock] * (count - 1)]))
            mix = [[math.comb(j, i) * scales[j - i] for i in range(j + 1)] for j in range(count)]

            def change(values: Lanes, mix: Any = mix) -> Lanes:
                return block([dot(row, q) for q in values.reshape(-1, len(mix)) for row in mix])

            # The end with the smaller terms is the origin, or they would be rounded away.
            oldest = fetched(wiring, memory, memory.index - memory.reach, places)[0]
            origin = where(rate < 0.0, memory.x[places], oldest)
            _rewrite(wiring, memory, n, due, places, change, origin)
        memory.clock = where(due, 0.0, clock)

    @outlined
    def restart_tallies(memory: Memory, n: int, due: Mask) -> None:
        restart(memory, n, due)

    return restart_tallies


def _sample_count(wiring: Wiring) -> int:
    return max(8, 2 * wiring.tangents)


def frame_layout(wiring: Wiring) -> Layout:
    """`mixing` is what has become of the tangents' history, which is not in the ring."""
    count = wiring.tangents
    if not count:
        return Layout()
    samples = Buffer((wiring.own + len(wiring.chained),), count * _sample_count(wiring))
    fields = dict.fromkeys(["span", "since", "mark"], ())
    return Layout(mixing=(count, count), samples=samples, growth=growth_layout(count), **fields)


def _parting(wiring: Wiring) -> Function:
    """`part(memory, n, t, due)`: Gram-Schmidt, by the states at even times over the last `span`.

    Tallies hold nothing that those do not. Chains stand for the times before.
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

        _rewrite(wiring, memory, n, due, list(range(size, len(wiring.states))), change)
        memory.frame.mixing = where(due, change(memory.frame.mixing), memory.frame.mixing)

    @outlined
    def part(memory: Memory, n: int, t: Lanes, due: Mask) -> None:
        frame, start, duration = memory.frame, memory.transient, memory.end - memory.transient
        sample(memory, t)
        mix, lengths = gram_schmidt(memory)
        recombine(memory, n, due, mix)
        memory.cubic = where(due, math.nan, memory.cubic)
        share = (0.5 * (t + frame.since) - start) / duration
        add_growth(
            frame.growth, lengths, t - frame.since, share, due & (frame.since > start - memory.step)
        )
        frame.since = where(due, t, frame.since)
        frame.mark = where(due & (t > frame.mark), frame.mark + duration / GROWTH_PARTS, frame.mark)

    return part


def keeping_up(wiring: Wiring) -> Function:
    """`keep_up(memory, n, t, h)`, after step n, which ended at t."""
    restart, has_tangents = _restarting(wiring), bool(wiring.tangents)
    if not has_tangents and restart is _nothing:
        return _nothing
    part = _parting(wiring) if has_tangents else _nothing

    @unrolled
    def parts_now(memory: Memory, t: Lanes, due: Mask) -> Mask:
        if not has_tangents:
            return False
        index = memory.index
        wanted = due | (t > memory.frame.mark) | (index == memory.last)
        return wanted & (index >= -1.0) & (index <= memory.last)

    @compiled
    def keep_up(memory: Memory, n: int, t: Lanes, h: Lanes) -> None:
        memory.clock = where(memory.index < memory.first, 0.0, memory.clock + h)
        due = memory.index == memory.upkeep
        if any_of(due):
            restart(memory, n, due)
            memory.upkeep = where(due, memory.upkeep + memory.interval, memory.upkeep)
        parting = parts_now(memory, t, due)
        if any_of(parting):
            part(memory, n, t, parting)

    return keep_up
