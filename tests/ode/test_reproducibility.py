"""A point's bits depend on nothing but the point."""

import numpy as np
import pytest

import broodsweep as bs
from broodsweep.kernels import running
from tests.ode.systems import assert_same_bits, lorenz, run


def awkward(**options):
    """Pulses at each point's own times, a jump in a state, a simplex, and blow-ups above k = 0."""
    return bs.ODE(
        {
            "p": "p*q*(x - 1)",
            "q": "p*q*(1 - x)",
            "x": "where(mod(t, period) < 0.2, 9, 0) + where(p > 0.5, -2, -1)*x + k*x^2",
        },
        params={"period": 1, "k": 0},
        initial={"p": 0.3, "q": 0.7, "x": 1},
        positive=["p", "q"],
        simplex=[["p", "q"]],
        **options,
    )


@pytest.mark.parametrize(
    ("stiff", "dt", "tangents"), [(False, None, False), (False, 0.03, False), (True, None, True)]
)
def test_neighbours_chunks_and_kernel_calls_change_nothing(stiff, dt, tangents, monkeypatch):
    generator = np.random.default_rng(1)
    over = {"period": generator.uniform(0.5, 3, 9), "k": np.array([-30, -0.1, 0, 0.05, 2])}
    model, measure = awkward(stiff=stiff), [bs.Summary("x"), *[bs.Lyapunov()] * tangents]
    cube = run(model, measure, 7.7, 30, over, dt=dt)
    assert {"ok", "diverged"} <= set(bs.labels(cube.status).values.flat)

    monkeypatch.setattr(running, "_FIRST_BUDGET", 3)
    monkeypatch.setattr(running, "_CALL_SECONDS", 1e-9)
    shuffled = {name: generator.permutation(axis) for name, axis in reversed(over.items())}
    again = run(model, measure, 7.7, 30, shuffled, dt=dt, chunks={"period": 2, "k": 3})
    assert_same_bits(cube, again.sel(over).transpose("period", "k", ...))


@pytest.mark.parametrize(
    ("dt", "other"),
    [(None, bs.FirstPassage("z > 40")), (0.007, bs.FirstPassage("z > 40")), (None, bs.Lyapunov(1))],
)
def test_replay_finds_the_very_same_chaotic_orbit(dt, other):
    measure = [bs.Summary("x"), other]
    cube = run(lorenz(), measure, 123.4, 100, {"rho": np.linspace(26, 30, 9)}, dt=dt)
    final = cube.x_final.sel(rho=28).item()
    orbit = bs.replay(cube, {"rho": 28})
    assert (orbit.time[0], orbit.x[0]) == (0, 1)
    assert orbit.x[-1] == pytest.approx(final, abs=1e-12)
