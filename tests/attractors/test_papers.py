"""The attractors of the two cuckoo maps."""

import json
from pathlib import Path

import numpy as np
import pytest

import broodsweep as bs
from tests.attractors.systems import BOTH, regimes, run

REFERENCE = Path(__file__).parents[1] / "reference"
TAKASU, PLANQUE = bs.load_model("takasu1993"), bs.load_model("planque2002")
MEASURE = (bs.Summary(), *BOTH)


def cases(what):
    files = (REFERENCE / f"{name}.json" for name in ("takasu1993", "planque2002"))
    found = [case for file in files for case in json.loads(file.read_text())]
    return pytest.mark.parametrize(
        "case", [case for case in found if case["what"] == what], ids=lambda case: case["model"]
    )


def start(state):
    return {f"{name}_initial": value for name, value in state.items()}


def swept(case):
    fixed, times = case["params"] | start(case["initial"]), (case["transient"], case["steps"])
    return run(bs.load_model(case["model"]), {}, MEASURE, *times, fixed=fixed)


def assert_close(found, expected, case):
    np.testing.assert_allclose(found, expected, rtol=case["rtol"], atol=case["atol"])


@cases("mean")
def test_means(case):
    cube = swept(case)
    assert_close(
        [cube[f"{name}_mean"] for name in case["expect"]], [*case["expect"].values()], case
    )
    assert regimes(cube) == "quasiperiodic"


@cases("lyapunov")
def test_spectra(case):
    assert_close(swept(case).lyapunov, case["expect"]["exponents"], case)


@cases("half_times")
def test_half_times(case):
    expect, fixed = case["expect"], case["params"] | start(case["initial"])
    half = expect["rejecter_pairs"] / 2
    measure = [
        bs.Summary(["H", "x", "y", "rejecter_pairs"]),
        bs.FirstPassage(f"rejecter_pairs >= {half}", name="spread"),
        bs.FirstPassage(f"rejecter_pairs <= {half}", name="decline"),
    ]
    spreading = run(TAKASU, {}, measure, 5000, 1, fixed=fixed)
    assert_close(spreading.rejecter_pairs_final, expect["rejecter_pairs"], case)
    assert spreading.spread_passage_time == expect["spread_time"]
    without_cuckoos = {"P": 0} | {name: spreading[f"{name}_final"].item() for name in "Hxy"}
    declining = run(TAKASU, {}, measure, fixed=fixed | start(without_cuckoos))
    assert declining.decline_passage_time == expect["half_life"]


def test_a_losing_host_type_comes_back():
    # At k = 30 cuckoos are too few for rejection to pay, and rejecters sink below any double.
    cube = run(PLANQUE, {"k": [30, 90, 90 + 1e-12]}, MEASURE, 100_000, carry="k")
    assert cube.h_e_max[0] == 0 and 0 < cube.h_e_max[1] < 1e-200
    assert regimes(cube).tolist() == ["fixed_point", "undecided", "fixed_point"]
    assert float(cube.h_e_final[2]) == pytest.approx(0.8581431123906789, rel=1e-9)


def test_reseeding_brings_back_cuckoos_and_keeps_the_simplex():
    over, options = {"k": [20, 90]}, {"transient": 100_000, "carry": "k"}
    assert (run(PLANQUE, over, MEASURE, **options).P_max == 0).all()
    cube = run(PLANQUE, over, MEASURE, **options, reseed=1e-6).isel(k=1)
    found = [cube[f"{name}_final"] for name in ("P", "h_a", "h_e")]
    np.testing.assert_allclose(found, [0.22021525689608, 0.14185688760932, 0.85814311239068], 1e-9)


def test_regime_agrees_with_equilibrium():
    over = {"s_H": np.linspace(0.33, 0.345, 16), "K": np.geomspace(20, 500, 16)}
    cube = run(TAKASU, over, [bs.Regime(), bs.Equilibrium()], 100_000, 10_000)
    regime, stable = regimes(cube), bs.labels(cube.stability).values == "stable"
    assert set(regime[stable]) <= {"fixed_point", "undecided"}
    assert set(regime[~stable]) <= {"quasiperiodic", "periodic", "undecided"}
    assert (regime == "undecided").mean() < 0.15
