"""One conformance suite: every analysis, on every kind of model that supports it.

Each model settles on a stable equilibrium at u = 1 while `r` is small, and starts to oscillate at
a value of `r` that is known in closed form.
"""

import functools
import math

import numpy as np
import pytest
from scipy.special import lambertw

import broodsweep as bs
from broodsweep.analyses.registry import ANALYSES

REST = {"rest": {"u": 1, "v": 1}}
MODELS = {
    # The delayed logistic map, scaled.
    "map": bs.Map(
        {"u": "u*(r + (1 - r)*v)", "v": "u"},
        params={"r": 1.5},
        initial={"u": 0.5, "v": 0.5},
        equilibria=REST,
    ),
    # The Brusselator, scaled.
    "ode": bs.ODE(
        {"u": "1 - (r + 1)*u + r*u^2*v", "v": "u - u^2*v"},
        params={"r": 1.5},
        initial={"u": 0.5, "v": 0.5},
        equilibria=REST,
    ),
    # Hutchinson's equation, and a follower.
    "dde": bs.DDE(
        {"u": "r*u*(1 - u(t - 1))", "v": "u - v"},
        params={"r": 1.5},
        initial={"u": 0.5, "v": 0.5},
        equilibria=REST,
    ),
    # The map again, with each place feeling the mean of all.
    "integro-difference": bs.IntegroDifference(
        {"u": "u*(r + (1 - r)*v)", "v": "integral(u(y), y)"},
        params={"r": 1.5},
        initial={"u": 0.5, "v": 0.5},
        domain=(0, 1),
        nodes=19,
        scalars=["v"],
    ),
}
ONSET = {"map": (2.0, math.pi / 3), "ode": (2.0, 1.0), "dde": (math.pi / 2, math.pi / 2)}
CALM, LIVELY = 1.3, 2.1
DECAY = {"map": math.log(CALM - 1) / 2, "ode": (CALM - 2) / 2, "dde": lambertw(-CALM).real}
MEASURES = [
    bs.Summary("u"),
    bs.Trajectory("u", every=50),
    bs.Orbit("u", samples=3),
    bs.FirstPassage("v > 0.9"),
    bs.Regime(),
    bs.Lyapunov(count=1),
    bs.Rotation(["u", "v"]),
    bs.Peaks("u"),
    bs.Equilibrium(),
]
ALONG = bs.Bifurcations("r", (1.2, 2.2))
R = [CALM, LIVELY, math.nan, *np.linspace(1.2, 2.15, 8)]
TIMES = {"transient": 600, "duration": 2000}


def measures(kind):
    return [analysis for analysis in MEASURES if kind in analysis.supports]


@functools.cache
def swept(kind):
    return bs.sweep(MODELS[kind], {"r": R}, measures(kind), **TIMES)


def test_the_suite_knows_every_analysis():
    assert {analysis.kind for analysis in [*MEASURES, ALONG]} == set(ANALYSES)


@pytest.mark.parametrize("kind", MODELS)
def test_what_is_not_supported_is_refused_by_name(kind):
    unsupported = [each for each in [*MEASURES, ALONG] if kind not in each.supports]
    assert unsupported
    for analysis in unsupported:
        with pytest.raises(bs.BroodsweepError, match=type(analysis).__name__):
            bs.sweep(MODELS[kind], {}, analysis)


@pytest.mark.parametrize("kind", MODELS)
def test_the_orbit_at_rest_and_in_motion(kind):
    calm, lively, invalid = (swept(kind).isel(r=place) for place in range(3))
    assert bs.labels(swept(kind).status)[:3].values.tolist() == ["ok", "ok", "invalid"]
    for name in ("u_mean", "u_min", "u_max", "u_final", "u"):
        np.testing.assert_allclose(calm[name], 1, atol=1e-4)
        assert invalid[name].isnull().all()
    assert (lively.u_std > 0.1).all()
    np.testing.assert_allclose(lively.u.isel(time=-1), lively.u_final, rtol=1e-12)
    for values in (lively.u.isel(time=slice(1, None)), lively.u_orbit, lively.u_mean):
        assert ((lively.u_min <= values) & (values <= lively.u_max)).all()


@pytest.mark.parametrize("kind", MODELS)
def test_the_passage_agrees_with_a_simulation(kind):
    every = 0.01 if kind in ("ode", "dde") else 1
    run = bs.simulate(MODELS[kind], 20, fixed={"r": CALM}, every=every)
    first = float(run.time[np.argmax(run.v.values > 0.9)])
    assert first - every < float(swept(kind).passage_time[0]) <= first


@pytest.mark.parametrize("kind", ONSET)
def test_attractor_and_equilibrium_agree_with_theory(kind):
    cube = swept(kind).isel(r=[0, 1])
    cycle = "quasiperiodic" if kind == "map" else "periodic"
    assert bs.labels(cube.regime).values.tolist() == ["fixed_point", cycle]
    assert bs.labels(cube.stability).values.tolist() == ["stable", "unstable_complex"]
    np.testing.assert_allclose(cube.u_eq, 1, rtol=1e-12)
    np.testing.assert_allclose(cube.lyapunov[:, 0], [DECAY[kind], 0], atol=3e-3)
    leading = complex(cube.eigenvalue[0, 0])
    assert (np.log(leading) if kind == "map" else leading).real == pytest.approx(DECAY[kind])
    turns = 0.15611 if kind == "map" else 1 / float(cube.period[1])
    assert abs(float(cube.rotation_number[1])) == pytest.approx(turns, abs=1e-4)


@pytest.mark.parametrize("kind", ONSET)
def test_the_onset_of_oscillation(kind):
    found = bs.sweep(MODELS[kind], {}, ALONG).isel(crossing=0)
    assert bs.labels(found.bifurcation).item() == ("neimark_sacker" if kind == "map" else "hopf")
    np.testing.assert_allclose([found.r_critical, found.frequency], ONSET[kind], rtol=1e-9)


@pytest.mark.parametrize("kind", MODELS)
def test_bits_do_not_depend_on_chunks_workers_or_neighbours(kind):
    sweep = functools.partial(bs.sweep, MODELS[kind], measure=measures(kind), **TIMES)
    assert (
        sweep({"r": R[::-1]}, chunks={"r": 3}, workers=2)
        .isel(r=slice(None, None, -1))
        .equals(swept(kind))
    )
    assert sweep({}, fixed={"r": LIVELY}).equals(swept(kind).isel(r=1, drop=True))


@pytest.mark.parametrize("kind", MODELS)
def test_carry_goes_on_where_the_last_point_ended(kind):
    options = {"measure": bs.Summary("u"), "transient": 0, "rtol": 1e-9}
    halves = bs.sweep(
        MODELS[kind], {"r": [LIVELY, LIVELY + 1e-13]}, carry="r", duration=8, **options
    )
    whole = bs.sweep(MODELS[kind], {"r": [LIVELY]}, duration=16, **options)
    np.testing.assert_allclose(halves.u_final[1], whole.u_final[0], rtol=1e-6)
