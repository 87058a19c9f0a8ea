"""The thresholds, equilibria, roots and Hopf points of Luo et al. (2018)."""

import json
from pathlib import Path

import numpy as np
import pytest

import broodsweep as bs

MODEL = bs.load_model("luo2018")
CASES = json.loads((Path(__file__).parents[1] / "reference" / "luo2018.json").read_text())
OSCILLATING = {"u_xa": 0.2, "c": 0.2}


def cases(kind):
    chosen = [case for case in CASES if case["what"].startswith(kind)]
    return pytest.mark.parametrize("case", chosen, ids=[case["what"][-24:] for case in chosen])


def equilibrium(start, fixed, **options):
    return bs.sweep(MODEL, {}, bs.Equilibrium(start, **options), fixed=fixed)


@cases("thresholds")
def test_thresholds(case):
    cube = equilibrium("crow", case["params"], of=list(case["expect"]))
    for name, value in case["expect"].items():
        assert float(cube[f"{name}_eq"]) == pytest.approx(value, rel=case["rtol"])


@cases("equilibria")
def test_equilibria(case):
    for start, states in case["expect"].items():
        cube = equilibrium(start, case["params"])
        found = [cube[f"{name}_eq"] for name in states]
        np.testing.assert_allclose(found, list(states.values()), case["rtol"], case["atol"])


@cases("roots")
def test_roots(case):
    cube = equilibrium(case["equilibrium"], case["params"])
    expected = [complex(*root) for root in case["expect"]["roots"]]
    roots = cube.eigenvalue.values
    np.testing.assert_allclose(roots[roots.imag >= 0][: len(expected)], expected, 0, case["atol"])
    assert np.isfinite(roots).all()
    assert (bs.labels(cube.stability).item() == "stable") == (expected[0].real < 0)


@cases("hopf")
def test_hopf_points(case):
    along = case["vary"]
    fixed = {name: value for name, value in case["params"].items() if name != along}
    search = bs.Bifurcations(along, case["bracket"], case["equilibrium"])
    cube = bs.sweep(MODEL, {}, search, fixed=fixed)
    [place] = np.flatnonzero(bs.labels(cube.bifurcation) == "hopf")
    hopf = cube.isel(crossing=place)
    expected = [case["expect"][along], case["expect"]["omega"]]
    np.testing.assert_allclose([hopf[f"{along}_critical"], hopf.frequency], expected, case["rtol"])
    assert hopf.unstable_above == hopf.unstable_below + 2


def test_a_long_childhood_of_crows_restores_stability():
    search = bs.Bifurcations("tau_x", (0.5, 6), "crow_cuckoo")
    cube = bs.sweep(MODEL, {}, search, fixed=OSCILLATING)
    hopf = bs.labels(cube.bifurcation).values == "hopf"
    np.testing.assert_allclose(cube.tau_x_critical[hopf], [1.493589, 5.0238], rtol=1e-5)


def test_integrals_are_measured_at_rest():
    cube = equilibrium("crow_cuckoo", OSCILLATING, of=["H", "m", "W", "F"])
    assert float(cube.H_eq) == pytest.approx(2 * float(cube.m_eq))
    assert float(cube.W_eq) == pytest.approx(float(cube.F_eq) * -np.expm1(-0.85) / 0.34)


def test_a_window_of_no_width():
    reduced = bs.load_model("luo2018_reduced")
    cube = bs.sweep(reduced, {"tau_y": [0, 2.5]}, bs.Equilibrium(count=3))
    np.testing.assert_allclose(cube.eigenvalue, [[-0.04, -0.34, -0.6]] * 2)
    cube = bs.sweep(MODEL, {"tau_y": [0, 1e-9]}, bs.Equilibrium("crow"))
    np.testing.assert_allclose(*cube.eigenvalue, rtol=1e-7)


def test_bits_depend_on_no_neighbour():
    over = {"tau_x": np.linspace(0, 7, 12), "tau_y": np.linspace(0, 6, 9)}
    whole = bs.sweep(MODEL, over, bs.Equilibrium(), fixed=OSCILLATING)
    assert len(np.unique(whole.branch)) > 1
    turned = {name: values[::-1] for name, values in over.items()}
    chunks = {"tau_x": 5, "tau_y": 2}
    parts = bs.sweep(MODEL, turned, bs.Equilibrium(), fixed=OSCILLATING, chunks=chunks, workers=2)
    assert parts.sortby(list(over)).equals(whole)
    for i in range(1, 9, 2):
        at = {name: values[i] for name, values in over.items()}
        assert equilibrium(None, OSCILLATING | at).equals(whole.sel(at, drop=True))
