"""What is measured along the orbit of a delay equation, and that its bits are its own."""

import numpy as np
import pytest
from scipy.special import lambertw

import broodsweep as bs
from tests.dde.systems import LINEAR, MACKEY_GLASS, TWO_DELAYS, states_of, two_delays_solution
from tests.ode.systems import assert_same_bits, run, statuses

EVERYTHING = [
    bs.Summary(),
    bs.Trajectory(every=0.05),
    bs.Orbit(samples=4),
    bs.FirstPassage("x < 0.9"),
    bs.Regime(),
    bs.Lyapunov(3),
]


def test_a_batch_of_delays_has_the_exponents_of_single_runs():
    exact = {0.1: -1.118326, 0.3: -1.631341, 1: -0.318132, 2: 0.086408}
    sweep = {"measure": bs.Lyapunov(4), "transient": 20, "duration": 4000}
    cube = run(LINEAR, over={"tau": list(exact)}, **sweep)
    np.testing.assert_allclose(cube.lyapunov[:, 0], list(exact.values()), atol=2e-4)
    backwards = run(LINEAR, over={"tau": list(exact)[::-1]}, chunks={"tau": 3}, **sweep)
    assert_same_bits(cube, backwards.sortby("tau"))
    pairs = [lambertw(-1, k).real for k in (0, 0, 1, 1)]
    np.testing.assert_allclose(cube.lyapunov.sel(tau=1), pairs, atol=1e-3)


def test_exponents_that_no_step_resolves_are_minus_infinity():
    cube = run(LINEAR, bs.Lyapunov(4), 20, 400, {"tau": [0, 1e-6]})
    np.testing.assert_allclose(cube.lyapunov, [[-1, -np.inf, -np.inf, -np.inf]] * 2, atol=2e-6)


def test_the_spectrum_of_mackey_glass():
    cube = run(MACKEY_GLASS, bs.Lyapunov(3), 1000, 1e5, rtol=1e-5)
    np.testing.assert_allclose(cube.lyapunov, [0.00514, 0, -0.0388], atol=4e-4)
    assert float(cube.kaplan_yorke) == pytest.approx(2.13, abs=0.02)


def test_the_regimes_of_mackey_glass():
    cube = run(MACKEY_GLASS, EVERYTHING, 2000, 8000, {"tau": [4, 4.8, 10, 15, 17, 30]})
    assert (
        bs.labels(cube.regime).values.tolist()
        == ["fixed_point"] + ["periodic"] * 3 + ["chaotic"] * 2
    )
    assert float(cube.lyapunov[0, 0]) == pytest.approx(-0.024874552291251, abs=2e-4)
    assert float(cube.period[1]) == pytest.approx(2 * np.pi / 0.38729833462074, rel=0.02)


def test_the_observers_agree_with_the_trajectory():
    cube = run(MACKEY_GLASS, EVERYTHING, 0, 300, rtol=1e-8)
    x, time = cube.x.values, cube.time.values
    assert float(cube.x_mean) == pytest.approx(np.trapezoid(x, time) / 300, abs=1e-6)
    np.testing.assert_allclose([cube.x_min, cube.x_max], [x.min(), x.max()], atol=1e-5)
    peaks = x[1:-1][(x[1:-1] > x[:-2]) & (x[1:-1] > x[2:])]
    np.testing.assert_allclose(cube.x_orbit, peaks[-4:], atol=1e-5)
    rest = 2.4 / (1 + 1.2**10)  # which x approaches during the first delay
    assert float(cube.passage_time) == pytest.approx(10 * np.log((1.2 - rest) / (0.9 - rest)))


@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.filterwarnings("ignore::broodsweep.BroodsweepWarning")
def test_bits_depend_on_neither_chunks_nor_neighbours(dt):
    generator = np.random.default_rng(7)
    delays = generator.permutation([0, 1e-3, 0.04, -1, 500, *generator.uniform(0.1, 30, 60)])
    sweep = {"measure": EVERYTHING, "transient": 50.3, "duration": 60, "dt": dt}
    cube = run(MACKEY_GLASS, over={"tau": delays}, **sweep)
    assert_same_bits(cube, run(MACKEY_GLASS, over={"tau": delays}, chunks={"tau": 7}, **sweep))
    for place in (*np.argsort(delays)[:5], 0, 1, 2):
        alone = run(MACKEY_GLASS, fixed={"tau": delays[place]}, **sweep)
        assert_same_bits(alone, cube.isel(tau=place))


def test_carry_hands_on_the_history():
    """With nearly equal parameters, the points of a line are the parts of one orbit."""
    over = {"gamma": 0.1 + 1e-14 * np.arange(4), "tau": [0.01, 5, 17]}
    # A part shorter than the delay hands on the kink at time 0, which samples follow to order 2.
    for part, tolerance in (40, 1e-7), (7, 1e-5):
        line = run(MACKEY_GLASS, bs.Trajectory(), part, 0, over, carry="gamma", rtol=1e-9)
        whole = run(
            MACKEY_GLASS, bs.Trajectory(every=part), 0, 4 * part, {"tau": over["tau"]}, rtol=1e-9
        )
        assert np.all(np.array(statuses(line)) == "ok")
        np.testing.assert_allclose(line.x[:, :, 0].T, whole.x[:, 1:], atol=tolerance)


def test_carry_along_the_delay_and_replay():
    over = {"tau": [6, 8, 12]}
    line = run(MACKEY_GLASS, bs.Trajectory(), 60, 0, over, carry="tau")
    again = bs.replay(line, at={"tau": 12})
    assert float(again.x[0]) == pytest.approx(line.x[1].item(), abs=1e-12)
    assert float(again.x[-1]) == pytest.approx(line.x[2].item(), abs=1e-12)


def test_replay_gives_the_orbit_of_a_cell():
    cube = run(TWO_DELAYS, bs.Trajectory(), 5, 0, {"p": [1, 1.3], "q": [0.5, 0.9]})
    orbit = bs.replay(cube, at={"p": 1.3, "q": 0.9}, every=0.5)
    assert float(orbit.x[-1]) == cube.x[1, 1].item()
    exact = two_delays_solution(orbit.time.values, 1.3, 0.9)
    np.testing.assert_allclose(states_of(orbit, TWO_DELAYS), exact, atol=5e-6)
