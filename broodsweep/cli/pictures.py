"""Write pictures to files, with no screen."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from broodsweep.cli.console import say
from broodsweep.errors import BroodsweepError
from broodsweep.io.output_files import check_writable, replacing
from broodsweep.plots.figures import chosen_figures
from broodsweep.plots.plot import plot

matplotlib.use("agg")
_DOTS_PER_INCH = 150
# The rest of matplotlib's formats need LaTeX, or are bare pixels that nothing opens.
_FORMATS = sorted(set(FigureCanvasBase.get_supported_filetypes()) - {"pgf", "raw", "rgba"})


def check_picture_path(path: Path) -> None:
    if path.suffix.lower().lstrip(".") not in _FORMATS:
        raise BroodsweepError(
            f"{path}: a picture's name must end in its format, one of {', '.join(_FORMATS)}."
        )
    check_writable(path)


def save_plot(
    cube: xr.Dataset | str,
    path: Path,
    variable: str | None = None,
    at: Mapping[str, Any] | None = None,
) -> None:
    _save(plot(cube, variable, at=at), path)


def save_figures(name: str | None, folder: Path, full: bool) -> None:
    for title, draw in chosen_figures(name).items():
        path = folder / f"{title}.png"
        check_picture_path(path)
        _save(draw(full), path)


def _save(figure: Figure, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, dpi=_DOTS_PER_INCH)
    plt.close(figure)
    say(f"Wrote {path}")
