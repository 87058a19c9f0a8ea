"""Models that several test files share, so that each kernel is compiled once."""

import json
from pathlib import Path

import broodsweep as bs

TAKASU = bs.load_model("takasu1993")
PLANQUE = bs.load_model("planque2002")

PREDATOR_PREY = bs.Map(
    {"x": "a*x*(1 - x) - x*y", "y": "x*y/b"},
    params={"a": 2, "b": 0.25},
    initial={"x": "b + 0.001", "y": "a*(1 - b) - 1"},
)
# Beddington, Free and Lawton's host and parasitoid, with the cancellation that most people write.
PARASITOID = bs.Map(
    {"H": "H*exp(r*(1 - H/K) - a*P)", "P": "H*(1 - exp(-a*P))"},
    params={"r": 1, "K": 10, "a": 0.2},
    initial={"H": {"default": 5, "min": 0}, "P": {"default": 2, "min": 0}},
)
# The radius obeys a map of its own, and the angle turns by 1.
SPIRAL = bs.Map(
    {"x": "g*(x*cos(1) - y*sin(1))", "y": "g*(x*sin(1) + y*cos(1))"},
    derived={
        "s": "x^2 + y^2",
        "g": "1 + beta - dip*(p - 0.3137)^2 + wave*sin(p) + s/2 - s^2/2",
    },
    params={"beta": 0, "dip": 0, "wave": 0, "p": 0},
    initial={"x": 0.01, "y": 0},
)
CUSP = bs.ODE({"x": "p + q*x - x^3"}, params={"p": 0, "q": 1}, initial={"x": 0})
LORENZ = bs.ODE(
    {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"},
    params={"sigma": 10, "beta": 8 / 3, "rho": 28},
    initial={"x": 1, "y": 1, "z": 1},
)
# Rosenzweig and MacArthur. Prey number tens of thousands, far from the initial state.
ENRICHMENT = bs.ODE(
    {"N": "N*(1 - N/K) - a*N*P/(1 + a*N)", "P": "0.5*a*N*P/(1 + a*N) - m*P"},
    params={"K": 1e6, "a": 1e-5, "m": 0.2},
    initial={"N": {"default": 1, "min": 0}, "P": {"default": 1, "min": 0}},
)


def reference_cases(*kinds):
    folder = Path(__file__).parents[1] / "reference"
    files = [folder / "takasu1993.json", folder / "planque2002.json"]
    return [c for file in files for c in json.loads(file.read_text()) if c["what"] in kinds]


def sweep(model, over, measure, **options):
    return bs.sweep(model, over, measure, **{"workers": 1, "progress": False} | options)


def crossings(model, along, between, fixed=None, **options):
    """The crossings at one point, without the padding."""
    cube = sweep(model, {}, bs.Bifurcations(along, between, **options), fixed=fixed)
    assert words(cube.crossings_truncated) == "complete"
    return cube.isel(crossing=cube.bifurcation.values > 0)


def words(flags):
    return bs.labels(flags).values.tolist()
