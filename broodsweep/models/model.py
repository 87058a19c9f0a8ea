"""The four kinds of model that a user can write."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

from broodsweep.models.checking import default_of, form_of, scope_of
from broodsweep.models.definition import normalize
from broodsweep.models.expression import Expr
from broodsweep.models.form import Form, Kind
from broodsweep.models.mistakes import Place
from broodsweep.models.scope import Scope
from broodsweep.models.tracing import with_traced

Formulas = Mapping[str, str | float]


class Model:
    """A dynamical system: immutable, picklable, and equal to any other with its definition.

    Args:
        equations: state -> its next value or its derivative, as text; or a Python function
            whose arguments are named after states and parameters.
        initial: state -> a number, a formula, or a dict of `default`, `min`, `max` and `about`.
            Its order is the order of the states.
        params: parameter -> a number, or such a dict.
        derived: name -> formula, in any order; usable in formulas and measurable like a state.
        functions: heading, such as "B(A)" -> formula.
        require: conditions on parameters and initial values; a point that fails one is invalid.
        equilibria: name -> {state: closed form or guess}. States left out are zero.
        name, about: for listings and provenance.
        angles: state -> its full turn.
        positive: states that only ever change by a factor, and must not underflow (not DDE).
        simplex: groups of states that sum to one (Map, ODE).
        stiff: use the implicit stepper (ODE).
        domain, nodes, scalars: the interval of x (0 to 1), its number of nodes (201), and the
            states that are not fields (IntegroDifference).
    """

    kind: ClassVar[Kind]
    _left_side: ClassVar[str]
    form: Form
    _json: str
    _scope: Scope

    def __init__(
        self,
        equations: Formulas | Callable[..., Any],
        *,
        initial: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        derived: Formulas | None = None,
        functions: Formulas | None = None,
        require: Iterable[str] | None = None,
        equilibria: Mapping[str, Formulas] | None = None,
        name: str | None = None,
        about: str | None = None,
        angles: Formulas | None = None,
        positive: Iterable[str] | None = None,
        simplex: Iterable[Iterable[str]] | None = None,
        stiff: bool = False,
        domain: tuple[float | str, float | str] | None = None,
        nodes: int | None = None,
        scalars: Iterable[str] | None = None,
        **others: Any,
    ) -> None:
        given = {key: value for key, value in locals().items() if key not in ("self", "others")}
        given |= {"kind": self.kind} | others
        if given["kind"] != self.kind:
            raise Place(("kind",)).error(f"bs.{type(self).__name__} is of kind '{self.kind}'.")
        if callable(equations):
            given = with_traced(equations, normalize(given | {"equations": None}))
        definition = normalize(given)
        scope = scope_of(definition)
        form = form_of(definition, scope)
        vars(self).update(form=form, _scope=scope, _json=json.dumps(definition, allow_nan=False))

    @property
    def definition(self) -> dict[str, Any]:
        """The model in the words of a model file; `model_from_definition` rebuilds it."""
        return json.loads(self._json)

    @property
    def name(self) -> str:
        return self.definition.get("name", "")

    @property
    def about(self) -> str:
        return self.definition.get("about", "")

    @property
    def states(self) -> tuple[str, ...]:
        return self.form.states

    @property
    def params(self) -> Mapping[str, float]:
        """The parameters' defaults."""
        return MappingProxyType({name: q.default.value for name, q in self.form.params.items()})

    def expression(self, text: str) -> Expr:
        """Parse a formula in the model's states, parameters, derived names and functions."""
        if not isinstance(text, str):
            raise Place().error(f"expected a formula in quotes, not {text!r:.60}.")
        return self._scope.formula(Place((), text))

    def spell(self, name: str) -> str:
        """The model's own spelling of a user's name: XPPAUT models ignore case."""
        if not isinstance(name, str):
            return name
        scope = self._scope
        # XPPAUT's 5HT is _5ht here.
        for written in (name.lower(), f"_{name.lower()}") if scope.ignore_case else (name,):
            if (known := scope.spell(written)) in scope.values:
                return known
            if (state := scope.spell(written.removesuffix("_initial"))) in scope.states:
                return f"{state}_initial"
        return name

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a model is immutable: make a new one, or pass `fixed` to a sweep")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        return model_from_definition, (self.definition,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._json == other._json

    def __hash__(self) -> int:
        return hash(self._json)

    def __repr__(self) -> str:
        definition = self.definition
        lines = [f"{type(self).__name__} {self.name}".strip()]
        for state in self.states:
            left = (self._left_side + "(x)" * (state in self.form.fields)).format(state)
            lines.append(f"  {left} = {definition['equations'][state]}")
        if helpers := definition.get("functions", {}) | definition.get("derived", {}):
            lines += ["where", *(f"  {name} = {text}" for name, text in helpers.items())]
        for key in ("params", "initial"):
            values = [f"{k} = {default_of(v)}" for k, v in definition.get(key, {}).items()]
            if values:
                lines.append(f"{key}: {', '.join(values)}")
        return "\n".join(lines)


class Map(Model):
    """A map: `equations` give every state's next value, all at once. See `Model`."""

    kind = "map"
    _left_side = "{}(t + 1)"


class ODE(Model):
    """Ordinary differential equations: `equations` give the derivatives. See `Model`."""

    kind = "ode"
    _left_side = "d{}/dt"


class DDE(Model):
    """Delay equations, with `x(t - tau)` and `integral`; `initial` is the history. See `Model`."""

    kind = "dde"
    _left_side = "d{}/dt"


class IntegroDifference(Model):
    """A map of fields over `x`, with `integral(k(x - y)*H(y), y)`. See `Model`."""

    kind = "integro-difference"
    _left_side = "next {}"


def model_from_definition(definition: Mapping[str, Any]) -> Model:
    """Build the model that a model file, or `Model.definition`, describes."""
    if not isinstance(definition, Mapping):
        raise Place().error(f"a model is a table with kind and equations, not {definition!r:.60}.")
    entries = normalize(definition)
    by_kind = {cls.kind: cls for cls in (Map, ODE, DDE, IntegroDifference)}
    return by_kind[entries.pop("kind")](entries.pop("equations", {}), **entries)
