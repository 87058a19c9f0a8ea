"""How a lane walks along a branch of equilibria: where to try next, and whether to accept it.

Lengths are measured against a `scale` for each unknown, which follows the unknown's own size, so
that steps are logarithmic where it spans decades. A step is accepted if the branch bent little,
and if every eigenvalue kept to its trend to within a share of its distance from instability.
Steps therefore shrink wherever an eigenvalue nears the boundary, even if it turns back.
"""

import enum
from typing import Any, NamedTuple

import numpy as np

from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    Mask,
    Memory,
    dot,
    in_lanes,
    is_finite,
    largest,
    maximum,
    minimum,
    some,
    sqrt,
    unrolled,
    where,
)
from broodsweep.kernels.stability import growth, neutral_band
from broodsweep.models.form import Kind

LONGEST_STEP, _FIRST_STEP = 1 / 32, 1e-4
_FORCED_STEP, _SHORTEST_STEP = 1e-9, 1e-11  # a corner or a jump is passed at the first length
_LARGEST_BEND = 0.3
_SCALE_IN_SIZES = 4.0
_AT_THE_END = 1e-9


class Ending(enum.IntEnum):
    GOING = 0
    LEFT = 1  # the interval; or went to infinity, or turned into its mirror image
    CLOSED = 2
    LOST = 3


class Station(NamedTuple):
    """A place on a branch. It is kept as one block, or one array, of these four in a row."""

    position: Any  # the states, then the parameter
    tangent: Any
    real: Any  # parts of the eigenvalues
    imaginary: Any

    @classmethod
    def of(cls, packed: Any, states: int) -> "Station":
        n, last = states + 1, len(packed) // 2 + states + 1
        return cls(packed[:n], packed[n : 2 * n], packed[2 * n : last], packed[last:])


def _norm(vector: Lanes) -> Lanes:
    return sqrt(dot(vector, vector))


@unrolled
def predict(memory: Memory) -> None:
    """Set `trial`, a `stride` along the tangent, and the `normal` of the plane it must stay in."""
    here = Station.of(memory.here, len(memory.held))
    scale = _SCALE_IN_SIZES * maximum(abs(here.position), memory.floor)
    scale[-1] = minimum(scale[-1], memory.high - memory.low)
    weights = 1.0 / scale
    heading = here.tangent * (1.0 / _norm(here.tangent * weights))
    end = where(heading[-1] > 0.0, memory.high, memory.low)
    per_parameter = 1.0 / heading[-1]
    to_end = (end - here.position[-1]) * per_parameter
    landing = (to_end < memory.step) & (abs(heading[-1]) * weights[-1] > 0.1)
    stride = where(landing, to_end, memory.step)
    trial = here.position + stride * heading
    trial[-1] = where(landing, end, trial[-1])
    at_fixed_parameter = np.array([*[0.0] * len(memory.held), per_parameter], object)
    memory.normal = where(landing, at_fixed_parameter, heading * weights * weights)
    memory.trial, memory.weights, memory.heading, memory.stride = trial, weights, heading, stride


def _trend(
    before: Lanes, after: Lanes, expected: Lanes, band: Lanes, landing: Mask
) -> tuple[Lanes, Mask]:
    """How far the worst growth strayed, with 1 allowed, and whether one changed sides.

    A DDE's missing roots are NaN, and raise no objection unless they cross meanwhile.
    """
    strain, crossed = in_lanes(0.0), []
    for old, new, guess in zip(before, after, expected, strict=True):
        allowed = 0.5 * (abs(old) + abs(new)) + 4.0 * band
        strain = maximum(abs(new - guess) / allowed, strain)
        # Heading across and yet arriving on the old side, it may have been there and back.
        turned = (guess * old < 0.0) & (new * old > 0.0) & (minimum(abs(guess), abs(old)) > band)
        # A step that stops on the boundary would bracket the crossing with neither neighbour.
        unclear = (abs(new) <= band) & (abs(old) > 2.0 * band) & ~landing
        unseen = ((old != old) & (new > band)) | ((new != new) & (old > band))
        strain = where(turned | unclear | unseen, maximum(strain, 2.0), strain)
        crossed.append(((old > band) & (new <= band)) | ((old <= band) & (new > band)))
    return strain, some(crossed)


def _passes(origin: Lanes, chord: Lanes) -> Mask:
    """Whether a step runs through `origin`, both being measured from the step's start."""
    along, length = dot(origin, chord), dot(chord, chord)
    beside = dot(origin, origin) * length - along * along
    return (along > 0.0) & (along <= length) & (beside <= 0.01 * length * length)


def _ending(memory: Memory, here: Station, new: Station, back: Lanes, mirrored: Mask) -> Lanes:
    weights, p, slope = memory.weights, new.position[-1], new.tangent[-1]
    outside = where(slope > 0.0, memory.high - p, p - memory.low) * weights[-1] <= _AT_THE_END
    far = largest(abs(new.position[:-1]) - 1e4 * memory.sizes) > 0.0
    unbounded = far & (abs(slope) * weights[-1] < 1e-5)
    closed = _passes(back * weights, (new.position - here.position) * weights)
    closed &= (slope * memory.sense > 0.0) & (memory.steps > 4.0)
    ending = where(closed, float(Ending.CLOSED), float(Ending.GOING))
    return where(outside | unbounded | mirrored, float(Ending.LEFT), ending)


def _widened(reach: Lanes, p: Lanes, mask: Mask) -> Lanes:
    return where(mask, np.array([minimum(p, reach[0]), maximum(p, reach[1])]), reach)


def _raised_floor(memory: Memory, new: Station, first: Mask) -> Lanes:
    """A state that passes through zero keeps a scale: its past size, or at first its speed."""
    speed = abs(new.tangent / (new.tangent[-1] * memory.weights[-1]))
    floor = maximum(0.25 * where(first, speed, abs(new.position)), memory.floor)
    floor[-1] = memory.floor[-1]
    return floor


def _next_step(stride: Lanes, strain: Lanes, slopes: tuple[Lanes, Lanes], steps: Lanes) -> Lanes:
    """After one that was accepted, at whose ends the parameter had these `slopes`."""
    step = stride * where(strain < 1 / 32, 4.0, where(strain < 1 / 4, 2.0, 1.0))
    step = where(steps == 1.0, 100.0 * stride, maximum(step, _FORCED_STEP))
    step = minimum(step, LONGEST_STEP)
    # Where the parameter is about to turn, leap well past that place or stay well short of it.
    to_turn = stride * slopes[1] / (slopes[0] - slopes[1])
    leap = 1.7 * to_turn
    around = where(leap <= LONGEST_STEP, maximum(step, leap), minimum(step, 0.6 * to_turn))
    step = where((to_turn > 0.0) & (to_turn < 2.0 * step), around, step)
    return where(steps == 0.0, _FIRST_STEP, step)


def judge(kind: Kind, wrapped: Function, feasible: Function) -> Function:
    """`f(memory, constants)`: accept or refuse the `corrected` trial, where its spectrum is in."""

    @unrolled
    def judge(memory: Memory, constants: Lanes) -> None:
        size, weights, stride = len(memory.held), memory.weights, memory.stride
        packed = np.concatenate([memory.corrected, *memory.eigenvalues.T])
        here, new = Station.of(memory.here, size), Station.of(packed, size)
        due = memory.judging & (memory.trusted | ~memory.converged)
        usable, first = memory.converged & is_finite(new.real[0]), memory.steps == 0.0

        band = maximum(neutral_band(new.real, new.imaginary, kind, where), memory.band)
        before, after = (growth(at.real, at.imaginary, kind != "map") for at in (here, new))
        expected = before + stride * memory.trend
        strain, crossed = _trend(before, after, expected, band, stride < memory.step)
        bend = _norm((new.tangent - memory.heading) * weights)
        drift = _norm((new.position - memory.trial) * weights) / (stride + 1e-10)
        bend = maximum(bend, 2.0 * drift) * (1 / _LARGEST_BEND)
        slopes = memory.heading[-1] * weights[-1], new.tangent[-1] * weights[-1]
        turned = (slopes[0] * slopes[1] < 0.0) & (abs(slopes[0] - slopes[1]) > 1e-10)
        # At a pitchfork an eigenvalue touches the boundary. Closing in on that would find noise.
        mirrored = turned & ~crossed
        strain = where((memory.steps > 1.0) & ~mirrored, maximum(strain, bend), bend)
        accepted = due & usable & (first | (strain <= 1.0) | (stride <= _FORCED_STEP))

        back = memory.origin - here.position
        back[:-1] = wrapped(constants, back[:-1])
        ending = where(accepted & ~first, _ending(memory, here, new, back, mirrored), 0.0)
        stuck = (~accepted & (stride <= _SHORTEST_STEP)) | (memory.steps >= memory.most_steps)
        memory.ending = where(due, where(stuck, float(Ending.LOST), ending), memory.ending)
        memory.crossed = memory.crossed | (accepted & ~first & (crossed | turned))

        longer = _next_step(stride, strain, slopes, memory.steps)
        shorter = stride * where(usable, 0.5, 0.25)
        memory.step = where(due, where(accepted, longer, shorter), memory.step)
        memory.steps = memory.steps + where(due, 1.0, 0.0)
        memory.judging = memory.judging & ~due

        p = new.position[-1]
        memory.reach = _widened(memory.reach, p, accepted)
        inside = accepted & (feasible(constants, new.position[:-1]) != 0.0)
        memory.feasible_reach = _widened(memory.feasible_reach, p, inside)
        memory.floor = where(accepted, _raised_floor(memory, new, first), memory.floor)
        memory.trend = where(accepted, (after - before) * (1.0 / stride), memory.trend)
        memory.band = where(accepted, band, memory.band)
        memory.earlier = where(accepted, memory.here, memory.earlier)
        memory.here = where(accepted, packed, memory.here)

    return judge
