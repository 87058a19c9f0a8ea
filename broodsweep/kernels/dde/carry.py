"""The end of a run, as the history of the next.

Sample j is j*(a + j*b) before the end: half a step apart at first, and wider if there would be too
many. `spacing` is (a, b, count), with a count of 0 where nothing is carried.
"""

from collections.abc import Sequence

import numpy as np

from broodsweep.kernels.batch import Batch
from broodsweep.kernels.dde.history import JUST_BEFORE
from broodsweep.kernels.dde.mesh import Mesh
from broodsweep.kernels.dde.plan import Past, Plan
from broodsweep.kernels.dde.ring import (
    COEFFICIENTS,
)
from broodsweep.kernels.points import Points
from broodsweep.kernels.reseeding import restarted
from broodsweep.models.expression import TIME, Expr, depends_on
from broodsweep.models.form import Form

SAMPLES = 2048


def past_of(
    form: Form,
    history: Sequence[Expr],
    points: Points,
    reseed: float | None,
    carries: bool,
    carried: dict[str, np.ndarray] | None,
) -> Past:
    before, now = (points.evaluate(history, {TIME: time}) for time in (JUST_BEFORE, 0.0))
    jumps = (abs(before - now) > 1e-200).any(axis=0)
    varies = np.full(points.count, any(depends_on(root, [TIME]) for root in history))
    if carried is None:
        return Past(jumps, varies, np.zeros((3, points.count)), np.zeros((4 * carries, *now.shape)))
    spacing = np.nan_to_num(carried["spacing"])
    has = spacing[2] > 0
    samples = carried["history"][: max(4, int(spacing[2].max()))]
    # A state is extinct or not as a whole: its last value decides.
    lifted = restarted(form, reseed, now, samples[0])
    samples = np.where(lifted == samples[0], samples, lifted)
    return Past(jumps & ~has, varies | has, spacing, samples)


def _earlier(
    history: Sequence[Expr], points: Points, batch: Batch, times: np.ndarray
) -> np.ndarray:
    """The history that the run itself had, for one that was shorter than its delays."""
    owners = np.tile(np.arange(points.count), len(times))
    given = points[owners].evaluate(history, {TIME: times.ravel()}).reshape(-1, *times.shape)
    spacing, before = batch["spacing"], batch["carried"]
    for point in np.flatnonzero((spacing[2] > 0) & (times.min(axis=0) < JUST_BEFORE)):
        from scipy.interpolate import CubicSpline

        a, b, count = spacing[:, point]
        j = np.arange(int(count))
        ages, known = j * (a + j * b), np.nan_to_num(before[: len(j), :, point])
        given[..., point] = CubicSpline(ages, known)(np.minimum(-times[:, point], ages[-1])).T
    return given.swapaxes(0, 1)


def handed_on(
    history: Sequence[Expr], points: Points, plan: Plan, chosen: np.ndarray, batch: Batch
) -> dict[str, np.ndarray]:
    """`spacing` and `history` for the `chosen` points of a plan, which `batch` has run."""
    a, depth = plan.fields["step"][chosen] / 2, plan.depth[chosen]
    count = np.clip(np.floor(depth / a), 4, SAMPLES)
    b = np.maximum(depth / (count - 1) - a, 0) / (count - 1) * (count == SAMPLES)
    j = np.minimum(np.arange(count.max())[:, None], count - 1)
    times = plan.fields["end"][chosen] - j * (a + j * b)
    mesh = Mesh(*(rows[:, chosen] for rows in vars(plan.mesh).values()))
    position = mesh.position(np.maximum(times, 0))
    index = np.minimum(np.floor(position), batch["last"])
    ring, slots = batch.view("ring"), batch["slots"]
    cells = ring.reshape(len(ring), slots.max(), -1, COEFFICIENTS, ring.shape[-1])
    groups, lanes = np.divmod(np.arange(len(chosen)), ring.shape[-1])
    slot = (index + batch["shift"]).astype(int) % slots
    cubics = cells[groups, slot, : len(history), :, lanes].transpose(3, 0, 2, 1)
    samples = np.polynomial.polynomial.polyval((position - index)[:, None], cubics, tensor=False)
    if (times < 0).any():
        early = _earlier(history, points[chosen], batch, np.minimum(times, JUST_BEFORE))
        samples = np.where(times[:, None] < 0, early, samples)
    spacing = np.array([a, b, np.where(np.isnan(batch["verdict"]["broke_at"]), count, 0)])
    return {"spacing": spacing, "history": samples}
