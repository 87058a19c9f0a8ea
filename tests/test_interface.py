"""What a release promises. Add to these tables freely; a change to an entry breaks programs."""

import inspect
from pathlib import Path

import pytest
import typer

import broodsweep as bs
from broodsweep.cli.commands import app
from tests.test_every_kind import ALONG, MODELS, swept

MODEL = (
    "(equations, *, initial=None, params=None, derived=None, functions=None, require=None, "
    "equilibria=None, name=None, about=None, angles=None, positive=None, simplex=None, "
    "stiff=False, domain=None, nodes=None, scalars=None, **others)"
)
SIGNATURES = {
    **dict.fromkeys(["Map", "ODE", "DDE", "IntegroDifference"], MODEL),
    "load_model": "(name_or_path, *, nodes=None)",
    "delay": "(x, tau)",
    "sweep": (
        "(model, over, measure=None, *, fixed=None, transient=1000, duration=1000, dt=None, "
        "rtol=1e-06, atol=None, carry=None, reseed=None, store=None, storage_options=None, "
        "overwrite=False, dtype='float64', chunks=None, workers=None, client=None, part=None, "
        "progress=None)"
    ),
    "simulate": "(model, duration, *, fixed=None, every=None, dt=None, rtol=1e-06, atol=None)",
    "replay": "(cube, at=None, *, every=None)",
    "sobol": "(ranges, n, seed=0)",
    "labels": "(variable)",
    "plot": "(cube, variable=None, *, at=None, ax=None)",
    "Summary": "(of=None, *, name=None)",
    "Trajectory": "(of=None, every=None, *, name=None)",
    "Orbit": "(of=None, samples=64, *, name=None)",
    "FirstPassage": "(when, *, name=None)",
    "Regime": "(max_period=64, *, name=None)",
    "Lyapunov": "(count=None, *, name=None)",
    "Rotation": "(of, *, name=None)",
    "Peaks": "(of=None, *, name=None)",
    "Equilibrium": "(start=None, of=None, count=None, *, name=None)",
    "Bifurcations": "(along, between, start=None, max_crossings=4, of=None, *, name=None)",
}
# By their extra dimension.
OUTPUTS = {
    None: (
        "status u_mean u_min u_max u_std u_final passage_time regime period kaplan_yorke "
        "rotation_number u_peaks u_eq v_eq branch stability crossings_truncated"
    ),
    "time": "u",
    "sample": "u_orbit",
    "exponent": "lyapunov",
    "peak": "u_peak_position u_peak_mass",
    "mode": "eigenvalue",
    "crossing": (
        "r_critical u_critical v_critical crossing_branch unstable_below unstable_above "
        "bifurcation frequency normal_form resonance"
    ),
}
FLAGS = {
    "status": "pending ok diverged invalid inaccurate",
    "regime": "fixed_point periodic quasiperiodic chaotic diverged undecided",
    "stability": "stable unstable_real unstable_flip unstable_complex neutral infeasible not_found",
    "bifurcation": "none neimark_sacker hopf flip fold branch_point",
    "crossings_truncated": "complete truncated lost",
}
COMMANDS = {
    "run": (
        "--out --plot --over --set --measure --transient --duration --dt --rtol --atol --carry "
        "--workers --scheduler --part --overwrite --estimate"
    ),
    "info": "--verify",
    "plot": "--out --at",
    "export": "--variable",
    "models": "",
    "figures": "--out --full",
}


def test_the_public_names_are_these_and_are_documented():
    assert set(bs.__all__) == {*SIGNATURES, "BroodsweepError", "BroodsweepWarning", "__version__"}
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    assert [name for name in bs.__all__ if f"`{name}" not in page] == []


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments(name):
    parameters = inspect.signature(getattr(bs, name)).parameters.values()
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(plain) == SIGNATURES[name]


def test_attributes_of_a_model():
    model = bs.Map({"x": "r*x"}, params={"r": 2}, initial={"x": 1}, name="growth", about="Malthus")
    assert (model.kind, model.name, model.about) == ("map", "growth", "Malthus")
    assert (model.states, dict(model.params)) == (("x",), {"r": 2})
    assert model.definition["equations"] == {"x": "r*x"}


def test_outputs_and_flags():
    variables = {
        **swept("integro-difference").isel(x=0).data_vars,
        **swept("map").data_vars,
        **bs.sweep(MODELS["map"], {}, ALONG).data_vars,
    }
    found = {name: tuple(d for d in each.dims if d != "r") for name, each in variables.items()}
    assert found == {
        name: (extra,) if extra else () for extra in OUTPUTS for name in OUTPUTS[extra].split()
    }
    for name, words in FLAGS.items():
        assert variables[name].flag_meanings == words
        assert list(variables[name].flag_values) == list(range(len(words.split())))


def test_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    found = {
        name: {flag for each in command.params for flag in each.opts if flag.startswith("--")}
        for name, command in commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in COMMANDS.items()}
