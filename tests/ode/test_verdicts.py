"""Points that blow up, or that the method cannot follow, and their neighbours."""

import numpy as np
import pytest

import broodsweep as bs
from tests.ode.systems import assert_same_bits, lorenz, robertson, run, statuses, van_der_pol


def power_law(**options):
    return bs.ODE({"x": "k*x^p"}, params={"k": 1, "p": 2}, initial={"x": 1}, **options)


@pytest.mark.parametrize(
    ("options", "dt"),
    [({}, None), ({"stiff": True}, None), ({"positive": ["x"]}, None), ({}, 0.01)],
)
def test_blow_ups_diverge_beside_sound_points(options, dt):
    over = {"k": [1, -1], "p": [1, 2, 3, 5]}
    cube = run(power_law(**options), bs.Trajectory(every=0.5), 0, 1000, over, dt=dt)
    assert statuses(cube) == [["diverged"] * 4, ["ok"] * 4]
    assert cube.x.sel(k=-1, p=2)[-1] == pytest.approx(1 / 1001, rel=1e-5)
    assert cube.x.sel(k=1, p=2, time=0.5) == pytest.approx(2, rel=1e-5)
    assert cube.x.sel(k=1, p=2, time=1.5).isnull()


def test_equations_without_a_value_diverge():
    over = {"x_initial": [-1, 1]}  # NaN from the start, and from t = 2
    cube = run(power_law(), bs.Trajectory(), 0, 10, over, fixed={"k": -1, "p": 0.5})
    assert statuses(cube) == ["diverged", "diverged"]


@pytest.mark.parametrize(("dt", "remedy"), [(None, "stiff=True"), (0.01, "dt = 0.01")])
def test_robertson_defeats_explicit_steps_and_the_run_says_why(dt, remedy, capsys):
    cube = bs.sweep(robertson(), {}, transient=0, duration=4e5, dt=dt)
    assert statuses(cube) == "inaccurate"
    assert remedy in " ".join(capsys.readouterr().err.split())


def test_a_coarse_step_is_inaccurate_even_if_it_overflows():
    over = {"k": [-0.1, -1, -15, -100, -1e4]}
    cube = run(power_law(), bs.Trajectory(), 0, 100, over, fixed={"p": 1}, dt=0.1)
    assert statuses(cube) == ["ok", "ok", "inaccurate", "inaccurate", "inaccurate"]


def test_a_coarse_step_is_noticed_in_pure_forcing():
    model = bs.ODE({"x": "cos(w*t)"}, params={"w": 1}, initial={"x": 0})
    cube = run(model, bs.Trajectory(), 0, 10, {"w": [1, 40]}, dt=0.1)
    assert statuses(cube) == ["ok", "inaccurate"]


def test_a_stiff_point_gives_up_early_and_keeps_what_it_reached():
    measure = bs.Trajectory("x", every=0.01)
    cube = run(van_der_pol(), measure, 0, 100, {"mu": [1, 1e6]})
    assert statuses(cube) == ["ok", "inaccurate"]
    reached = cube.x.sel(mu=1e6).dropna("time")
    assert 0.01 <= reached.time[-1] < 1
    np.testing.assert_allclose(reached, 2, atol=1e-5)
    assert_same_bits(cube.sel(mu=1), run(van_der_pol(), measure, 0, 100))


def test_chatter_is_inaccurate():
    model = bs.ODE({"x": "-sign(x)"}, initial={"x": 1})
    assert statuses(run(model, bs.Trajectory(), 0, 10)) == "inaccurate"


def test_long_runs_keep_within_the_budget_in_any_unit_of_time():
    assert statuses(run(lorenz(), bs.Trajectory(), 1e5, 0, {"rho": [10, 28]})) == ["ok", "ok"]
    model = bs.ODE({"x": "1e6*y", "y": "-1e6*x"}, initial={"x": 1, "y": 0})
    assert statuses(run(model, bs.Trajectory(), 1, 0)) == "ok"


def test_a_step_too_short_to_finish_is_refused():
    with pytest.raises(bs.BroodsweepError, match="dt = 1e-20 is too short"):
        bs.simulate(lorenz(), 1, dt=1e-20)
