"""The reference cases of takasu1993 and planque2002, and all of their named equilibria."""

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.kernels.points import Points
from tests.equilibria.systems import PLANQUE, TAKASU, crossings, reference_cases, sweep, words

MODELS = {"takasu1993": TAKASU, "planque2002": PLANQUE}
MECHANISTIC = bs.load_model("planque2002_mechanistic")


def cases(*kinds):
    return pytest.mark.parametrize("case", reference_cases(*kinds), ids=lambda c: c["model"])


def check(case, found):
    for name, expected in case["expect"].items():
        tolerances = {"rtol": case["rtol"], "atol": case["atol"]}
        np.testing.assert_allclose(found[name], expected, err_msg=name, **tolerances)


def derived(model, params, names):
    defaults = {name: each.default.value for name, each in model.form.params.items()}
    values = Points(defaults | params, 1).evaluate(map(model.form.quantity, names))
    return dict(zip(names, values[:, 0], strict=True))


@cases("state")
def test_states(case):
    fixed = case["params"] | {f"{name}_initial": x for name, x in case["initial"].items()}
    check(case, bs.simulate(MODELS[case["model"]], case["steps"], fixed=fixed).isel(time=-1))


@cases("thresholds")
def test_thresholds(case):
    model = MODELS[case["model"]]
    check(case, derived(model, case["params"], case["expect"]))
    omitted = {name for name in model.form.derived if name[:3] in ("k0_", "k1_")} - {
        *case["expect"]
    }
    assert np.isnan([*derived(model, case["params"], omitted).values()]).all()


@cases("mechanism")
def test_mechanism(case):
    check(case, derived(MECHANISTIC, case["params"], case["expect"]))


@cases("equilibrium")
@pytest.mark.parametrize("start", ["equilibrium", "initial"])
def test_equilibria(case, start):
    model = MODELS[case["model"]]
    cube = sweep(model, {}, bs.Equilibrium(case[start]), fixed=case["params"])
    multipliers = np.stack([cube.eigenvalue.real, cube.eigenvalue.imag], axis=1)
    check(case, {x: cube[f"{x}_eq"] for x in model.form.states} | {"multipliers": multipliers})


@cases("ns_point")
@pytest.mark.parametrize("start", ["equilibrium", "initial"])
def test_neimark_sacker_points(case, start):
    vary, model = case["vary"], MODELS[case["model"]]
    found = crossings(model, vary, case["bracket"], case["params"], start=case[start])
    assert words(found.bifurcation) == ["neimark_sacker"]
    value, sign = found[f"{vary}_critical"], np.sign(found.normal_form)
    check(case, {vary: value, "aK": 0.7 * value, "angle": found.frequency, "ns_sign": sign})
    if case["source"] == "computed":
        np.testing.assert_allclose(value, case["expect"][vary], rtol=1e-10)


def test_the_whole_story_of_takasu1993_along_aK():
    found = crossings(TAKASU, "K", (1, 500), {"s_H": 0.339}, of="aK")
    assert words(found.bifurcation) == ["branch_point", "neimark_sacker"] * 2
    assert words(found.crossing_branch) == ["host_only", "acceptors", "acceptors", "mixed"]
    aK = found.aK_critical.values
    np.testing.assert_allclose(aK[1::2], [30.944, 54.631], atol=5e-4)
    thresholds = derived(TAKASU, {"s_H": 0.339}, ["A1", "A2"])
    np.testing.assert_allclose(aK[::2], [*thresholds.values()], rtol=1e-10)
    assert found.unstable_below.values.tolist() == [0, 0, 2, 2]
    assert found.unstable_above.values.tolist() == [1, 2, 3, 0]


def test_the_first_stable_equilibrium_is_reported_or_else_the_first_feasible():
    cube = sweep(TAKASU, {"K": [2, 20, 100]}, bs.Equilibrium(), fixed={"s_H": 0.339})
    assert words(cube.branch) == ["host_only", "acceptors", "mixed"]
    assert words(cube.stability) == ["stable"] * 3
    both = bs.Equilibrium(["mixed", "acceptors"])
    cube = sweep(TAKASU, {"K": [46, 60]}, both, fixed={"s_H": 0.339})
    assert words(cube.branch) == ["acceptors", "mixed"]
    assert words(cube.stability) == ["unstable_complex"] * 2


def test_a_named_equilibrium_keeps_to_its_branch():
    """Below aK = A1 the acceptors' cuckoos are negative, and P = 0 is a root close by."""
    K = 10 / 3 / 0.7 * np.array([0.5, 1 - 1e-6, 1 + 1e-6, 2, 1e3, 1e7])
    cube = sweep(TAKASU, {"K": K}, bs.Equilibrium("acceptors"))
    assert words(cube.stability)[:3] == ["infeasible", "infeasible", "stable"]
    P, H = cube.P_eq.values, cube.H_eq.values
    np.testing.assert_allclose(H, 0.5 * P / (0.15 * -np.expm1(-0.7 * P)), rtol=1e-12)
    np.testing.assert_allclose(H, K / 0.2 * (0.7 * np.exp(-0.7 * P) - 0.5), rtol=1e-8)


def test_a_closed_form_with_a_singular_jacobian_is_neutral():
    over = {"K": np.geomspace(1, 1e4, 20), "eps": np.linspace(0.75, 0.99, 20)}
    cube = sweep(TAKASU, over, bs.Equilibrium("rejecters"))
    assert (bs.labels(cube.stability) == "neutral").all()
    np.testing.assert_allclose(cube.H_eq, cube.K / 0.2 * (0.7 * cube.eps - 0.5), rtol=1e-13)


def test_an_infeasible_branch_gives_no_crossings():
    """With eps*f + s_H < 1 rejecters cannot live."""
    found = crossings(TAKASU, "K", (1, 500), {"s_H": 0.33}, start=["rejecters", "mixed"])
    assert not found.sizes["crossing"]


def test_the_succession_of_defences_in_planque2002():
    fixed = {"f": 0.71212, "e1": 0.882, "c1": 0.934}
    cube = sweep(PLANQUE, {"k": [10, 300, 700, 2000, 4000, 8000]}, bs.Equilibrium(), fixed=fixed)
    assert words(cube.branch) == ["S0", "S1", "S_e", "S1_e", "S_e_ec", "S1_ec"]
    assert words(cube.stability) == ["stable"] * 6
    found = crossings(PLANQUE, "k", (100, 1e4), fixed, max_crossings=30)
    changes = found.k_critical[np.minimum(found.unstable_below, found.unstable_above) == 0]
    np.testing.assert_allclose(changes, [504.5, 1009.0, 2732.6, 5465.3], atol=0.05)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_each_named_equilibrium_is_a_fixed_point_with_the_types_that_it_names(model):
    size, states = "K" if model is TAKASU else "k", model.form.states
    fixed = {"s_H": 0.7} if model is TAKASU else {"s_H": 0.7, "c1": 0.97, "q_c": 0.6}
    params = {name: each.default.value for name, each in model.form.params.items()} | fixed
    for name, formulas in model.form.equilibria.items():
        cube = sweep(model, {size: np.geomspace(1, 1e4, 200)}, bs.Equilibrium(name), fixed=fixed)
        cube = cube.isel({size: ~bs.labels(cube.stability).isin(["infeasible", "not_found"])})
        assert cube.sizes[size], name
        x = {state: cube[f"{state}_eq"].values for state in states}
        points = Points(params | x | {size: cube[size].values}, cube.sizes[size])
        after = points.evaluate(model.form.equations[state] for state in states)
        np.testing.assert_allclose(after, [*x.values()], rtol=1e-12, err_msg=name)
        for state, formula in formulas.items():
            assert ((x[state] == 0) == (formula.op == "number" and formula.value == 0)).all()


def test_the_mechanistic_model_is_the_same_at_the_same_pay_offs():
    payoffs = ["e1", "e2", "c1", "c2", "k1", "k2", "q_ec"]
    inputs, over = {"p_e": 0.2, "gamma": 0.9, "q_c": 0.1}, {"k": np.geomspace(10, 1e4, 30)}
    fixed = derived(MECHANISTIC, inputs, payoffs) | {"q_c": 0.1}
    one = sweep(MECHANISTIC, over, bs.Equilibrium(), fixed=inputs)
    other = sweep(PLANQUE, over, bs.Equilibrium(), fixed=fixed)
    assert words(one.branch) == words(other.branch) and len(set(words(one.branch))) > 2
    for name in ("P_eq", "h_e_eq", "eigenvalue"):
        np.testing.assert_allclose(one[name], other[name], rtol=1e-9)
