"""Finding a step for each point, and telling an orbit that explodes from a step that does."""

from dataclasses import dataclass

import numpy as np

from broodsweep.kernels.stepper import Schedule, Status

_TRIAL_STEPS, _TRIAL_DELAYS = 128, 8
_SAFETY, _SHARPEST_CUT = 0.78, 0.25
_OVERFLOWING = 1e100
_CONVINCING, _SUGGESTIVE = 5, 2


@dataclass
class Outcome:
    """The kernel's verdict on each point: see `verdict.py`. An `error` of NaN no step can mend."""

    error: np.ndarray
    broke_at: np.ndarray
    peak: np.ndarray
    left_range: np.ndarray

    @classmethod
    def blank(cls, count: int) -> "Outcome":
        return cls(np.empty(count), np.empty(count), np.empty(count), np.empty(count, bool))

    def overflowed(self) -> np.ndarray:
        """Within the tolerances all the way to the end of the doubles."""
        return ~np.isnan(self.broke_at) & (self.error <= 1) & (self.peak > _OVERFLOWING)


class Search:
    """Short trials propose a step between `least` and `coarsest`. Whole runs can only shorten it.

    An orbit has diverged if it breaks at the same time with ever smaller steps. That convinces
    sooner if each of them follows it further up.
    """

    def __init__(
        self, least: np.ndarray, coarsest: np.ndarray, longest_lag: np.ndarray, schedule: Schedule
    ) -> None:
        self._least, self._coarsest = least, np.maximum(coarsest, least)
        self._longest_lag, self._end, count = longest_lag, schedule.end, len(least)
        # What an orbit needs that swings about once in a few delays.
        guess = 1.5 * schedule.rtol**0.25 * longest_lag
        self.step = np.clip(np.maximum(guess, coarsest / 8), least, self._coarsest)
        self.status = np.full(count, Status.PENDING)
        self._trying = np.ones(count, bool)
        self._broke_at, self._peak = np.full(count, np.nan), np.zeros(count)
        self._evidence = np.zeros(count)

    @property
    def pending(self) -> np.ndarray:
        return np.flatnonzero(self.status == Status.PENDING)

    def ends(self, places: np.ndarray) -> np.ndarray:
        """How far the next run of these points goes."""
        trial = np.maximum(
            _TRIAL_STEPS * self.step[places], _TRIAL_DELAYS * self._longest_lag[places]
        )
        return np.where(self._trying[places] & (2 * trial < self._end), trial, self._end)

    def learn(self, places: np.ndarray, step: np.ndarray, outcome: Outcome) -> None:
        """From a run up to `ends`, whose `step` may have been a little shorter than proposed."""
        whole, spent = self.ends(places) == self._end, self.step[places] <= self._least[places]
        broke, error = outcome.broke_at, outcome.error
        broken = ~np.isnan(broke)
        again = abs(broke - self._broke_at[places]) <= 0.1 * broke
        higher = outcome.peak > 1.5 * self._peak[places]
        evidence = np.where(again, self._evidence[places] + 1 + higher, 0)
        diverged = outcome.overflowed() | (evidence >= np.where(spent, _SUGGESTIVE, _CONVINCING))
        accurate = ~broken & (error <= 1)
        verdicts = [
            (~whole, Status.PENDING),
            (diverged, Status.DIVERGED),
            (accurate & ~outcome.left_range, Status.OK),
            (accurate | spent | np.isnan(error), Status.INACCURATE),
        ]
        conditions, statuses = zip(*verdicts, strict=True)
        self.status[places] = np.select(conditions, statuses, Status.PENDING)
        cut = np.maximum(_SAFETY / np.sqrt(np.sqrt(np.nan_to_num(error, nan=1.0))), _SHARPEST_CUT)
        cut = np.where(outcome.overflowed(), 1.0, np.where(broken, _SHARPEST_CUT, cut))
        self.step[places] = np.clip(cut * step, self._least[places], self._coarsest[places])
        self._trying[places] &= ~broken & ~spent & (cut == _SHARPEST_CUT)
        self._broke_at[places] = np.where(whole, broke, np.nan)
        self._peak[places], self._evidence[places] = outcome.peak, evidence
