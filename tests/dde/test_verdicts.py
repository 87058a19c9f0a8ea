"""Points that cannot be trusted say so, and leave their neighbours alone."""

import numpy as np
import pytest

import broodsweep as bs
from tests.dde.systems import LINEAR, MACKEY_GLASS
from tests.ode.systems import run, statuses

pytestmark = pytest.mark.filterwarnings("ignore::broodsweep.BroodsweepWarning")

RISKY = bs.DDE(
    {"x": "a*x^2 - b*x(t - 1) - c*x + d*sqrt(x(t - 1) - 0.5 + 9*(d == 0))"},
    params={"a": 0, "b": 0, "c": 0, "d": 0},
    initial={"x": {"default": 1, "min": 0}},
)


def status_of(model, duration, **settings):
    return statuses(run(model, bs.Trajectory(), 0, duration, **settings))


def test_a_negative_delay_is_invalid():
    cube = run(LINEAR, bs.Trajectory(), 1, 0, {"tau": [1, -1e-9, np.nan, np.inf, -2, 2]})
    assert statuses(cube) == ["ok", *["invalid"] * 4, "ok"]
    np.testing.assert_allclose(cube.x[:, 0], [0, *[np.nan] * 4, 0], atol=1e-14)


@pytest.mark.parametrize(
    "slope", ["-x(t - x)", "-delay(x, 1 + x^2)", "-integral(x(t - u), u, 0, x)", "-x(t - lag)"]
)
def test_a_delay_that_depends_on_the_state_is_refused_by_name(slope):
    with pytest.raises(bs.BroodsweepError, match="state"):
        bs.DDE({"x": slope}, derived={"lag": "1 + x"}, initial={"x": 1})


def test_a_step_too_coarse_is_inaccurate_and_keeps_its_numbers():
    fine, coarse = (run(MACKEY_GLASS, bs.Trajectory(), 100, 0, dt=dt) for dt in (0.1, 4))
    assert (statuses(fine), statuses(coarse)) == ("ok", "inaccurate")
    assert 1e-5 < abs(coarse.x - fine.x).item() < 0.1


def test_a_state_that_leaves_its_range_is_inaccurate():
    for dt in (None, 0.01):
        assert status_of(RISKY, 20, over={"b": [0.3, 0.5]}, dt=dt) == ["ok", "inaccurate"]


def test_an_orbit_that_explodes_has_diverged():
    for dt in (None, 0.01):
        assert status_of(RISKY, 5, over={"a": [0.1, 1]}, dt=dt) == ["ok", "diverged"]
        assert status_of(RISKY, 1000, fixed={"c": -1}, dt=dt) == "diverged"
        assert status_of(RISKY, 5, fixed={"c": 5, "d": 1}, dt=dt) == "diverged"


def test_a_step_that_explodes_has_not():
    assert status_of(RISKY, 50, fixed={"c": 100}, dt=0.1) == "inaccurate"
    assert status_of(RISKY, 50, fixed={"c": 100}) == "ok"


def test_a_model_too_stiff_is_inaccurate():
    assert status_of(RISKY, 50, fixed={"c": 1e9}) == "inaccurate"
