"""Maps that several tests share. With the same analyses, they share kernels too."""

import numpy as np

import broodsweep as bs

LOGISTIC = bs.Map({"x": "r*x*(1 - x)"}, params={"r": 4}, initial={"x": 0.3})
HENON = bs.Map(
    {"x": "1 - a*x^2 + y", "y": "b*x"}, params={"a": 1.4, "b": 0.3}, initial={"x": 0, "y": 0}
)
DELAYED_LOGISTIC = bs.Map(
    {"x": "r*x*(1 - y)", "y": "x"}, params={"r": 2}, initial={"x": 0.45, "y": 0.5}
)
SUBCRITICAL = bs.Map(
    {"x": "g*(x*cos(1) - y*sin(1))", "y": "g*(x*sin(1) + y*cos(1))"},
    derived={"s": "x^2 + y^2", "g": "1 + beta + s/2 - s^2/2", "radius": "sqrt(s)"},
    params={"beta": -0.08},
    initial={"x": 0.46, "y": 0},
)
CIRCLE = bs.Map(
    {"th": "th + Omega - K/(2*pi)*sin(2*pi*th)"},
    params={"K": 0.5, "Omega": 0.3},
    initial={"th": 0},
    angles={"th": 1},
)
# It turns by `angle` about (cx, cy), and shrinks by the factor exp(-decay).
SPIRAL = bs.Map(
    {
        "x": "cx + exp(-decay)*(cos(angle)*(x - cx) - sin(angle)*(y - cy))",
        "y": "cy + exp(-decay)*(sin(angle)*(x - cx) + cos(angle)*(y - cy))",
    },
    params={"decay": 0, "angle": 1, "cx": 0, "cy": 0},
    initial={"x": 0.3, "y": 0.4},
)
# A logistic map beside a state that it does not feel, and that turns by `angle` as it dies.
BYSTANDER = bs.Map(
    {
        "x": "r*x*(1 - x)",
        "u": "q*(cos(angle)*u - sin(angle)*v)",
        "v": "q*(sin(angle)*u + cos(angle)*v)",
    },
    params={"r": 3.5, "q": 0.9, "angle": 0},
    initial={"x": 0.3, "u": 1, "v": 0},
)
BOTH = (bs.Regime(), bs.Lyapunov())
PLANAR = (*BOTH, bs.Rotation(["x", "y"]), bs.Summary())


def run(model, over, measure=BOTH, transient=1000, duration=1000, **settings):
    times = {"transient": transient, "duration": duration}
    return bs.sweep(model, over, list(measure), **times, progress=False, **settings)


def regimes(cube):
    return bs.labels(cube.regime).values


def assert_only(cube, *allowed):
    found = regimes(cube)
    wrong = np.argwhere(~np.isin(found, allowed))
    assert not len(wrong), f"{len(wrong)} such as {found[tuple(wrong[0])]} at {wrong[0]}"
