"""Turn a definition of the right shape into the checked form of its model."""

import math
from collections.abc import Mapping
from typing import Any

from broodsweep.errors import suggestion
from broodsweep.models import constructs
from broodsweep.models.definition import check_known
from broodsweep.models.expression import TIME, ZERO, Expr, nodes, number, substitute, symbol
from broodsweep.models.form import Form, Quantity
from broodsweep.models.mistakes import Place
from broodsweep.models.scope import Scope
from broodsweep.models.tokens import is_name


def scope_of(definition: Mapping[str, Any]) -> Scope:
    kind, states = definition["kind"], definition["initial"]
    scalars = definition.get("scalars", ())
    check_known(scalars, states, ("scalars",), "a state")
    fields = [name for name in states if kind == "integro-difference" and name not in scalars]
    ignore_case = definition.get("ignore_case", False)
    scope = Scope(kind, definition.get("params", ()), states, fields, ignore_case)
    scope.define(definition.get("derived", {}), definition.get("functions", {}))
    return scope


def form_of(definition: Mapping[str, Any], scope: Scope) -> Form:
    _check_states(definition, scope)
    derived = {name: scope.values[name] for name in definition.get("derived", ())}
    spatial = constructs.spatial_nodes(derived.values(), scope.fields)
    return Form(
        kind=definition["kind"],
        params={
            name: _quantity(entry, number(default_of(entry)))
            for name, entry in definition.get("params", {}).items()
        },
        equations={
            name: _of_state(scope, name, Place(("equations", name), definition["equations"][name]))
            for name in definition["initial"]
        },
        initial=_initial(scope, definition["initial"]),
        derived=derived,
        require={text: _condition(scope, text) for text in definition.get("require", ())},
        equilibria={
            name: _equilibrium(scope, name, dict.fromkeys(definition["initial"], 0) | entries)
            for name, entries in definition.get("equilibria", {}).items()
        },
        angles={
            name: _turn(scope, name, turn) for name, turn in definition.get("angles", {}).items()
        },
        positive=tuple(definition.get("positive", ())),
        simplex=tuple(map(tuple, definition.get("simplex", ()))),
        stiff=definition.get("stiff", False),
        domain=tuple(definition.get("domain", (0.0, 1.0))),
        nodes=definition.get("nodes", 0),
        fields=scope.fields | {name for name, root in derived.items() if root in spatial},
    )


def default_of(entry: Any) -> Any:
    return entry["default"] if isinstance(entry, dict) else entry


def _check_states(definition: Mapping[str, Any], scope: Scope) -> None:
    states, equations = definition["initial"], definition.get("equations", {})
    lacking = [name for name in states if name not in equations]
    for name in equations:
        if name not in states and not is_name(name):
            raise Place(("equations", name)).error(
                f"name an equation by its state alone.{suggestion(name, lacking)}"
            )
        if name not in states:
            raise Place(("equations", name)).error(
                f"'{name}' has an equation, but no initial value.{suggestion(name, lacking)}"
            )
    if lacking:
        raise Place(("initial", lacking[0])).error(f"the state '{lacking[0]}' has no equation.")
    for key in ("angles", "positive"):
        check_known(definition.get(key, ()), states, (key,), "a state")
    for group in definition.get("simplex", ()):
        check_known(group, states, ("simplex",), "a state")
    for name, entries in definition.get("equilibria", {}).items():
        check_known(entries, states, ("equilibria", name), "a state")
    if scope.kind == "integro-difference" and not scope.fields:
        raise Place(("scalars",)).error("no state is a field, so this model is a map.")


def _quantity(entry: Any, default: Expr) -> Quantity:
    if not isinstance(entry, dict):
        return Quantity(default)
    low, high = entry.get("min", -math.inf), entry.get("max", math.inf)
    return Quantity(default, low, high, entry.get("about", ""))


def _of_state(scope: Scope, state: str, place: Place) -> Expr:
    root = scope.formula(place)
    is_scalar = scope.fields and state not in scope.fields
    if is_scalar and constructs.varies_in_space(root, scope.fields):
        raise place.error(
            f"'{state}' is a scalar, but this formula depends on x. "
            "Integrate the fields in it, as in integral(H(y), y)."
        )
    return root


def _without_memory(root: Expr, place: Place) -> Expr:
    if any(node.op in constructs.MEMORY for node in nodes([root])):
        raise place.error("a delay has no meaning here, directly or through a derived name.")
    return root


def _at_start(root: Expr) -> Expr:
    return substitute([root], {TIME: ZERO})[0]


def _states_in(root: Expr, scope: Scope) -> list[str]:
    return [n.value for n in nodes([root]) if n.op == "symbol" and n.value in scope.states]


def _state_values(
    scope: Scope, keys: tuple[str, ...], entries: Mapping[str, Any]
) -> tuple[dict[str, Expr], list[str]]:
    """A formula for each state that may use the others, and an order in which to compute them."""
    places = {name: Place((*keys, name), str(entry)) for name, entry in entries.items()}
    roots = {
        name: _without_memory(_of_state(scope, name, place), place)
        for name, place in places.items()
    }
    uses = {name: _states_in(root, scope) for name, root in roots.items()}
    return roots, constructs.in_order(uses, places)


def _initial(scope: Scope, entries: Mapping[str, Any]) -> dict[str, Quantity]:
    defaults = {name: default_of(entry) for name, entry in entries.items()}
    roots, _ = _state_values(scope, ("initial",), defaults)
    return {
        name: _quantity(entries[name], root if scope.kind == "dde" else _at_start(root))
        for name, root in roots.items()
    }


def _equilibrium(scope: Scope, name: str, entries: Mapping[str, Any]) -> dict[str, Expr]:
    roots, order = _state_values(scope, ("equilibria", name), entries)
    known = {TIME: ZERO}
    for state in order:
        known[symbol(state)] = substitute([roots[state]], known)[0]
    place = Place(("equilibria", name))
    return {state: constructs.settle(known[symbol(state)], place, (), {}) for state in roots}


def _condition(scope: Scope, text: str) -> Expr:
    place = Place(("require",), text)
    root = _without_memory(scope.formula(place), place)
    if constructs.varies_in_space(root, scope.fields):
        raise place.error(f"'{text}' depends on x, but must hold or fail for a point as a whole.")
    return _at_start(root)


def _turn(scope: Scope, name: str, turn: str | float) -> Expr:
    place = Place(("angles", name), str(turn))
    root = scope.formula(place)
    varies = _states_in(root, scope) or any(n.op in ("time", "space") for n in nodes([root]))
    if varies or (root.op == "number" and not 0 < root.value < math.inf):
        raise place.error("a full turn is a positive number, or a formula in the parameters.")
    return root
