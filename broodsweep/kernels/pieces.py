"""Cutting an ODE's steps for an observer whose quantities change faster than the states do.

A step is as long as the states allow, but `sin(t)`, `abs(x)` or `x > 0` may have any shape within
it. So it is halved until five samples describe each piece. The orbit itself is not touched.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    compiled,
    dot,
    filled,
    floor,
    fma,
    in_lanes,
    maximum,
    some,
    unrolled,
    where,
)
from broodsweep.kernels.segments import NODES, samples_of
from broodsweep.kernels.stepper import Observer, Stepper
from broodsweep.models.dependence import dependents
from broodsweep.models.expression import TIME, Expr, nodes

_TRIALS = (0.07, 0.68)  # two, so that no fast wave passes by chance
_QUARTIC_AT_TRIALS = np.vander(_TRIALS, len(NODES)) @ np.linalg.inv(np.vander(NODES))
_ROUNDING = 1e-12  # of a quantity's size
# Noise looks like a wave that is yet to be resolved, so the tries have a limit: for each step as
# many as a few jumps take, and this many more for the whole run.
_TRIES_A_HALVING, _TRIES_A_RUN = 8, 1e6


class Piece(NamedTuple):
    """The `share` of a `whole` segment that begins at its share `start`."""

    t: Lanes
    h: Lanes
    active: Mask
    whole: Any
    start: Lanes
    share: Lanes


def _is_linear(node: Expr, moving: set[Expr]) -> bool:
    if node.op in ("mul", "div"):
        return node.args[1] not in moving or (node.op == "mul" and node.args[0] not in moving)
    return not node.args or node.op in ("add", "sub", "neg")


@unrolled
def _misfit(watch: Function, piece: Piece) -> tuple[Lanes, Lanes, Lanes]:
    """How far the samples' quartic misses the quantities, their swing, and their size."""
    samples, misfit = samples_of(watch, piece), 0.0
    rises = samples[1:] - samples[0]
    for theta, weights in zip(_TRIALS, _QUARTIC_AT_TRIALS, strict=True):
        misfit += abs(watch(piece, theta) - samples[0] - dot(weights[1:].tolist(), rises))
    return misfit, maximum(abs(rises[1]), abs(rises[3])), abs(samples[0])


class Pieces:
    """Stands between a stepper and an observer, for which `quantities` must be resolved.

    The observer uses `watch` for the stepper's, and is wrapped by `shown_to`.
    """

    def __init__(self, stepper: Stepper, quantities: Sequence[Expr]) -> None:
        self._stepper, self._quantities = stepper, quantities
        moving = dependents(quantities, [*stepper.states, TIME])
        self._needed = stepper.form.kind == "ode" and not all(
            _is_linear(node, moving) for node in nodes(quantities) if node in moving
        )

    def watch(self, quantities: Sequence[Expr]) -> Function:
        watch = self._stepper.watch(quantities)

        @unrolled
        def watch_piece(piece: Piece, theta: Lanes) -> Lanes:
            return watch(piece.whole, fma(theta, piece.share, piece.start))

        return watch_piece if self._needed else watch

    def shown_to(self, observer: Observer) -> Observer:
        if not self._needed:
            return observer
        watch, observe = self.watch(self._quantities), observer.observe
        count, schedule = len(self._quantities), self._stepper.schedule

        @compiled
        def observe_pieces(memory: Memory, segment: Any) -> None:
            start, share, waiting = in_lanes(0.0), in_lanes(1.0), segment.active
            tries, scale = fma(segment.h, memory.tries_a_time, memory.tries), filled(count, 0.0)
            while any_of(waiting):
                share = where(tries > 0.0, share, 1.0 - start)
                t, h = fma(start, segment.h, segment.t), share * segment.h
                misfit, swing, size = _misfit(watch, Piece(t, h, waiting, segment, start, share))
                scale = maximum(swing, scale)
                unresolved = some(misfit > fma(memory.misfit, scale, _ROUNDING * size))
                halved = unresolved & (share > memory.least_share) & (tries > 0.0)
                shown = waiting & ~halved
                if any_of(shown):
                    observe(memory, Piece(t, h, shown, segment, start, share))
                start += where(shown, share, 0.0)
                pairs = start / (2.0 * share)  # whole where a piece twice as long can begin
                share *= where(halved, 0.5, where(floor(pairs) == pairs, 2.0, 1.0))
                waiting, tries = waiting & (start < 1.0), tries - 1.0

        # An extreme or a mean errs by about the square of the misfit, and a variance by more.
        limits = {
            "misfit": math.sqrt(schedule.rtol) / 20,
            "least_share": schedule.rtol,
            "tries": _TRIES_A_HALVING * -math.log2(schedule.rtol),
            "tries_a_time": _TRIES_A_RUN / (schedule.end or 1.0),
        }
        layout = Layout(**observer.layout.fields, **dict.fromkeys(limits, float))
        settings = {**observer.settings, **limits}
        return replace(observer, layout=layout, observe=observe_pieces, settings=settings)
