"""Draw a view as the kind of picture that suits it."""

from dataclasses import replace
from typing import cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from broodsweep.io.cube.provenance import Provenance
from broodsweep.plots import style
from broodsweep.plots.boundaries import draw_boundaries, draw_crossings
from broodsweep.plots.lines import draw_lines
from broodsweep.plots.maps import draw_map, draw_samples
from broodsweep.plots.orbits import draw_orbit
from broodsweep.plots.view import View, is_table, table_columns

_MAX_CURVES = 8  # along an axis with more values than this, colours are easier to read


def new_panels(rows: int = 1, columns: int = 1) -> np.ndarray:
    """Axes over (row, column). They come from pyplot, so that `plt.show()` shows them."""
    size = (4.4 + 2.8 * columns, max(5.2, 1.5 * rows))
    options = {"squeeze": False, "sharex": "col", "figsize": size, "layout": "constrained"}
    return plt.subplots(rows, columns, **options)[1]  # type: ignore[call-overload]


def figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.figure.figure)  # through a subfigure, if it is on one


def heading(view: View, *notes: str) -> str:
    """The model, the variable unless an axis or a colour bar names it, and where it was cut."""
    model = Provenance.of(view.cube).model.get("name")
    in_legend = "flag_meanings" in view.data.attrs and view.data.ndim == 2
    subject = ": ".join(filter(None, [model, str(view.data.name) if in_legend else ""]))
    place = ", ".join(filter(None, [*notes, view.note]))
    return style.plain("\n".join(filter(None, [subject, place])))


def draw(ax: Axes, view: View) -> None:
    centre = 0.0 if view.role in ("lyapunov", "normal_form") else None
    if view.data.dtype.kind == "c":
        is_flow = Provenance.of(view.cube).is_flow
        if not view.grid:
            return _draw_spectrum(ax, view, is_flow)
        growth = view.data.real if is_flow else abs(view.data)
        growth = growth.assign_attrs(long_name="real part" if is_flow else "modulus")
        view, centre = replace(view, data=growth), 0.0 if is_flow else 1.0
    dims = view.data.dims
    if view.role == "critical" and not view.grid:
        return draw_crossings(ax, view)
    if len(dims) == 1:
        if is_table(view.cube, dims[0]) and len(table_columns(view.cube)) > 1:
            return draw_samples(ax, view, centre)
        return draw_lines(ax, view, centre)
    if view.role == "orbit" and view.grid:
        return draw_orbit(ax, view)
    if view.role == "critical" and len(view.grid) == 1:
        return draw_boundaries(ax, view)
    listed = dims[1] not in view.grid and not view.is_field
    if listed or (view.role == "trajectory" and view.data.shape[1] <= _MAX_CURVES):
        return draw_lines(ax, view, centre)
    return draw_map(ax, view, centre)


def _draw_spectrum(ax: Axes, view: View, is_flow: bool) -> None:
    values = view.data.values.ravel()
    if is_flow:
        border = ax.axvline(0, color="0.4", linewidth=0.8)
    else:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
        (border,) = ax.plot(circle.real, circle.imag, color="0.4", linewidth=0.8)
        ax.set_aspect("equal")
    (dots,) = ax.plot(values.real, values.imag, "o", color=style.BLUE)
    ax.set(xlabel="real part", ylabel="imaginary part")
    label = str(view.data.name) if np.isfinite(values).any() else f"no {view.data.name}"
    style.add_to_legend(ax, {label: dots, "border of stability": border})
