"""Frames of tangent vectors: where they start, how they are kept apart, and how they grew.

A frame is a block of shape (vectors, states).
"""

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.lanes import (
    Buffer,
    Lanes,
    Layout,
    Mask,
    Memory,
    any_of,
    clip,
    compiled,
    dot,
    floor,
    fma,
    largest,
    outlined,
    sqrt,
    where,
)
from broodsweep.kernels.stepper import GROWTH_PARTS
from broodsweep.kernels.vector_math import log
from broodsweep.models.form import Form

# Of squared lengths: the share that one pass may leave of a vector, and the range that is safe.
_CANCELLED = 1e-10
_SMALLEST, _LARGEST = 1e-200, 1e200
_MOST_PASSES = 30  # each gains 16 digits, so this spans all doubles


def exponent_count(form: Form) -> int | None:
    """How many Lyapunov exponents the model has. None for a DDE, whose exponents never end."""
    return None if form.kind == "dde" else len(form.states) - len(form.simplex)


def general_position(count: int, size: int) -> np.ndarray:
    """`count` vectors of `size` entries that lie in no subspace that a model could single out.

    The first ones do not depend on `count`. numpy has frozen this generator's stream.
    """
    generator = np.random.RandomState(size)
    draws = generator.uniform(-1, 1, (count, size))
    return draws + np.copysign(0.25, draws)


def start_frame(form: Form, count: int) -> np.ndarray:
    """`count` orthonormal vectors in general position, along the model's simplices."""
    vectors = general_position(exponent_count(form) or count, len(form.states))
    for group in form.simplex:
        places = [form.states.index(name) for name in group]
        vectors[:, places] -= vectors[:, places].mean(axis=1, keepdims=True)
    return np.linalg.qr(vectors.T)[0].T[:count]


@compiled
def _beyond(vector: Lanes, vectors: Memory, count: int) -> Lanes:
    """What is left of `vector` beyond the first `count` of the orthonormal `vectors`."""
    for j in range(count):
        earlier = vectors[j]
        vector = fma(-dot(vector, earlier), earlier, vector)
    return vector


@compiled
def direction_and_length(vector: Lanes) -> tuple[Lanes, Lanes]:
    """For entries of any size. A zero vector has length 0, and NaN for a direction."""
    scale = largest(abs(vector))
    scaled = vector / scale
    length = sqrt(dot(scaled, scaled))
    return scaled * (1.0 / length), where(scale == 0.0, 0.0, scale * length)


@outlined
def _carefully(vectors: Memory, i: int, spare: Lanes) -> tuple[Lanes, Lanes]:
    """Project until nothing cancels any more, which finds a remainder far below rounding."""
    vector, length = direction_and_length(vectors[i])
    vector = where(length == 0.0, spare, vector)
    unsettled = length >= 0.0
    for _ in range(_MOST_PASSES):
        rest, share = direction_and_length(_beyond(vector, vectors, i))
        vanished = (share == 0.0) | ((length > 0.0) & (length * share == 0.0))
        vector = where(unsettled, where(vanished, spare, rest), vector)
        length = where(unsettled, length * share, length)
        unsettled = unsettled & ((share < 0.5) | vanished)
        if not any_of(unsettled):
            break
    return vector, length


@compiled
def orthonormalise(vectors: Memory, i: int, spares: Memory) -> Lanes:
    """Make `vectors[i]` a unit vector at right angles to those before it; return its stretch.

    A vector that is zero, or depends on the others, has a stretch of 0 (or of rounding error),
    and starts again from `spares[i]`.
    """
    vector = vectors[i]
    rest = _beyond(vector, vectors, i)
    before, after = dot(vector, vector), dot(rest, rest)
    length = sqrt(after)
    unit = rest * (1.0 / length)
    delicate = (after < fma(before, _CANCELLED, _SMALLEST)) | (before > _LARGEST)
    if any_of(delicate):
        mended, mended_length = _carefully(vectors, i, spares[i])
        unit, length = where(delicate, mended, unit), where(delicate, mended_length, length)
    vectors[i] = unit
    return length


def growth_layout(count: int) -> Layout:
    """The record in which `add_growth` keeps what becomes a Run's `growth` and `spans`."""
    return Layout(growth=Buffer((count,), GROWTH_PARTS), spans=Buffer((), GROWTH_PARTS))


@compiled
def add_growth(record: Memory, stretch: Lanes, span: Lanes, share: Lanes, counts: Mask) -> None:
    """Note the `stretch` over a time `span`, whose middle is at `share` (0 to 1) of the window."""
    part = clip(floor(share * GROWTH_PARTS), 0.0, GROWTH_PARTS - 1.0)
    growth = log(stretch)
    for i in range(GROWTH_PARTS):
        here = counts & (part == float(i))
        if any_of(here):
            record.growth[i] = record.growth[i] + where(here, growth, 0.0)
            record.spans[i] = record.spans[i] + where(here, span, 0.0)


def growth_and_spans(record: Batch) -> tuple[np.ndarray, np.ndarray]:
    return record["growth"], record["spans"]
