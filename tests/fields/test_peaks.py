import numpy as np
import pytest

import broodsweep as bs
from broodsweep.analyses.peaks import find_peaks

X = np.linspace(0, 1, 201)


def bell(centre, width=0.02):
    return np.exp(-((X - centre) ** 2) / (2 * width**2)) / (width * np.sqrt(2 * np.pi))


def peaks_of(density):
    [count], positions, masses = find_peaks(X, density[None])
    assert np.isnan(positions[int(count) :]).all() and np.isnan(masses[int(count) :]).all()
    return positions[: int(count), 0], masses[: int(count), 0]


def test_humps_are_placed_and_weighed_at_the_ends_too():
    positions, masses = peaks_of(2 * bell(0) + 3 * bell(0.4) + 0.04 * bell(0.7) + bell(1))
    inset = 0.02 * np.sqrt(2 / np.pi)
    np.testing.assert_allclose(positions, [inset, 0.4, 1 - inset], atol=1e-4)
    np.testing.assert_allclose(masses, [1, 3, 0.5], rtol=1e-9)


def test_level_stretches_make_no_peaks():
    noise = 1 + 1e-15 * np.random.default_rng(0).normal(size=len(X))
    np.testing.assert_allclose(peaks_of(noise), [[0.5], [1]])
    assert len(peaks_of(np.floor(5 * X))[0]) == 1
    blocks = (abs(X - 0.2) < 0.101) + (abs(X - 0.7) < 0.051) * 1.0
    np.testing.assert_allclose(peaks_of(blocks)[0], [0.2, 0.7])
    assert len(peaks_of(0 * X)[0]) == 0


def test_a_mirrored_field_has_mirrored_peaks():
    for density in np.random.default_rng(1).random((20, len(X))):
        positions, masses = peaks_of(density)
        np.testing.assert_allclose(peaks_of(density[::-1]), [1 - positions[::-1], masses[::-1]])


def test_what_is_no_density_has_no_count():
    counts, positions, _ = find_peaks(X, np.array([X - 0.5, X * np.nan, X]))
    np.testing.assert_equal(counts, [np.nan, np.nan, 1])
    assert np.isnan(positions[:, :2]).all()


SWINGING = bs.IntegroDifference(
    {"N": "exp(-(x - 0.5 - swing*side)^2/0.002)", "side": "-side"},
    params={"swing": 0.25},
    initial={"N": 0, "side": 1},
    scalars=["side"],
    nodes=101,
)


def test_the_field_is_averaged_over_the_window():
    cube = bs.sweep(SWINGING, {"swing": [0, 0.25]}, bs.Peaks(name="a"), transient=1, duration=10)
    assert cube.a_N_peaks.values.tolist() == [1, 2]
    assert cube.a_N_peak_mass.dims == ("swing", "a_peak") and "x" not in cube.dims
    np.testing.assert_allclose(cube.a_N_peak_position[:, :2], [[0.5, np.nan], [0.25, 0.75]])
    np.testing.assert_allclose(cube.a_N_peak_mass.sum("a_peak"), np.sqrt(0.002 * np.pi))


def test_only_fields_have_peaks():
    with pytest.raises(bs.BroodsweepError, match="'side' is a scalar"):
        bs.sweep(SWINGING, {}, bs.Peaks(["N", "side"]))
    with pytest.raises(bs.BroodsweepError, match="Peaks does not support"):
        bs.sweep(bs.load_model("takasu2003_normal"), {}, bs.Peaks())
