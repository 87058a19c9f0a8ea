"""A field model computed as written, with a whole axis for each integral: slow and plain."""

import numpy as np

from broodsweep.models.expression import SPACE, TIME, Expr, symbol
from broodsweep.models.numeric import evaluate


def trapezoid(form):
    x = np.linspace(*form.domain, form.nodes)
    weights = np.full(form.nodes, x[1] - x[0])
    weights[[0, -1]] /= 2
    return x, weights


def as_written(form, root, values, t=0):
    """`values` has the parameters, and each state as a number or an array over the nodes."""
    x, weights = trapezoid(form)

    def value(node, indices):
        if node in indices:
            return x[indices[node]]
        if node.op == "symbol":
            found = np.asarray(values[node.value], float)
            return found[indices[SPACE]] if found.ndim else found
        if node.op == "at":
            return value(node.args[0], indices | {SPACE: indices[node.args[1]]})
        if node.op == "field_integral":
            deeper = {place: index[..., None] for place, index in indices.items()}
            return (value(node.args[0], deeper | {node.args[1]: np.arange(len(x))}) * weights).sum(
                -1
            )
        if not node.args:
            return t if node is TIME else node.value
        args = {symbol(f"arg{i}"): value(arg, indices) for i, arg in enumerate(node.args)}
        return evaluate([Expr(node.op, tuple(args))], args)[0]

    return np.broadcast_to(value(root, {SPACE: np.arange(len(x))}), x.shape)


def plain_orbit(model, steps, **params):
    """Each state and derived name, as (time, x)."""
    form, values, orbit = model.form, model.params | params, []
    for name, quantity in form.initial.items():
        values[name] = as_written(form, quantity.default, values)
    for t in range(steps + 1):
        names = [*form.states, *form.derived]
        orbit.append({name: as_written(form, form.quantity(name), values, t) for name in names})
        values |= {name: as_written(form, root, values, t) for name, root in form.equations.items()}
    return {name: np.array([moment[name] for moment in orbit]) for name in orbit[0]}
