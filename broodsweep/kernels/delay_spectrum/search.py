"""The rightmost roots of one equation, with more effort until their count proves them complete."""

import math
from collections.abc import Iterator

import numpy as np

from broodsweep.kernels.delay_spectrum.candidates import (
    Effort,
    candidates,
    chain_depth,
    leading,
    with_conjugates,
)
from broodsweep.kernels.delay_spectrum.counting import (
    abscissa,
    clear_height,
    roots_right_of,
    samples_needed,
)
from broodsweep.kernels.delay_spectrum.equation import Equation
from broodsweep.kernels.delay_spectrum.polishing import polished
from broodsweep.kernels.delay_spectrum.stacks import eigenvalues

_LARGEST_MATRIX = 320  # larger ones would keep Ctrl-C waiting
_MOST_SAMPLES = 2**20
_STALLS = 3
_WIDEST_BLUR = 1e-4
_MARGIN = 1e-3


def _efforts(equation: Equation, count: int) -> Iterator[Effort]:
    columns, kept = len(equation.columns), count + 2 + equation.auxiliaries
    most = max(4, _LARGEST_MATRIX // columns)
    first = min(math.ceil((2 * count + 1) / columns**0.25), 32, most)
    samples = 4096 / math.sqrt(equation.cost)
    yield Effort(first, 1, kept, 0.0, samples)
    kept += 2 * equation.size + 12
    yield Effort(min(first + 8, 32, most), 1, kept, 1e-9, 4 * samples)
    for power in range(1, 6):
        samples_now = min(4 ** (power + 1) * samples, _MOST_SAMPLES / equation.cost)
        blur = 1e-7 if power == 1 else _WIDEST_BLUR
        yield Effort(min(15 + power, most), 4**power, kept, blur, samples_now)


class _Search:
    """`roots` has all that lie to the right of `line`, or the first `count` of them."""

    def __init__(self, equation: Equation, count: int) -> None:
        self.equation, self.count = equation, count
        self.roots = np.full((equation.count, count), np.nan, complex)
        self.line = np.full(equation.count, np.inf)

    def line_behind(self, at: np.ndarray, roots: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """In the first gap that follows `wanted` roots, or all of them, and splits no cluster."""
        equation, rows = self.equation, np.arange(len(at))
        unit = equation.unit[at, None]
        following = np.hstack([roots[:, 1:], np.full((len(at), 1), np.nan)])
        gap = roots.real - following.real
        apart = np.hypot(gap, abs(roots.imag) - abs(following.imag))
        tight = (gap <= 1e-14 * (abs(roots) + unit)) | (apart <= 1e-3 * unit)
        seen = np.cumsum(np.isfinite(roots) & ~equation.is_auxiliary(at, roots), axis=1)
        last = np.argmax(np.isnan(following) | ((seen >= wanted[:, None]) & ~tight), axis=1)
        line = roots.real[rows, last]
        line -= 0.5 * np.fmin(gap[rows, last], 1 / equation.reach(at, np.nan_to_num(line)))
        edge = equation.edge[at]
        lacking = (np.isnan(line) | (seen[rows, last] < wanted)) & (edge > -np.inf)
        return np.where(lacking, edge, np.maximum(line, edge))

    def prove(
        self, at: np.ndarray, roots: np.ndarray, line: np.ndarray, samples: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Keep the roots where they are all there are. Returns where that is, and the height."""
        equation = self.equation
        height, proved = clear_height(equation, at, line), line >= self.line[at]
        affordable = samples_needed(equation, at, height) <= samples
        if len(tried := np.flatnonzero(affordable & ~proved)):
            roots, line = roots[tried], line[tried]
            right = roots.real > line[:, None]
            agree = roots_right_of(equation, at[tried], line, height[tried]) == right.sum(axis=1)
            shown = np.where(right & ~equation.is_auxiliary(at[tried], roots), roots, np.nan)
            proved[tried], places = agree, at[tried[agree]]
            self.roots[places], self.line[places] = leading(shown[agree], self.count), line[agree]
        return proved, height

    def settle_for_fewer(self, at: np.ndarray, roots: np.ndarray, samples: float) -> None:
        wanted = np.isfinite(roots[:, : self.count]).sum(axis=1)
        while len(at):
            line = self.line_behind(at, roots, wanted)
            left = ~self.prove(at, roots, line, samples)[0] & (wanted > 1)
            at, roots, wanted = at[left], roots[left], (2 * wanted[left]) // 3

    def run(self, at: np.ndarray) -> None:
        """A round in which the tiles were enough, and yet nothing new was proved, is a stall."""
        equation, count = self.equation, self.count
        depth, stalls = chain_depth(equation, at, count), np.zeros(len(at), int)
        height, efforts = np.zeros(len(at)), list(_efforts(equation, count))
        for effort in efforts:
            roots, covered = candidates(equation, at, depth, height, effort)
            line, before = self.line_behind(at, roots, np.full(len(at), count)), self.line[at]
            proved, height = self.prove(at, roots, line, effort.samples)
            done = np.isfinite(self.roots[at, -1]) | (self.line[at] <= equation.edge[at])
            if done.all():
                return
            reach = equation.reach(at, depth)
            hopeless = height * reach > 4 * efforts[-1].nodes * efforts[-1].tiles
            stalled = (covered | hopeless) & (effort is not efforts[0])
            stalls = np.where(
                self.line[at] < before - 1e-6 * equation.unit[at], 0, stalls + stalled
            )
            given_up = ~done & ((stalls >= _STALLS) | (effort is efforts[-1]))
            self.settle_for_fewer(at[given_up], roots[given_up], effort.samples)
            if not (going := ~done & ~given_up).any():
                return
            # Where all that was found is right, the other roots lie deeper.
            enough, deeper = np.isfinite(roots[:, count - 1]), covered & (proved | np.isnan(line))
            depth = np.where(deeper, np.fmin(depth, line) - (3 + stalls) / reach, depth)
            depth = np.where(enough, line, depth)
            if (blind := going & stalled & (stalls == 1) & (self.line[at] == np.inf)).any():
                depth[blind] = abscissa(equation, at[blind], depth[blind], effort.samples)
                height[blind] = clear_height(equation, at[blind], depth[blind])
            depth = np.maximum(depth, (0.9 - 0.3 / (1 + stalls)) * equation.edge[at])
            height = np.fmax(height, np.where(enough, 0, np.pi * count / reach))
            at, depth, height, stalls = at[going], depth[going], height[going], stalls[going]


def _without_auxiliaries(
    equation: Equation, at: np.ndarray, roots: np.ndarray, count: int
) -> np.ndarray:
    """A rational equation has a root for each of its states, even if some lie on a pole."""
    on_pole = equation.is_auxiliary(at, roots)
    lacking = on_pole.sum(axis=1, keepdims=True) - equation.auxiliaries
    restored = np.where(on_pole.cumsum(axis=1) <= lacking, roots.real, np.nan)
    return leading(np.where(on_pole, restored, roots), count)


def rightmost(equation: Equation, at: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Up to `count` roots for each of `at`, and a line to the right of which none is missing."""
    if equation.terms:
        search = _Search(equation, count)
        if len(possible := at[~np.isnan(equation.edge[at])]):
            search.run(possible)
        return search.roots[at], search.line[at]
    roots = eigenvalues(equation.constant[at])
    line = np.where(np.isnan(roots[:, 0]), np.inf, -np.inf)
    roots[roots.imag < 0] = np.nan
    if equation.auxiliaries:  # a fast chain swamps the slow eigenvalues
        better = polished(equation, at, roots, np.zeros(len(at)), 0.0)
        roots = np.where(np.isnan(better), roots, better)
        return _without_auxiliaries(
            equation, at, with_conjugates(roots, equation.size), count
        ), line
    return with_conjugates(roots, count), line


def near_the_axis(equation: Equation, at: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """As `rightmost`, but content with fewer roots if the last two of them are stable."""
    roots, line = np.full((len(at), count), np.nan, complex), np.empty(len(at))
    places, wanted = np.arange(len(at)), equation.size + 2 if equation.terms else count
    while len(places):
        wanted = min(wanted, count)
        found, line[places] = rightmost(equation, at[places], wanted)
        roots[places] = leading(found, count)
        unsure = found[:, -2:].real.max(axis=1) > -_MARGIN * equation.unit[at[places]]
        places, wanted = places[unsure & (wanted < count)], 2 * wanted + 1
    return roots, line
