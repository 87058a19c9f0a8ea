"""The commands and their flags."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from broodsweep._version import __version__
from broodsweep.cli import flags
from broodsweep.cli.console import say, show
from broodsweep.errors import BroodsweepError

app = typer.Typer(
    help="Learn what a dynamical system does across its whole parameter space.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(name: str, metavar: str, about: str) -> Any:
    return typer.Option(name, metavar=metavar, help=about, show_default=False)


def _switch(name: str, about: str) -> Any:
    return typer.Option(name, help=about)


def _argument(metavar: str, about: str) -> Any:
    return typer.Argument(metavar=metavar, help=about, show_default=False)


Text = str | None
Texts = list[str] | None
Cube = Annotated[str, _argument("CUBE", "A stored cube: a folder or a URL.")]


@contextmanager
def _reading(cube: str) -> Iterator[None]:
    """zarr has no error of its own for a chunk that it cannot decode."""
    try:
        yield
    except (RuntimeError, ValueError) as error:
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        if not any(frame.f_globals["__name__"].startswith("zarr.codecs") for frame in frames):
            raise
        raise BroodsweepError(
            f"{cube} has a damaged chunk. Run `broodsweep info --verify` on it, and then the sweep."
        ) from error


def _print_version(wanted: bool) -> None:
    if wanted:
        show(f"broodsweep {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    source: Annotated[
        str, _argument("STUDY", "A study file, a model file (.toml or .ode), or a built-in model.")
    ],
    out: Annotated[Text, _option("--out", "CUBE", "Where to store the cube.")] = None,
    picture: Annotated[Path | None, _option("--plot", "FILE", "Also draw a picture.")] = None,
    over: Annotated[
        Texts,
        _option("--over", "AXIS", "K=20:500:100, K=20:500:100:log, K=20,50,100 or a CSV file."),
    ] = None,
    fixed: Annotated[
        Texts, _option("--set", "NAME=VALUE", "Fix a parameter, or an initial value (P_initial).")
    ] = None,
    measure: Annotated[
        Texts, _option("--measure", "ANALYSIS", "summary, or with options: orbit:of=P,samples=99.")
    ] = None,
    transient: Annotated[Text, _option("--transient", "TIME", "Time to discard.")] = None,
    duration: Annotated[Text, _option("--duration", "TIME", "Time to observe.")] = None,
    dt: Annotated[Text, _option("--dt", "TIME", "A fixed step, for ODEs and DDEs.")] = None,
    rtol: Annotated[Text, _option("--rtol", "NUMBER", "Relative local error.")] = None,
    atol: Annotated[Text, _option("--atol", "NUMBER", "Absolute local error.")] = None,
    carry: Annotated[
        Text, _option("--carry", "AXIS", "Start each point from the end of the one before.")
    ] = None,
    workers: Annotated[Text, _option("--workers", "N", "Threads. Default: all cores.")] = None,
    scheduler: Annotated[
        Text, _option("--scheduler", "ADDRESS", "Run on this dask.distributed cluster.")
    ] = None,
    part: Annotated[
        Text, _option("--part", "I/N", "Compute only this share, counting from 1.")
    ] = None,
    overwrite: Annotated[bool, _switch("--overwrite", "Replace the cube that is there.")] = False,
    estimate: Annotated[
        bool, _switch("--estimate", "Only predict the run's time, memory and disk.")
    ] = False,
) -> None:
    """Sweep a model, or go on with a sweep that was stopped.

    --over, --set and --measure may be repeated. Flags take precedence over a study file.
    """
    entries = {
        "over": over and flags.axes(over),
        "fixed": fixed and flags.assignments("--set", fixed, "eps=0.95"),
        "measure": measure and flags.analyses(measure),
        "transient": transient,
        "duration": duration,
        "dt": dt,
        "rtol": rtol,
        "atol": atol,
        "carry": carry,
        "workers": workers,
        "store": out,
    }
    from broodsweep.cli.run import estimate_study, run_study
    from broodsweep.sweeps.study import load_study

    study = load_study(source, {key: value for key, value in entries.items() if value is not None})
    if estimate:
        estimate_study(study)
    else:
        run_study(study, picture, client=scheduler, part=part, overwrite=overwrite)


@app.command()
def info(
    cube: Cube,
    verify: Annotated[
        bool, _switch("--verify", "Check every chunk. The status is 1 unless all are sound.")
    ] = False,
) -> None:
    """Say what a cube holds and how much of it is done."""
    from broodsweep.cli.info import show_cube, verify_cube

    if verify:
        raise typer.Exit(0 if verify_cube(cube) else 1)
    show_cube(cube)


@app.command()
def plot(
    cube: Cube,
    out: Annotated[Path, _option("--out", "FILE", "The picture: .png, .pdf, .svg and others.")],
    variable: Annotated[
        Text, _argument("VARIABLE", "What to draw. Default: the most telling one.")
    ] = None,
    at: Annotated[
        Texts, _option("--at", "NAME=VALUE", "Cut an axis. Cutting all replays that cell.")
    ] = None,
) -> None:
    """Draw a variable of a cube, or the trajectory of one of its cells."""
    places = flags.places(at or [])
    from broodsweep.cli.pictures import check_picture_path, save_plot

    check_picture_path(out)
    with _reading(cube):
        save_plot(cube, out, variable, places)


@app.command()
def export(
    cube: Cube,
    out: Annotated[
        str, _argument("FILE", "A .csv, .parquet or .nc file, or - for CSV on standard output.")
    ],
    variables: Annotated[
        Texts, _option("--variable", "NAME", "Export only this and status. May be repeated.")
    ] = None,
) -> None:
    """Copy a cube into a CSV, Parquet or netCDF file."""
    from broodsweep.io.cube.reading import open_cube
    from broodsweep.io.export.formats import choose, stream_csv, write_file
    from broodsweep.io.output_files import local_file

    with _reading(cube):
        names = [name.strip() for text in variables or () for name in text.split(",")]
        chosen = choose(open_cube(cube), names)
        if out == "-":
            stream_csv(chosen, sys.stdout.buffer)
        else:
            write_file(chosen, local_file(out))
            say(f"Wrote {out}")


@app.command()
def models(
    name: Annotated[Text, _argument("NAME", "A built-in model or a model file.")] = None,
) -> None:
    """List the built-in models, or show the equations of one."""
    from broodsweep.cli.models import list_models, show_model

    if name is None:
        list_models()
    else:
        show_model(name)


@app.command()
def figures(
    name: Annotated[
        Text, _argument("NAME", "A paper (takasu1993) or one figure. Default: all.")
    ] = None,
    out: Annotated[Path, _option("--out", "DIR", "Where to put them. Default: figures.")] = Path(
        "figures"
    ),
    full: Annotated[bool, _switch("--full", "At the papers' sizes, which takes minutes.")] = False,
) -> None:
    """Recompute the figures of the five papers."""
    from broodsweep.cli.pictures import save_figures

    save_figures(name, out, full)
