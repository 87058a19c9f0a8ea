"""Finding a step for each point, and telling an orbit that explodes from a step that does."""

from dataclasses import dataclass

import numpy as np

from broodsweep.kernels.stepper import Status

_TRIAL_STEPS, _TRIAL_DELAYS = 128, 6
_SAFETY, _SHARPEST_CUT = 0.85, 0.25
_OVERFLOWING = 1e100
_CONVINCING, _SUGGESTIVE = 5, 2


@dataclass
class Outcome:
    """The kernel's verdict on each point: see `judge.py`. An `error` of NaN no step can mend."""

    error: np.ndarray
    broke: np.ndarray
    peak: np.ndarray
    strayed: np.ndarray

    def overflowed(self) -> np.ndarray:
        """Within the tolerances all the way to the end of the doubles."""
        return ~np.isnan(self.broke) & (self.error <= 1) & (self.peak > _OVERFLOWING)


class Search:
    """Steps only shrink, down to `least`. A short trial precedes the first whole run.

    An orbit has diverged if it breaks at the same time with ever smaller steps. That convinces
    sooner if each of them follows it further up.
    """

    def __init__(
        self, step: np.ndarray, least: np.ndarray, longest: np.ndarray, end: float
    ) -> None:
        self.step, self._least, self._longest, self._end = (
            np.maximum(step, least),
            least,
            longest,
            end,
        )
        self.status = np.full(len(step), Status.PENDING)
        self._trying = np.ones(len(step), bool)
        self._broke, self._peak = np.full(len(step), np.nan), np.zeros(len(step))
        self._evidence = np.zeros(len(step))

    @property
    def pending(self) -> np.ndarray:
        return np.flatnonzero(self.status == Status.PENDING)

    def ends(self, places: np.ndarray) -> np.ndarray:
        """How far the next run of these points goes."""
        trial = np.maximum(_TRIAL_STEPS * self.step[places], _TRIAL_DELAYS * self._longest[places])
        return np.where(self._trying[places] & (2 * trial < self._end), trial, self._end)

    def learn(self, places: np.ndarray, step: np.ndarray, outcome: Outcome) -> None:
        """From a run up to `ends`, whose `step` may have been a little shorter than proposed."""
        whole, spent = self.ends(places) == self._end, self.step[places] <= self._least[places]
        broke, error = outcome.broke, outcome.error
        broken = ~np.isnan(broke)
        again = abs(broke - self._broke[places]) <= 0.1 * broke
        higher = outcome.peak > 1.5 * self._peak[places]
        evidence = np.where(again, self._evidence[places] + 1 + higher, 0)
        diverged = outcome.overflowed() | (evidence >= np.where(spent, _SUGGESTIVE, _CONVINCING))
        accurate = ~broken & (error <= 1)
        verdicts = [
            (~whole, Status.PENDING),
            (diverged, Status.DIVERGED),
            (accurate & ~outcome.strayed, Status.OK),
            (accurate | spent | np.isnan(error), Status.INACCURATE),
        ]
        self.status[places] = np.select(*zip(*verdicts, strict=True), Status.PENDING)
        cut = np.clip(_SAFETY / np.sqrt(np.sqrt(np.fmax(error, 1e-9))), _SHARPEST_CUT, 1)
        cut = np.where(outcome.overflowed(), 1.0, np.where(broken, _SHARPEST_CUT, cut))
        self.step[places] = np.maximum(cut * step, self._least[places])
        self._trying[places] &= ~broken & ~spent & (cut == _SHARPEST_CUT)
        counted = np.where(whole, broke, np.nan)
        self._broke[places], self._peak[places], self._evidence[places] = (
            counted,
            outcome.peak,
            evidence,
        )
