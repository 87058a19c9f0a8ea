"""What a jump of the equations, at a surface of the states, does to tangent vectors.

Neighbouring orbits reach the surface at different times, which the Jacobian does not show. So a
vector v becomes v + (after - before)*(normal.v)/(the speed of approach), from the equations on the
two sides. Error control has made the crossing step so short that its end serves for the surface.
"""

from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Function
from broodsweep.kernels.lanes import Lanes, any_of, compiled, dot, fma, some, unrolled, where
from broodsweep.kernels.ode.coordinates import Coordinates
from broodsweep.kernels.ode.stages import Step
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


def _surfaces(equations: list[Expr], states: list[Expr]) -> dict[Expr, Expr]:
    """Each node that jumps with the states, and a formula that is constant where it does."""
    moving = dependents(equations, states)
    return {
        node: node.args[0] if len(node.args) == 1 else node.args[0] - node.args[1]
        for node in nodes(equations)
        if node in moving and node.op in ("lt", "le", "gt", "ge", "sign", "floor")
    }


@unrolled
def _unchanged(step: Step, y: Lanes, following: Lanes, v: Lanes) -> Lanes:
    return v


def crossing(code: ModelCode, form: Form, coordinates: Coordinates) -> Function:
    """`f(step, y, following, v)`: the vector `v` at a step's end, after any jump in the step."""
    states = [symbol(name) for name in form.states]
    equations = fold(form.equations.values(), _without_mod)
    surfaces = _surfaces(equations, states)
    if not surfaces:
        return _unchanged
    earlier = {switch: local(f"earlier switch {i}") for i, switch in enumerate(surfaces)}
    before = substitute(equations, earlier)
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
    jump = [after - each for after, each in zip(equations, before, strict=True)]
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
