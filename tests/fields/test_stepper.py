"""Integro-difference models through the public interface."""

import math
import tracemalloc

import numpy as np
import pytest
import xarray as xr

import broodsweep as bs
from broodsweep.kernels import running
from tests.fields.plain import plain_orbit, trapezoid

pytestmark = pytest.mark.filterwarnings("ignore::broodsweep.BroodsweepWarning")


def everything(nodes):
    return bs.IntegroDifference(
        {
            "N": "0.4*N + integral(drift(x - y)*food*N(y)/(1 + N(y)), y) + 0.1*sin(x + t)^2",
            "M": "integral(growth(x, y)/kept(y)*M(y)*exp(-smooth(y)), y) + 0.2*x^2*total",
            "W": "integral(exp(-food*(x - y - 0.01*t)^2)*N(y) + cos(x*y*food)^2*M(y), y)",
            "food": "1 + food/(2 + total)",
        },
        params={"v": 0.3, "width": 0.5, "N0": 1},
        initial={"N": "N0*exp(-x^2)", "M": "N/integral(N(y), y)", "W": 0.5, "food": 2},
        functions={"drift(d)": "exp(-abs(d - v)/width)", "growth(a, b)": "exp(-(a - 0.5*b)^2)"},
        derived={
            "total": "integral(N(y), y)",
            "kept": "integral(growth(y, x), y)",
            "smooth": "integral(drift(y - x)*W(y), y)/total",
            "middle": "integral(y*M(y), y)/integral(M(y), y)",
            "blurred": "integral(exp(-(x - y)^2)*(y - middle)^2*M(y), y)",
        },
        scalars=["food"],
        domain=(-1, 2),
        nodes=nodes,
    )


NAMES = ["N", "M", "W", "food", "middle", "blurred"]
EVERYTHING = everything(37)
OVER = {"v": [0.3, -0.4, 1.0], "N0": [1.0, 0.2]}


def swept(**options):
    return bs.sweep(EVERYTHING, OVER, bs.Trajectory(NAMES), transient=3, duration=6, **options)


@pytest.mark.parametrize("nodes", [2, 37])
def test_every_construct_agrees_with_the_formulas_as_written(nodes):
    model = everything(nodes)
    cube = bs.sweep(model, OVER, bs.Trajectory(NAMES), transient=3, duration=6)
    assert cube.N.dims == ("v", "N0", "time", "x") and cube.middle.dims == ("v", "N0", "time")
    np.testing.assert_allclose(cube.x, trapezoid(model.form)[0], atol=1e-15)
    for at in ({"v": 0.3, "N0": 1.0}, {"v": 1.0, "N0": 0.2}):
        expected = plain_orbit(model, 9, **at)
        for name in NAMES:
            found = cube[name].sel(at).broadcast_like(cube.x).transpose("time", "x")
            np.testing.assert_allclose(found, expected[name][3:], rtol=1e-13, err_msg=name)


def test_bits_depend_on_neither_chunks_nor_calls(monkeypatch, tmp_path):
    whole = swept(workers=1)
    monkeypatch.setattr(running, "_FIRST_BUDGET", 1)
    monkeypatch.setattr(running, "_CALL_SECONDS", 1e-9)
    pieces = swept(chunks={"v": 1, "N0": 1}, workers=2, store=tmp_path / "cube.zarr")
    xr.testing.assert_equal(whole, pieces.compute())


@pytest.mark.parametrize("nodes", [1001, 4095])
def test_a_far_tail_keeps_its_relative_accuracy(nodes):
    model = bs.IntegroDifference(
        {"N": "integral(exp(-900*(x - y - 0.03)^2)*(1.5 + sin(90*(x - y)))*N(y), y)"},
        initial={"N": "exp(-2000*x^2)"},
        nodes=nodes,
    )
    _, weights = trapezoid(model.form)
    lags = np.arange(1 - nodes, nodes) / (nodes - 1)
    kernel = np.exp(-900 * (lags - 0.03) ** 2) * (1.5 + np.sin(90 * lags))
    first, second = bs.simulate(model, 1).N.values
    assert 0 < second[-1] < 1e-240
    np.testing.assert_allclose(second, np.convolve(kernel, weights * first, "valid"), rtol=1e-13)


def test_a_convolution_holds_no_matrix():
    model = bs.load_model("takasu2003", nodes=4096)
    bs.simulate(model, 1)  # compiling takes memory too
    tracemalloc.start()
    bs.simulate(model, 1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * 4096**2 / 20


SINKING = bs.IntegroDifference(
    {"P": "P*exp(where(t < turn, -rate, rate)*x)", "S": "S*where(t < turn, 0.5, 2)", "Q": "0.7*Q"},
    params={"rate": 2, "turn": 3000, "sharp": 4000},
    initial={"P": "where(x > 0.9, 0, 3*exp(-sharp*x^2))", "S": 1, "Q": 1},
    derived={"log_P": "log(P)", "digits": "log10(S*S)"},
    positive=["P", "S"],
    scalars=["S"],
    nodes=21,
)
SUNK = bs.Trajectory(["P", "S", "Q", "log_P", "digits"], every=3000)


def test_a_positive_field_sinks_and_comes_back():
    cube = bs.sweep(SINKING, {"rate": [2.0, 1500.0]}, SUNK, transient=0, duration=3000)
    x = cube.x[:19]
    expected = math.log(3) - 4000 * x**2 - cube.rate * cube.time * x
    np.testing.assert_allclose(cube.log_P[..., :19], expected.transpose(..., "x"), rtol=1e-13)
    assert (cube.log_P[..., 19:] == -np.inf).all() and (cube.P[..., 19:] == 0).all()
    np.testing.assert_allclose(cube.digits[:, 1], -6000 * math.log10(2), rtol=1e-15)
    back = bs.sweep(SINKING, {}, SUNK, transient=0, duration=6000)
    np.testing.assert_allclose(back.P[2], back.P[0], rtol=1e-11, atol=1e-300)
    assert back.S.values.tolist() == [1, 0, 1] and back.status == 1


def test_other_fields_reach_zero_and_the_caller_keeps_its_subnormals():
    cube = bs.sweep(SINKING, {}, SUNK, transient=0, duration=3000, workers=1)
    assert (cube.Q[-1] == 0).all()
    assert np.float64(1e-308) / 10 > 0


def test_carry_goes_on_below_the_range_of_doubles():
    over = {"sharp": [4000.0, 10.0], "rate": [2.0, 1.0, -3.0]}
    cube = bs.sweep(SINKING, over, SUNK, transient=0, duration=3000, carry="rate")
    xr.testing.assert_equal(
        cube.log_P[:, 1:, 0].drop_vars(["rate", "time"]),
        cube.log_P[:, :-1, 1].drop_vars(["rate", "time"]),
    )
    np.testing.assert_allclose(cube.log_P[:, 2, 1], cube.log_P[:, 0, 0], atol=1e-10)


def test_reseed_lifts_extinct_nodes():
    options = {"transient": 0, "duration": 3000, "carry": "rate", "reseed": 1e-6}
    cube = bs.sweep(SINKING, {"rate": [2.0, 0.0]}, SUNK, **options)
    assert cube.P[1, 0, 0] == 3 and (cube.P[1, 0, 1:] == 1e-6).all()


def test_initial_values_can_be_swept_and_are_checked():
    over = {"P_initial": [0.25, 0.0, -1.0, np.nan]}
    cube = bs.sweep(SINKING, over, SUNK, fixed={"rate": 0}, transient=0, duration=3000)
    assert bs.labels(cube.status).values.tolist() == ["ok", "ok", "invalid", "invalid"]
    assert (cube.P[0] == 0.25).all() and (cube.P[1] == 0).all() and cube.P[2:].isnull().all()


GROWING = bs.IntegroDifference(
    {"N": "N*(r + x)"},
    params={"r": 1.5, "N0": 1},
    initial={"N": {"default": "N0*(1 + x)", "max": 10}},
    derived={"total": "integral(N(y), y)"},
    require=["total > 0.1"],
    nodes=19,
)
MEASURES = [
    bs.Summary(["N", "total"]),
    bs.Orbit("N", samples=3, name="last"),
    bs.FirstPassage("N > 100", name="node"),
    bs.FirstPassage("total > 100"),
]


def test_observers_work_node_by_node():
    cube = bs.sweep(GROWING, {"r": [1.5, 0.5]}, MEASURES, transient=5, duration=20)
    for r in (1.5, 0.5):
        orbit, found = plain_orbit(GROWING, 25, r=r), cube.sel(r=r)
        for role in ("mean", "min", "max", "std"):
            for name in ("N", "total"):
                expected = getattr(np, role)(orbit[name][6:], axis=0)
                np.testing.assert_allclose(expected, found[f"{name}_{role}"], 1e-12, 1e-14)
        np.testing.assert_allclose(found.last_N_orbit, orbit["N"][-3:], rtol=1e-13)
        for name, times in (("N", found.node_passage_time), ("total", found.passage_time)):
            holds = orbit[name] > 100
            np.testing.assert_equal(np.where(holds.any(0), holds.argmax(0), np.nan), times.values)
    assert cube.last_N_orbit.dims == ("r", "last_sample", "x")
    assert cube.node_passage_time.dims == ("r", "x") and cube.passage_time.dims == ("r",)


def test_every_point_has_a_verdict():
    over = {"r": [0.1, 1e30], "N0": [1.0, 6.0, 0.01]}
    cube = bs.sweep(GROWING, over, MEASURES, transient=5, duration=20)
    verdicts = [["ok", "invalid", "invalid"], ["diverged", "invalid", "invalid"]]
    assert bs.labels(cube.status).values.tolist() == verdicts
    assert cube.N_mean[1, 0].isnull().all() and (cube.node_passage_time[1, 0] == 1).all()


def test_a_run_ends_when_every_node_has_passed():
    cube = bs.sweep(GROWING, {}, bs.FirstPassage("N > 100"), fixed={"r": 1.1}, duration=10**14)
    assert cube.status == 1 and cube.passage_time.max() == 49


@pytest.mark.parametrize(
    ("equation", "options", "message"),
    [
        ("integral(exp(x - y)*N(y), y)", {"positive": ["N"]}, "not N times a factor"),
        ("integral(cos(x*y)*N(y), y)", {"nodes": 20_000}, "16,384 nodes at most"),
    ],
)
def test_what_cannot_be_done_is_refused(equation, options, message):
    with pytest.raises(bs.BroodsweepError, match=message):
        bs.sweep(bs.IntegroDifference({"N": equation}, initial={"N": 1}, **options), {})


@pytest.mark.parametrize("measure", [bs.Trajectory(), bs.Orbit(samples=10**6)])
def test_samples_of_a_field_that_would_fill_the_memory_are_refused(measure):
    with pytest.raises(bs.BroodsweepError, match="values of each point, at 4,096 nodes"):
        bs.sweep(bs.load_model("takasu2003", nodes=4096), {}, measure, duration=10**7)
