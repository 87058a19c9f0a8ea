import json
from pathlib import Path

import numpy as np
import pytest

import broodsweep as bs

CASES = json.loads((Path(__file__).parents[1] / "reference/takasu2003.json").read_text())
MOMENTS = ["P_total", "H_total", "m_P", "m_H", "var_P", "var_H"]


def of_fields(case):
    model, window = bs.load_model(case["model"], nodes=case["nodes"]), case.get("average_last", 1)
    cube = bs.sweep(
        model,
        {},
        [bs.Orbit([*MOMENTS, "P", "H", "log_P", "log_H"], samples=1), bs.Peaks()],
        fixed=case["params"] | case["initial"],
        transient=case["steps"] - window,
        duration=window,
    ).squeeze("sample")
    found = {name: cube[f"{name}_orbit"] for name in MOMENTS}
    for name in "PH":
        places = case.get(f"{name}_index", [])
        found[f"{name}_at"] = cube[f"{name}_orbit"][places]
        found[f"log_{name}_at"] = cube[f"log_{name}_orbit"][places]
        found[f"n_morphs_{name}"] = cube[f"{name}_peaks"]
        found[f"morphs_{name}"] = cube[f"{name}_peak_position"].dropna("peak")
    return found


def of_scalars(case):
    model = bs.load_model(case["model"])
    start = {f"{k}_initial" if k in model.states else k: v for k, v in case["initial"].items()}
    if "steps" in case:
        return bs.simulate(model, case["steps"], fixed=case["params"] | start).isel(time=-1)
    analysis = bs.Equilibrium(start="coexistence", of=["P", "H", "d_c"])
    cube = bs.sweep(model, {}, analysis, fixed=case["params"])
    found = {name: cube[f"{name}_eq"] for name in ("P", "H", "d_c")}
    return found | {"spectral_radius": abs(cube.eigenvalue[0])}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['model']}: {case['what'][:30]}")
def test_reference_values(case):
    found = (of_fields if "nodes" in case else of_scalars)(case)
    tolerance = {"rtol": case.get("rtol", 0), "atol": case.get("atol", 0)}
    for name, expected in case["expect"].items():
        assert np.shape(found[name]) == np.shape(expected)
        np.testing.assert_allclose(found[name], expected, **tolerance, err_msg=name)


def test_the_monomorphic_equilibrium_is_found_wherever_parasites_persist():
    over = {"d": np.linspace(0, 1.35, 28), "k": np.geomspace(100, 1e4, 5)}
    analysis = bs.Equilibrium(start="coexistence", of=["P", "H", "d_c"])
    cube = bs.sweep(bs.load_model("takasu2003_monomorphic"), over, analysis)
    parasitised = -np.expm1(-cube.P_eq) * np.exp(-2 * cube.d**2)
    assert (cube.P_eq > 0).all()
    np.testing.assert_allclose(0.5 * cube.P_eq, parasitised * cube.H_eq, rtol=1e-9)
    np.testing.assert_allclose(cube.H_eq, (0.2 - 0.7 * parasitised) * cube.k, rtol=1e-9)


def test_three_host_morphs_after_a_million_years():
    """Plain doubles leave four, and flushing underflow to zero leaves two."""
    model = bs.load_model("takasu2003")
    cube = bs.sweep(model, {}, bs.Peaks(), fixed={"gamma": 9}, transient=10**6, duration=10**4)
    assert (cube.P_peaks, cube.H_peaks) == (3, 3)
    np.testing.assert_allclose(cube.H_peak_position[:3], [0, 0.5, 1], atol=0.03)
