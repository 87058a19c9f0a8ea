"""How the values of a variable become colours: by named classes, or on a scale."""

from dataclasses import dataclass

import numpy as np
from matplotlib.colors import LogNorm, Normalize, PowerNorm, TwoSlopeNorm, to_hex, to_rgb

from broodsweep.plots import style
from broodsweep.plots.view import View, sibling_if_any

# Periods and numbers of peaks are read best as classes, while each can have its own colour.
COUNTING_ROLES = ("period", "peaks", "resonance", "unstable_below", "unstable_above")
_FROM_NOTHING = "YlGnBu"


@dataclass(frozen=True)
class Scale:
    norm: Normalize
    cmap: str = "viridis"
    extend: str = "neither"


def missing(view: View) -> np.ndarray:
    """Where the variable holds no answer."""
    values = view.data.values
    return values < 0 if values.dtype.kind == "i" else ~np.isfinite(values)


def with_stability(view: View, word: str) -> np.ndarray:
    """Where an equilibrium has this stability. Any other variable counts as stable."""
    verdicts = sibling_if_any(view, "stability") if view.role in ("eq", "branch") else None
    if verdicts is None:
        return np.full(view.data.shape, word == "stable")
    return verdicts.values == verdicts.attrs["flag_meanings"].split().index(word)


def classes(view: View) -> dict[str, tuple[str, np.ndarray]] | None:
    """For each class that occurs, by name, its colour and its cells. None for other variables."""
    values = view.data.values
    if "flag_meanings" in view.data.attrs:
        words = view.data.attrs["flag_meanings"].split()
        own = {} if view.role in ("branch", "crossing_branch") else style.FLAG_COLOURS
        weak = ~with_stability(view, "stable")
        found = {}
        for flag, word in enumerate(words):
            colour = own.get(word, style.colour(flag))
            tint = to_hex(0.65 + 0.35 * np.array(to_rgb(colour)))
            found[word] = (colour, (values == flag) & ~weak)
            found[f"{word}, not stable"] = (tint, (values == flag) & weak)
        return {name: entry for name, entry in found.items() if entry[1].any()}
    present = ~missing(view)
    counts, cells_each = np.unique(values[present], return_counts=True)
    if view.role not in COUNTING_ROLES or not len(counts) or np.any(counts % 1):
        return None
    common = np.sort(counts[np.argsort(-cells_each, kind="stable")[: len(style.PALETTE) - 1]])
    found = {
        f"{view.data.name} {count:g}": (style.colour(number), values == count)
        for number, count in enumerate(common)
    }
    if len(common) < len(counts):
        found["other"] = (style.PALETTE[-1], present & ~np.isin(values, common))
    return found


def scale(view: View, centre: float | None) -> Scale:
    """`centre` is the value that parts stable from unstable, for variables that have one."""
    values = view.data.values[~missing(view)].astype(float)
    if not len(values):
        return Scale(Normalize(0, 1))
    low, high = values.min(), values.max()
    if centre is not None:
        return _around(values, centre, is_estimate=view.role == "lyapunov")
    if max(-low, high) > 1e9 * max(np.median(abs(values)), 1):
        return _without_runaways(values)
    if view.role in ("critical", "passage_time", "period") and low > 0 and high > 10 * low:
        return Scale(LogNorm(low, high))
    if view.is_field and low >= 0 and high > 10 * values.mean() > 0:
        # Narrow peaks: the scale ends at a typical one, and the root keeps the low ones in sight.
        highest = np.fmax.reduce(view.data.values, axis=view.data.get_axis_num("x"))
        top = float(np.median(highest[highest > 1e-6 * high]))
        return Scale(PowerNorm(0.4, 0, top), _FROM_NOTHING, "max" if high > top else "neither")
    if view.role == "std" and high > 0:  # rest is pale, and the root shows a cycle's birth
        return Scale(PowerNorm(0.5, 0, high), _FROM_NOTHING)
    return Scale(Normalize(low, high))


def _without_runaways(values: np.ndarray) -> Scale:
    """Orbits on their way to infinity must not leave one colour for all the others."""
    lower, upper = np.percentile(values, [25, 75])
    reach = 3 * (upper - lower) or max(abs(upper), 1)
    usual = values[(values >= lower - reach) & (values <= upper + reach)]
    beyond = int(values.min() < usual.min()) + 2 * int(values.max() > usual.max())
    return Scale(
        Normalize(usual.min(), usual.max()), extend=("neither", "min", "max", "both")[beyond]
    )


def _around(values: np.ndarray, centre: float, is_estimate: bool) -> Scale:
    low, high = values.min(), values.max()
    # Exponents plunge near superstable orbits; a few such cells must not wash out the rest.
    below = centre - np.percentile(values[values < centre], 2) if low < centre else 0
    above = max(high - centre, 0)
    below, above = below or above or 1, above or below or 1
    # A side that holds only rounding or finite-run error must not be painted in full colour.
    least = max(below, above) * (0.1 if is_estimate else 1e-6)
    below, above = max(below, least), max(above, least)
    norm = TwoSlopeNorm(centre, centre - below, centre + above)
    return Scale(norm, "RdBu_r", "min" if low < centre - below else "neither")


def gaps(view: View) -> dict[str, tuple[str, np.ndarray]]:
    """The cells without a value, by their reason, in the form of `classes`."""
    status = view.status.broadcast_like(view.data).transpose(*view.data.dims).values
    absent = missing(view)
    reasons = {
        word: (colour, absent & (status == word)) for word, colour in style.STATUS_COLOURS.items()
    }
    reasons[f"no {view.data.name}"] = (style.NO_VALUE, absent & (status == "ok"))
    return {name: entry for name, entry in reasons.items() if entry[1].any()}


def doubtful(view: View) -> np.ndarray:
    """The cells that have a value although their run missed its tolerance."""
    inaccurate = (view.status == "inaccurate").broadcast_like(view.data)
    return inaccurate.transpose(*view.data.dims).values & ~missing(view) & (view.role != "status")
