"""The regime of a map, from its returns and the growth of a tangent."""

import numpy as np

from broodsweep.analyses.returns_maps import CLOSING_IN, MATCH
from broodsweep.analyses.verdicts import (
    SHRUNK,
    Growth,
    Verdict,
    first_that_holds,
    is_steady,
)
from broodsweep.kernels.batch import Batch
from broodsweep.kernels.maps import MapRun
from broodsweep.kernels.stepper import Run

_ROUNDING = 1e-13
_SEPARATION = 1e-8  # of a match from the best shorter lag


def map_regime(
    record: Batch, run: Run, absent: np.ndarray, forced: bool, has_tori: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The verdict and the period. The states in `absent` have been zero all along."""
    assert isinstance(run, MapRun) and run.growth is not None and run.spans is not None
    envelope, match, approach = record["envelope"], record["match"], record["approach"]
    best, middle_best = record["best"], record["middle_best"]
    period, miss, parts = match["lag"], match["miss"], run.growth[:, 0]
    matched = (period > 0) & (miss <= _SEPARATION * match["gap"] + _ROUNDING)
    matched &= (best <= np.maximum(middle_best, _ROUNDING)) | (parts[3] <= 0)

    # Growth toward a state that stays zero says nothing about the orbit.
    confined = np.flatnonzero(absent.any(axis=0) & ~matched & (parts[3] > -1))
    if len(confined):
        parts = parts.copy()
        parts[:, confined] = run.growth_without(confined, absent[:, confined])[:, 0]
    growth, lag = Growth(parts), approach["lag"]
    settled = ~envelope["rising"] & ~growth.is_leaving(envelope["widening"])

    # No lag can match better than a transient that decays at this rate allows.
    rate = np.minimum(-growth.late / sum(run.spans[2:, 0]), 1.0)
    only_transient = best >= SHRUNK * rate * approach["miss"]
    approached = (lag > 0) & (best <= SHRUNK * middle_best) & growth.contracts & only_transient
    approached &= approach["miss"] <= SHRUNK * rate * approach["gap"]
    repeats = settled & (matched | approached)
    if forced:
        repeats &= record["stray"] <= CLOSING_IN
    period = np.where(repeats, np.where(matched, period, lag), np.nan)
    settled &= ~growth.is_leaving(best / middle_best)
    torus = is_steady(record, record["closest"] / envelope["swing"]) & has_tori
    torus &= (middle_best > MATCH) & (best > MATCH) & ~record["doubling"]
    verdict = first_that_holds(
        {
            Verdict.FIXED_POINT: period == 1,
            Verdict.PERIODIC: period > 1,
            Verdict.CHAOTIC: growth.is_chaotic & settled,
            Verdict.QUASIPERIODIC: torus & growth.is_neutral & ~growth.shrinks_evenly & settled,
        }
    )
    return verdict, period
