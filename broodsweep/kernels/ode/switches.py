"""Steps across a surface of the states at which the equations jump or bend.

A *switch* is a part of the equations that is constant on each side. Holding the switches at their
values from a step's start continues the equations of that side to the step's end.
"""

from collections.abc import Sequence

from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import (
    Lanes,
    any_of,
    compiled,
    dot,
    filled,
    fma,
    is_finite,
    some,
    unrolled,
    where,
)
from broodsweep.kernels.ode.coordinates import Coordinates
from broodsweep.kernels.ode.stages import Step, nothing
from broodsweep.models.dependence import dependents
from broodsweep.models.derivatives import directional, jacobian
from broodsweep.models.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    fold,
    local,
    nodes,
    substitute,
    symbol,
)
from broodsweep.models.form import Form


def _without_mod(node: Expr, args: list[Expr]) -> Expr:
    if node.op == "mod":
        return args[0] - args[1] * apply("floor", args[0] / args[1])
    return Expr(node.op, tuple(args), node.value)


def _without_bends(node: Expr, args: list[Expr]) -> Expr:
    if node.op == "abs":
        return apply("where", apply("lt", args[0], 0), -args[0], args[0])
    if node.op in ("min", "max"):
        return apply("where", apply("lt" if node.op == "min" else "gt", *args), *args)
    return _without_mod(node, args)


class _Sides:
    """`surfaces` has, for each switch, a formula that is constant where it changes.

    `before` are the equations with the switches at the `earlier` values, and `jump` is the rest.
    """

    def __init__(self, equations: Sequence[Expr], states: Sequence[Expr]) -> None:
        moving = dependents(equations, states)
        self.surfaces = {
            node: node.args[0] if len(node.args) == 1 else node.args[0] - node.args[1]
            for node in nodes(equations)
            if node in moving and node.op in ("lt", "le", "gt", "ge", "sign", "floor")
        }
        self.earlier = {node: local(f"earlier switch {i}") for i, node in enumerate(self.surfaces)}
        self.before = substitute(equations, self.earlier)
        self.jump = [
            ZERO if after is before else after - before
            for after, before in zip(equations, self.before, strict=True)
        ]


def jumping(code: ModelCode, coordinates: Coordinates) -> Function:
    """`f(step, y, following)`: by how much the slope differs from that of the side it began on.

    A method's own estimate assumes smooth equations, and may miss nine tenths of such a step's
    error or more. It gives None for equations without switches.
    """
    variables, size = coordinates.variables, len(coordinates.variables)
    sides = _Sides(fold(coordinates.rates, _without_bends), variables)
    if not sides.surfaces:
        return nothing
    switches_at = code.formula([*sides.surfaces], variables, TIME)
    jump_at = code.formula(sides.jump, variables, TIME, [*sides.earlier.values()])

    @compiled
    def jump(step: Step, y: Lanes, following: Lanes) -> Lanes:
        first = switches_at(step.constants, y, step.t)
        crosses = some(first != switches_at(step.constants, following, step.latest))
        if any_of(crosses):
            found = abs(jump_at(step.constants, following, step.latest, first))
            return where(crosses & is_finite(found), found, 0.0)
        return filled(size, 0.0)

    return jump


@unrolled
def _unchanged(step: Step, y: Lanes, following: Lanes, v: Lanes) -> Lanes:
    return v


def crossing(code: ModelCode, form: Form, coordinates: Coordinates) -> Function:
    """`f(step, y, following, v)`: the tangent vector `v` at a step's end, after any jump in it.

    Neighbouring orbits reach the surface at different times, which the Jacobian does not show. So
    v becomes v + jump*(normal.v)/(the speed of approach). Error control has made the step so short
    that its end serves for the surface.
    """
    states = [symbol(name) for name in form.states]
    sides = _Sides(fold(form.equations.values(), _without_mod), states)
    surfaces, earlier, before, jump = sides.surfaces, sides.earlier, sides.before, sides.jump
    if not surfaces:
        return _unchanged
    speeds = directional(surfaces.values(), {TIME: ONE, **dict(zip(states, before, strict=True))})
    normal = [ZERO] * len(states)
    for switch, speed, gradient in zip(
        surfaces, speeds, jacobian(surfaces.values(), states), strict=True
    ):
        crossed = apply("and", apply("ne", switch, earlier[switch]), apply("ne", speed, 0))
        normal = [
            apply("where", crossed, slope / speed, other)
            for slope, other in zip(gradient, normal, strict=True)
        ]
    inputs = coordinates.variables, TIME
    switches_at = code.formula(coordinates.rewritten(surfaces), *inputs)
    kick_at = code.formula(
        [coordinates.rewritten(jump), coordinates.rewritten(normal)], *inputs, [*earlier.values()]
    )

    @compiled
    def cross(step: Step, y: Lanes, following: Lanes, v: Lanes) -> Lanes:
        first = switches_at(step.constants, y, step.t)
        crosses = some(first != switches_at(step.constants, following, step.latest))
        if any_of(crosses):
            kick = kick_at(step.constants, following, step.latest, first)
            return where(crosses, fma(dot(kick[1], v), kick[0], v), v)
        return v

    return cross
