"""Every reference case of the mafia and farmer models, and wang2016."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import broodsweep as bs
from broodsweep.models.derivatives import directional
from broodsweep.models.expression import ONE, symbol
from broodsweep.models.numeric import evaluate
from tests.ode.systems import run, statuses

CASES = json.loads((Path(__file__).parents[1] / "reference/abouchakra2016.json").read_text())
FULL, REDUCED = bs.load_model("abouchakra2016"), bs.load_model("abouchakra2016_reduced")
MODELS = {model.name: model for model in (FULL, REDUCED)}


def settings(case):
    return case["params"] | {f"{name}_initial": value for name, value in case["initial"].items()}


def at_the_end(model, fixed, time):
    everything = bs.Trajectory([*model.states, *model.form.derived])
    cube = run(model, everything, time, 0, fixed=fixed, rtol=1e-10)
    assert statuses(cube) == "ok"
    return {name: cube[name].item() for name in cube.data_vars}


def against_each_parasite(model, fixed):
    types = model.states[:3]
    starts = [{f"{name}_initial": float(name == pure) for name in types} for pure in types]
    ends = [at_the_end(model, fixed | start, 0) for start in starts]
    return {name: [end[name] for end in ends] for name in ends[0]}


def interior_equilibrium(model, fixed):
    cube = bs.sweep(model, {}, bs.Equilibrium("interior"), fixed=fixed, progress=False)
    state = {name: cube[f"{name}_eq"].item() for name in model.states}
    known = {symbol(name): value for name, value in (fixed | state).items()}
    rates = [model.form.equations[name] for name in ("x_M", "y_A")]
    (_, a21), (a12, a22) = (
        evaluate(directional(rates, {symbol(more): ONE, symbol(less): -ONE}), known)
        for more, less in (("x_M", "x_F"), ("y_A", "y_CM"))
    )
    leading = cube.eigenvalue.values[0]
    entries = {"a12": a12, "a21": a21, "a22": a22}
    return state | entries | {"eig_re": leading.real, "eig_im": abs(leading.imag)}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['what'][:20]} {case.get('time')}")
def test_reference(case):
    model, fixed = MODELS[case["model"]], settings(case)
    if "inset" in case["what"]:
        found = against_each_parasite(model, fixed)
    elif "equilibrium" in case["what"]:
        found = interior_equilibrium(model, fixed)
    elif "averages" in case["what"]:
        cube = run(model, bs.Summary(), 0, case["time"], fixed=fixed, rtol=1e-9)
        found = {f"mean_{name}": cube[f"{name}_mean"] for name in model.states}
    else:
        found = at_the_end(model, fixed, case["time"])
    tolerances = {"rtol": case.get("rtol", 0), "atol": case.get("atol", 0)}
    for name, expected in case["expect"].items():
        np.testing.assert_allclose(found[name], expected, **tolerances, err_msg=name)


@pytest.mark.parametrize("dt", [None, 0.01])
def test_the_orbit_keeps_cycling_near_the_heteroclinic_cycle(dt):
    orbit = run(REDUCED, bs.Trajectory(["u", "E"], every=0.25), 0, 5000, dt=dt)
    assert statuses(orbit) == "ok"
    assert (np.diff(np.sign(orbit.u[1:])) > 0).sum() == 105
    assert abs(orbit.u).max() == pytest.approx(134, abs=1)
    assert orbit.E.diff("time").min() > -1e-4


def test_long_stays_in_a_corner_are_not_taken_for_rest():
    cube = run(REDUCED, bs.Regime(), 1000, 1000, {"c_r": [0, 0.5, 2]})
    assert bs.labels(cube.regime).values.tolist() == ["undecided", "undecided", "fixed_point"]


def test_an_absent_strategy_stays_absent_and_leaves_the_reduced_model():
    start = {"x_N": 0, "x_M": 0.5, "x_F": 0.5, "y_A": 0.5, "y_CM": 0.5, "y_CD": 0, "y_R": 0}
    full = at_the_end(FULL, settings({"params": {"beta_F": 19}, "initial": start}), 50)
    assert full["x_N"] == full["y_CD"] == full["y_R"] == 0
    assert full["x_M"] == pytest.approx(at_the_end(REDUCED, {}, 50)["x_M"], abs=1e-8)


def test_wang2016_follows_its_equations_to_coexistence():
    model = bs.load_model("wang2016")

    def rates(_, state):
        x, y, z = state
        D = 1.75 + x + 0.25 * y
        crows = x * (1 - 0.2 * x - 0.1 * y - z / D)
        return [crows, 0.5 * y * (-1 + 0.75 * x - 0.5 * y), 0.3 * z * (-1 + 2 * x / D)]

    orbit = bs.simulate(model, 500, every=10, rtol=1e-9)
    peer = solve_ivp(rates, (0, 500), [1, 0.5, 0.5], "DOP853", orbit.time, rtol=1e-11, atol=1e-12)
    np.testing.assert_allclose([orbit[name] for name in "xyz"], peer.y, rtol=1e-7)
    np.testing.assert_allclose(peer.y[:, -1], [2, 1, 2], rtol=1e-5)


def test_the_equilibria_of_wang2016_are_closed_forms():
    form = bs.load_model("wang2016").form
    params = {symbol(name): each.default.value for name, each in form.params.items()}
    for point in form.equilibria.values():
        state = dict(zip(map(symbol, point), evaluate(point.values(), params), strict=True))
        np.testing.assert_allclose(evaluate(form.equations.values(), params | state), 0, atol=1e-15)
