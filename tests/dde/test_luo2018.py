"""The orbits of Luo et al. (2018)."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import broodsweep as bs
from tests.dde.systems import states_of
from tests.ode.systems import assert_same_bits, run, statuses

CASES = json.loads((Path(__file__).parents[1] / "reference" / "luo2018.json").read_text())
ORBITS = [case for case in CASES if "time" in case]
LUO = bs.load_model("luo2018")


def started(**states):
    return {f"{name}_initial": value for name, value in states.items()}


# With all initial values given, as in the reference cases, the tests share a kernel.
PUBLISHED = started(Lx=5, Ax=5, Ly=8, Ay=8, Az=7)
OSCILLATING = PUBLISHED | {"u_xa": 0.2, "c": 0.2}


@pytest.mark.parametrize("settings", [{"rtol": 1e-7}, {"dt": 0.02}], ids=str)
@pytest.mark.parametrize("case", ORBITS, ids=lambda case: case["what"])
def test_reference_trajectory(case, settings):
    fixed = case["params"] | started(**case["initial"])
    orbit = bs.simulate(LUO, 500, fixed=fixed, every=1, **settings).sel(time=case["time"])
    assert statuses(orbit) == "ok"
    for name, values in case["expect"].items():
        np.testing.assert_allclose(orbit[name], values, rtol=case["rtol"], atol=case["atol"])


def test_the_order_is_four_with_integrals():
    fixed = OSCILLATING | {"tau_x": 2.0371, "tau_y": 2.61803}
    steps = [0.1, 0.05, 0.025, 0.0125, 0.002]
    *orbits, exact = (
        states_of(run(LUO, bs.Trajectory(), 0, 30, fixed=fixed, dt=dt, rtol=1e-3), LUO)
        for dt in steps
    )
    errors = [abs(orbit - exact).max() for orbit in orbits]
    assert np.polyfit(np.log(steps[:-1]), np.log(errors), 1)[0] == pytest.approx(4, abs=0.2)


def test_the_equilibrium_is_kept_for_a_long_time():
    orbit = run(LUO, bs.Trajectory(), 1e5, 0, fixed=PUBLISHED)
    np.testing.assert_allclose(
        [orbit.Lx, orbit.Ax], [[1.727680162530023], [22.339565893415156]], rtol=1e-9
    )


def test_the_leading_exponents_are_the_rightmost_roots():
    cube = run(LUO, bs.Lyapunov(3), 2000, 2000)
    np.testing.assert_allclose(cube.lyapunov, [-0.01, -0.0197697318, -0.0311980735], atol=1e-6)


def test_the_cycle_begins_at_the_hopf_point():
    over = {"tau_x": [1.48, 1.51]}  # around 1.4936
    cube = run(LUO, bs.Trajectory(every=1), 30_000, 100, over, fixed=OSCILLATING)
    below, above = np.ptp(cube.Lx.values, axis=1)
    assert below < 1e-4 and above > 0.5


def test_delays_of_zero_are_a_limit():
    over = {"tau_x": [0, 1e-7], "tau_y": [0, 1e-7]}
    cube = run(LUO, bs.Trajectory(), 0, 20, over, fixed=PUBLISHED)
    assert statuses(cube) == [["ok"] * 2] * 2
    states = states_of(cube, LUO)
    np.testing.assert_allclose(states - states[:, :1, :1], 0, atol=1e-4)


def test_bits_depend_on_neither_chunks_nor_neighbours():
    over = {"tau_x": [0.01, 0.7, 2, 3.3, 6], "tau_y": [0.02, 1, 2.5, 5.1]}
    cube = run(LUO, bs.Trajectory(), 0, 60, over, fixed=OSCILLATING)
    for tau_x, tau_y in (0.01, 1), (2, 2.5), (6, 0.02), (0.7, 5.1):
        cell = {"tau_x": tau_x, "tau_y": tau_y}
        assert_same_bits(run(LUO, bs.Trajectory(), 0, 60, fixed=OSCILLATING | cell), cube.sel(cell))


@pytest.mark.filterwarnings("ignore::broodsweep.BroodsweepWarning")
def test_deep_troughs_and_deficits_are_flagged():
    troughs = PUBLISHED | {"u_xa": 1, "c": 0.01, "C1": 2} | started(Az=0)
    assert statuses(run(LUO, bs.Trajectory(), 500, 0, fixed=troughs, dt=0.1)) != "ok"
    deficit = PUBLISHED | {"c": 0.4} | started(Lx=20, Ax=0.5)
    assert statuses(run(LUO, bs.Trajectory(), 100, 0, fixed=deficit, dt=0.02)) != "ok"


def test_a_faint_deficit_of_nestlings_is_in_the_equations():
    """It does not shrink with the tolerance, so the flag is no artefact."""
    fixed = {"u_xa": 0.2, "c": 0.2, "tau_x": 6, "tau_y": 3}
    fixed |= started(Lx=5.8, Ax=1.325, Ly=1, Ay=10, Az=5)
    cubes = [run(LUO, bs.Trajectory(), 50, 0, fixed=fixed, rtol=rtol) for rtol in (1e-6, 1e-8)]
    assert [statuses(cube) for cube in cubes] == ["inaccurate"] * 2
    assert cubes[0].Ly.item() == pytest.approx(cubes[1].Ly.item(), rel=0.01)
    assert cubes[1].Ly.item() < -1e-9


def test_the_reduced_model_without_delay_is_an_ode():
    def rates(_, u):
        Lx, Ly, Az = u
        parasitism = 0.43 * Ly / (1 + 0.28 * 0.43 * Lx)
        predation = 0.016 / (1 + 0.18 * 0.016 * Lx + 0.5 * Ly)
        return [
            -(0.6 + parasitism + predation * Az) * Lx,
            0.6 * parasitism * Lx - 0.34 * Ly,
            (0.32 * predation * Lx - 0.04) * Az,
        ]

    model = bs.load_model("luo2018_reduced")
    orbit = bs.simulate(model, 10, fixed={"tau_y": 0}, rtol=1e-8)
    exact = solve_ivp(
        rates, (0, 10), [2.9988, 1.6352, 18.6139], t_eval=orbit.time, rtol=1e-11, atol=1e-13
    )
    np.testing.assert_allclose(states_of(orbit, model), exact.y, atol=1e-7)
    assert states_of(bs.simulate(model, 500), model)[:, -1].max() < 1e-6


def test_carry_hands_on_what_the_integrals_need():
    settings = {"fixed": OSCILLATING, "rtol": 1e-8}
    over = {"tau_x": [0.3, 2, 7], "b": 6 + 1e-13 * np.arange(3)}
    lines = run(LUO, bs.Trajectory(), 40, 0, over, carry="b", **settings)
    whole = run(LUO, bs.Trajectory(), 120, 0, {"tau_x": over["tau_x"]}, **settings)
    np.testing.assert_allclose(lines.Lx[:, -1], whole.Lx, rtol=1e-7)
    alone = run(LUO, bs.Trajectory(), 40, 0, over | {"tau_x": [2]}, carry="b", **settings)
    assert_same_bits(alone, lines.isel(tau_x=[1]))
