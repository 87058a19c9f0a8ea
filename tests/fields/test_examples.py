"""The numbers behind the examples' pictures."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import norm

import broodsweep as bs
from broodsweep.cli import main
from examples.critical_patch import critical_length, multiplier, patch
from examples.integral_projection import PLANT
from tests.fields.plain import trapezoid

CHECKOUT = Path(__file__).parents[2]
KOT_SCHAFFER = json.loads((CHECKOUT / "tests/reference/kot_schaffer.json").read_text())


def assert_second_order(error_with, nodes):
    """`error_with(n)` is within 1e-3 on the finest grid, and falls as the square of the spacing."""
    errors = np.abs([error_with(n) for n in nodes])
    assert (errors[-1] < 1e-3).all()
    orders = np.diff(np.log(errors), axis=0).T / -np.diff(np.log(np.subtract(nodes, 1)))
    np.testing.assert_allclose(orders, 2, atol=0.02)


@pytest.mark.parametrize(("R", "exact"), KOT_SCHAFFER["critical_length"].items())
def test_critical_length_of_a_patch(R, exact):
    lengths = exact * np.linspace(0.99, 1.01, 41)

    def error_with(nodes):
        growth = multiplier(patch(nodes), {"R": [float(R)], "L": lengths})[0]
        return np.interp(1, growth, lengths) / exact - 1

    assert critical_length(float(R)) == pytest.approx(exact, rel=1e-12)
    assert_second_order(error_with, [32, 64, 128])


def test_multiplier_of_an_empty_patch():
    exact = KOT_SCHAFFER["multiplier"]
    assert_second_order(lambda nodes: multiplier(patch(nodes), {}) / exact - 1, [32, 64, 128])


def test_steady_density_in_a_patch():
    def error_with(nodes):  # odd, so that one lies at the centre
        density = bs.sweep(patch(nodes), {}, transient=200, duration=1).N_final.values
        return density[[nodes // 2, -1]] - KOT_SCHAFFER["steady_at_centre_and_edge"]

    assert_second_order(error_with, [63, 127])


@pytest.mark.parametrize("threshold", [2.0, 4.0])
def test_plants_settle_where_their_projection_matrix_has_the_eigenvalue_one(threshold):
    x, weights = trapezoid(PLANT.form)
    survival, flowering = expit(0.4 * x - 0.3), expit(4 * (x - threshold))
    growth = norm.pdf(x[:, None], 1.2 + 0.7 * x, 0.35) * survival * (1 - flowering) * weights
    seeds = survival * flowering * np.exp(1.5 * x) * weights

    def excess(cover):
        seedlings = norm.pdf(x[:, None], 0.5, 0.4) * 0.2 / (1 + cover / 1000)
        return abs(np.linalg.eigvals(np.block([[growth, seedlings], [seeds, 0.5]]))).max() - 1

    cube = bs.sweep(PLANT, {}, bs.Summary("cover"), fixed={"threshold": threshold})
    assert cube.cover_mean == pytest.approx(brentq(excess, 0, 1e6), rel=1e-10)


def test_the_study_of_figure_5_cut_short(tmp_path):
    study, store = CHECKOUT / "examples/takasu2003_fig5.toml", tmp_path / "fig5.zarr"
    shorter = "--transient 2000 --duration 200 --set sd_P0=0.2 --set sd_H0=0.2"
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["run", str(study), "--out", str(store), *shorter.split()])
    cube = xr.open_zarr(store).load()
    np.testing.assert_allclose(cube.gamma, np.linspace(0.2, 15, 75) ** 2, rtol=1e-14)
    assert (bs.labels(cube.status) == "ok").all()
    assert cube.H_peaks[-10:].min() > cube.H_peaks[:10].max()
    in_peaks = cube.H_peak_mass.sum("peak") / cube.H_mean.integrate("x")
    assert ((in_peaks > 0.95) & (in_peaks < 1 + 1e-12)).all()
