"""Where a point starts when it goes on from the one before it."""

import numpy as np

from broodsweep.models.form import Form


def restarted(
    form: Form, reseed: float | None, initial: np.ndarray, carried: np.ndarray
) -> np.ndarray:
    """The `carried` states, of shape (states, points), with extinct ones lifted to `reseed`.

    A state within `reseed` of 0 is extinct, unless it is an angle. The others of its simplex make
    room for it. Where nothing is carried (NaN), the point starts from `initial` as it is.
    """
    start = carried
    if reseed:
        seeds = np.array([[min(reseed, state.max)] for state in form.initial.values()])
        extinct = abs(carried) < seeds
        extinct[[name in form.angles for name in form.states]] = False
        start = np.where(extinct, seeds, carried)
        for group in form.simplex:
            rows = [form.states.index(name) for name in group]
            shares, lifted = start[rows], extinct[rows]
            room, taken = 1 - sum(shares * lifted), sum(shares * ~lifted)
            kept = np.where(lifted, shares, shares * (room / taken))
            # Seeds that would fill the simplex by themselves share it instead.
            kept = np.where((room > 0) & (taken > 0), kept, shares / sum(shares))
            start[rows] = np.where(lifted.any(axis=0), kept, shares)
    return np.where(np.isnan(carried), initial, start)
