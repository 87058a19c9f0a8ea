"""The regime of a flow, from its returns and the growth of its tangents."""

import math

import numpy as np

from broodsweep.analyses.envelope import (
    STRETCHES,
)
from broodsweep.analyses.returns_flows import return_tolerance
from broodsweep.analyses.verdicts import (
    SHRUNK,
    Growth,
    Verdict,
    first_that_holds,
    is_steady,
)
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.stepper import Run, Schedule

_CLOSING_IN = 1e-3
_SEPARATION = 1e-2  # of the worst return from the nearest other crossing
_FEWEST_TURNS = 8  # of a torus


def flow_regime(
    record: Batch, run: Run, absent: np.ndarray, schedule: Schedule, forced: bool, neutral: int
) -> tuple[np.ndarray, np.ndarray]:
    """The verdict and the period. A torus has `neutral` zero exponents among the flow's own."""
    assert run.growth is not None
    envelope, growth, tolerance = (
        record["envelope"],
        Growth(run.growth[:, 0]),
        return_tolerance(schedule),
    )
    settled = (envelope["closed"] == STRETCHES) & ~envelope["rising"]
    settled &= ~growth.is_leaving(envelope["widening"])
    # Growth toward a state that stays zero says nothing about the orbit.
    confined, swing = absent.any(axis=0), envelope["swing"]
    contracts, not_leaving = growth.contracts | confined, (growth.late < 1) | confined
    shrunk = (swing <= _CLOSING_IN) & (swing <= SHRUNK * envelope["middle_swing"])
    at_rest = contracts & (shrunk | (swing <= tolerance))
    at_rest |= (swing <= tolerance / 10) & not_leaving
    at_rest |= (swing + envelope["middle_swing"] == 0) & (envelope["widening"] <= 1)
    at_rest &= ~record["climbing"]
    if forced:  # the last stretch may be a lull between pulses
        at_rest &= envelope["late_swing"] <= _CLOSING_IN

    returns, last, gap = record["returns"], record["last"], record["gap"]
    to_the_end = last + 1.02 * record["period"] > schedule.end - record["laid"]
    attracted = to_the_end & (record["worst"] <= _SEPARATION * gap)
    # Seen without its ringing state, a spiral passes through the same places ever more slowly.
    attracted &= ~envelope["ringing"] | (record["slowing"] <= _SEPARATION)
    # A cycle that does not attract drifts away at the pace of the stepper's error.
    drift = np.minimum(0.3 * tolerance, _SEPARATION * record["period"] / (schedule.duration / 2))
    closed = (record["miss"] <= drift * gap) & ~envelope["ringing"] & (not forced)
    periodic = (returns >= 2) & (attracted | closed) & ~envelope["revived"] & ~at_rest & settled

    closest = record["closest"] / envelope["middle_swing"]
    torus = is_steady(record, closest, min(max(1e7 * schedule.rtol, 1), 10))
    torus &= (record["crossings"] >= _FEWEST_TURNS) & (returns < 2)
    for i in range(neutral):
        vector = Growth(run.growth[:, i])
        torus &= vector.is_neutral | (confined & (vector.late > 0))
    verdict = first_that_holds(
        {
            Verdict.FIXED_POINT: at_rest & settled,
            Verdict.PERIODIC: periodic,
            Verdict.CHAOTIC: growth.is_chaotic & settled & ~confined,
            Verdict.QUASIPERIODIC: torus & settled,
        }
    )
    return verdict, np.where(periodic, last / returns, math.nan)
