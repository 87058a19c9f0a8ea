"""Every figure of the papers at its quick size: what is drawn, against independent numbers."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import find_peaks

import broodsweep as bs
from broodsweep.cli.pictures import save_figures
from broodsweep.plots.figures import PAPERS, chosen_figures

DOCS = Path(__file__).parents[2] / "docs"
CHECKS = {}


def shows(function):
    """The check of the figure of this name. It is given the figure's axes."""
    CHECKS[function.__name__] = function
    return function


def curve(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata().T


def at(ax, label, x):
    return np.interp(x, *curve(ax, label))


def band(ax, label):
    """The upper edge of a range is the line after its labelled lower edge."""
    place = [line.get_label() for line in ax.lines].index(label)
    x, low = curve(ax, label)
    return x, low, np.asarray(ax.lines[place + 1].get_ydata())


def layer(ax, label, after):
    """The thickness of a filled area, beyond a place."""
    (area,) = (area for area in ax.collections if area.get_label() == label)
    x, y = area.get_paths()[0].vertices.T
    return np.array([np.ptp(y[x == one]) for one in np.unique(x[x >= after])])


def marks(ax):
    return [text.xy[0] for text in ax.texts]


def shading(ax):
    return ax.collections[0].get_array()


def morphs(ax):
    density = np.pad(shading(ax).mean(axis=1), 1)
    return len(find_peaks(density, prominence=0.05, distance=len(density) // 5)[0])


@shows
def takasu1993_fig2(ax):
    cuckoos, daughters = curve(ax, "acceptor pair")
    assert_allclose(daughters, 0.7 * np.exp(-0.7 * cuckoos))
    assert_allclose(marks(ax), -np.log(0.95) / 0.7)


@shows
def takasu1993_fig3(upper, lower):
    assert_allclose(marks(upper), [10 / 3, 4.1449], atol=1e-4)
    aK, pairs = curve(lower, "rejecter pairs")
    assert_allclose(pairs, np.maximum(1 - 4.1449 / aK, 0), atol=1e-4)


@shows
def takasu1993_fig4(*axes):
    assert_allclose(
        [curve(ax, "parasitism rate")[1].max() for ax in axes[2:]], [0.445, 0.605], 2e-3
    )


@shows
def takasu1993_fig5(*axes):
    assert_allclose(
        [curve(ax, "parasitism rate")[1].max() for ax in axes[2:]], [0.566, 0.190], 3e-3
    )


@shows
def takasu1993_fig6(ax):
    assert_allclose(at(ax, "eps = 0.95", [8, 12, 20]), [165, 117, 92], atol=1)
    assert_allclose(at(ax, "eps = 0.99", [8, 12, 20]), [123, 94, 72], atol=1)


@shows
def takasu1993_fig7(ax):
    assert_allclose(at(ax, "eps = 0.95", [5, 12, 20]), [29, 61, 90], atol=1)
    assert_allclose(at(ax, "eps = 0.99", [5, 12, 20]), [169, 355, 520], atol=1)


@shows
def takasu1993_figA1(_, enlarged):
    heights = layer(enlarged, "eps = 0.95", after=0)
    assert_allclose(heights[[0, 20, 40]], [0, 0.0096, 0.028], atol=3e-4)  # f = 0.4, 0.7 and 1


@shows
def takasu1993_figA2(_, lower):
    assert_allclose(marks(lower), [30.944, 54.631], atol=5e-4)
    aK, low, high = band(lower, "rejecter pairs")
    assert_allclose([np.interp(45, aK, low), np.interp(45, aK, high)], [0.114, 0.388], atol=1e-3)


@shows
def planque2002_fig1(ax):
    assert_allclose(marks(ax), [0.2202, 0.7298, 0.4807], atol=1e-4)
    assert_allclose(at(ax, "acceptors", 0.2202), at(ax, "egg-rejecters", 0.2202), atol=1e-5)


@shows
def planque2002_fig2(_, lower):
    assert at(lower, "egg-rejecters", 1500) == pytest.approx(0.8581, abs=2e-3)


@shows
def planque2002_fig3(ax):
    k, share = curve(ax, "h_e")
    assert_allclose(share, np.clip(2 * (1 - 51.38356 / k), 0, 1), atol=1e-6)


@shows
def planque2002_fig4(*axes):
    lows, highs = np.array([band(ax, "h_e")[1:] for ax in axes]).transpose(1, 0, 2)
    assert lows[0, -1] > 0.999
    assert highs[1:5].max() < 1e-6
    assert ((highs - lows)[5:7, -1] > 0.1).all()


@shows
def planque2002_fig5(*axes):
    spans = [np.percentile(curve(ax, "egg-rejecters")[1], [0, 100]) for ax in axes[3:]]
    assert_allclose(spans, [[0, 0], [0.472, 0.583], [0.390, 0.556]], atol=1e-3)


@shows
def planque2002_fig6(ax):
    assert_allclose(marks(ax), [504.5, 1009.0, 2732.6, 5465.3], atol=0.05)
    assert layer(ax, "chick-rejecters", after=0).max() < 1e-6
    assert layer(ax, "all-rejecters", after=6500).min() > 0.99


@shows
def takasu2003_fig1(*axes):
    crests = [np.flatnonzero(shading(ax)[:, -1] == 1).mean() / 200 for ax in axes]
    assert_allclose(crests, [0.428, 0.776], atol=0.005)


@shows
def takasu2003_fig2(*axes):
    assert_allclose([at(axes[4], name, 3000) for name in ("full", "normal")], [0.543, 0.669], 1e-3)


@shows
def takasu2003_fig3(*axes):
    assert [morphs(ax) for ax in axes[1::2]] == [1, 2]


@shows
def takasu2003_fig4(*axes):
    assert [morphs(ax) for ax in axes] == [2, 3, 3, 3] * 2


@shows
def takasu2003_fig5(*axes):
    counts = axes[3].lines[0].get_ydata()  # the runs are chaotic: only the trend is certain
    assert counts[0] <= 2 and counts[-5:].mean() > counts[:5].mean() + 2


@shows
def takasu2003_fig6(*axes):
    assert shading(axes[1])[[0, -1]].max() < 1e-3  # the cost keeps hosts from the ends
    takasu2003_fig5(*axes)


@shows
def abouchakra2016_fig2(*axes):
    late = [
        [layer(ax, name, 120).max() for name in ("farmer", "never destroys")] for ax in axes[:3:2]
    ]
    assert_allclose(late, [[1, 0], [0, 1]], atol=0.01)
    assert np.ptp(layer(axes[5], "accepts", 120)) > 0.8


@shows
def abouchakra2016_fig3(*axes):
    assert np.ptp(layer(axes[1], "accepts", 120)) > 0.8
    assert_allclose([layer(axes[2], "farmer", 140), layer(axes[3], "accepts", 140)], 1)


@shows
def abouchakra2016_spiral(_, climb):
    energy = curve(climb, "orbit")[1]
    assert np.diff(energy).min() > -1e-6 and energy[-1] > energy[0] + 10


def only_crows_remain(*axes):
    for ax in axes:
        ends = {line.get_label(): line.get_ydata()[-1] for line in ax.lines}
        crows = [ends.pop("crow chicks"), ends.pop("adult crows")]
        assert_allclose(crows, [1.72768, 22.33957], 1e-3)
        assert all(end < 0.2 for end in ends.values())


CHECKS["luo2018_fig1"] = CHECKS["luo2018_fig2"] = only_crows_remain


@shows
def luo2018_fig3(published, ours):
    assert_allclose(*band(published, "crow chicks")[1:], atol=1e-5)
    assert_allclose(marks(ours), [1.493589, 5.0238], atol=1e-4)


@shows
def luo2018_fig4(published, ours):
    assert_allclose(band(published, "crow chicks")[1:], 1.72768, atol=1e-5)
    assert_allclose(marks(ours), 1.797545, atol=1e-6)
    delay, low, high = band(ours, "crow chicks")
    assert (high - low)[delay > 2].min() > 1 > (high - low)[delay < 1.6].max()


@shows
def luo2018_fig5(crows, cuckoos, _):
    assert [text.get_text() for text in crows.get_legend().texts] == ["stable", "infeasible"]
    assert 0.5 < shading(cuckoos).max() < 0.55


@shows
def luo2018_fig6(*axes):
    assert all(line.get_ydata()[-1] < 0.4 for ax in axes for line in ax.lines)


@shows
def luo2018_bistable(few, many, basins):
    assert at(few, "cuckoo nestlings", 500) == pytest.approx(5.68855, 1e-3)
    assert at(many, "cats", 500) > 100 and at(many, "cuckoo nestlings", 500) < 1e-6
    assert (shading(basins)[0, -1], shading(basins)[-1, 0]) == (0, 1)


@shows
def luo2018_oscillating(series, plane, _):
    assert np.ptp(curve(series, "crow chicks")[1][-200:]) > 5
    boundary = plane.collections[-1].get_paths()[0].vertices
    assert np.hypot(*(boundary - [2.5, 1.4936]).T).min() < 0.1


@pytest.mark.parametrize("title", chosen_figures())
def test_figure(title):
    CHECKS[title](*chosen_figures(title)[title](False).axes)


@pytest.mark.parametrize("paper", PAPERS)
def test_the_gallery_shows_every_figure(paper):
    page = (DOCS / "papers" / f"{paper}.md").read_text()
    for title in chosen_figures(paper):
        assert f"(../images/{title}.png)" in page
        assert (DOCS / "images" / f"{title}.png").is_file()


def test_a_figure_is_saved_under_its_title(tmp_path):
    save_figures("takasu1993_fig2", tmp_path / "new", full=False)
    assert (tmp_path / "new" / "takasu1993_fig2.png").read_bytes().startswith(b"\x89PNG")


def test_a_misspelt_paper_is_named():
    with pytest.raises(bs.BroodsweepError, match="Did you mean 'takasu1993'"):
        chosen_figures("takasu1939")
