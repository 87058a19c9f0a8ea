"""A sweep that has been checked: what to compute, and the cube that it makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from broodsweep.analyses.base import Analysis
from broodsweep.analyses.job import Job
from broodsweep.analyses.outputs import Output
from broodsweep.analyses.settings import Settings
from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.io.cube.layout import Coordinate, Layout, Variable
from broodsweep.io.cube.provenance import Provenance, current_versions, outline
from broodsweep.io.flags import flag_attributes
from broodsweep.models.model import Model
from broodsweep.sweeps.names import check_names, extra_dimensions
from broodsweep.sweeps.space import Space, fixed_values, make_space

_NARROWER = {"float64": "float32", "complex128": "complex64"}


@dataclass(frozen=True)
class Plan:
    model: Model
    space: Space
    job: Job
    layout: Layout

    @property
    def carry_axis(self) -> int | None:
        carry = self.layout.provenance.carry
        return None if carry is None else list(self.space.grid).index(carry)


def make_plan(
    model: Model,
    over: object,
    measure: object,
    settings: Settings,
    *,
    fixed: object = None,
    carry: object = None,
    dtype: object = "float64",
    stored: bool = True,
) -> Plan:
    check_model(model)
    space = make_space(model, over)
    constants = fixed_values(model, fixed, space)
    analyses = _analyses(measure)
    carried = _carried_dimension(model, space, carry)
    if settings.reseed is not None and carried is None:
        raise BroodsweepError("`reseed` acts between the points of a line, so it needs `carry`.")
    precision = _precision(dtype)
    job = Job(
        model,
        analyses,
        settings,
        varied=[parameter.name for parameter in space.parameters],
        fixed=constants,
        points=space.points,
        carried=carried is not None,
    )
    check_names(space, job.outputs, ignore_case=stored)
    extras = [
        Coordinate(
            one.name,
            one.name,
            np.asarray(one.values),
            {"role": "extra", "long_name": one.about or one.name},
        )
        for one in extra_dimensions(job.outputs)
    ]
    provenance = Provenance(
        model=model.definition,
        analyses=[analysis.describe() for analysis in analyses],
        settings=settings.describe(),
        fixed=constants,
        axes={
            one.name: outline(one.values)
            for one in space.coordinates
            if one.attrs["role"] != "point"
        },
        carry=carried,
        dtype=precision,
        versions=current_versions(),
    )
    variables = tuple(_variable(output, precision) for output in job.outputs)
    layout = Layout(space.grid, (*space.coordinates, *extras), variables, provenance)
    return Plan(model, space, job, layout)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        hint = f"load_model({model!r})" if isinstance(model, str) else "Map, ODE or load_model"
        raise BroodsweepError(
            f"The first argument must be a model, not {type(model).__name__}: make one with {hint}."
        )


def _analyses(measure: object) -> list[Analysis]:
    if measure is None:
        from broodsweep.analyses.summary import Summary

        return [Summary()]
    analyses: list[Any] = list(measure) if isinstance(measure, list | tuple) else [measure]
    if not analyses:
        raise BroodsweepError("`measure` is empty: name at least one analysis, such as Summary().")
    for one in analyses:
        if isinstance(one, type) and issubclass(one, Analysis):
            raise BroodsweepError(
                f"`measure` holds the class {one.__name__}: write {one.__name__}()."
            )
        if not isinstance(one, Analysis):
            raise BroodsweepError(f"`measure` takes analyses, such as Summary(), not {one!r}.")
    return analyses


def _carried_dimension(model: Model, space: Space, carry: object) -> str | None:
    if carry is None:
        return None
    name = model.spell(str(carry))
    if name not in space.grid:
        hint = suggestion(name, space.grid)
        raise BroodsweepError(f"carry={carry!r} is not a dimension of `over`.{hint}")
    return name


def _precision(dtype: Any) -> str:
    choices: Sequence[str] = ("float64", "float32")
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = ""
    if name not in choices:
        raise BroodsweepError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")
    return name


def _variable(output: Output, precision: str) -> Variable:
    attrs: dict[str, Any] = {"role": output.role, "long_name": output.about}
    if output.quantity is not None:
        attrs["quantity"] = output.quantity
    if output.flags:
        attrs |= flag_attributes(output.flags)
    dtype = np.dtype(output.dtype).name
    if precision == "float32":
        dtype = _NARROWER.get(dtype, dtype)
    extra = {dimension.name: len(dimension.values) for dimension in output.dims}
    return Variable(output.name, extra, np.dtype(dtype), output.fill, attrs)
