"""Pictures of one cell: its replayed trajectory, and its spectrum in the complex plane."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from broodsweep.errors import BroodsweepError
from broodsweep.io.cube_provenance import Provenance
from broodsweep.plots import style
from broodsweep.plots.view import View, grid_of, is_table, table_columns

MAX_PANELS = 8


def replayed(cube: xr.Dataset, places: Mapping[Hashable, int]) -> tuple[xr.Dataset, str]:
    """The trajectory of a cell, and where that cell is."""
    from broodsweep.sweeps.simulate import replay  # the only picture that needs the compiler

    cell = cube.isel({dim: places.get(dim, 0) for dim in grid_of(cube)})
    run = replay(cube, at={str(dim): cell[dim].item() for dim in grid_of(cube)})
    names = [
        name
        for dim in grid_of(cube)
        for name in (table_columns(cube)[:4] if is_table(cube, dim) else [dim])
    ]
    return run, ", ".join(f"{name} = {cell[name].item():.6g}" for name in names)


def trajectory_names(cube: xr.Dataset, run: xr.Dataset, quantity: str | None) -> Sequence[str]:
    if quantity in run.data_vars:
        return [str(quantity)]
    states = list(Provenance.of(cube).model["initial"])
    return [name for name in states if name in run.data_vars][:MAX_PANELS]


def draw_spectrum(ax: Axes, view: View, is_flow: bool) -> None:
    values = view.data.values.ravel()
    if not np.isfinite(values).any():
        raise BroodsweepError(f"There is no equilibrium, and so no {view.data.name}, in this cell.")
    if is_flow:
        border = ax.axvline(0, color="0.4", linewidth=0.8)
    else:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
        (border,) = ax.plot(circle.real, circle.imag, color="0.4", linewidth=0.8)
        ax.set_aspect("equal")
    (dots,) = ax.plot(values.real, values.imag, "o", color=style.BLUE)
    ax.set(xlabel="real part", ylabel="imaginary part")
    style.add_to_legend(ax, {str(view.data.name): dots, "border of stability": border})
