"""Give the names in a formula their meaning, and so turn text into a graph."""

import functools
import itertools
import math
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from broodsweep.errors import suggestion
from broodsweep.models import constructs, limits
from broodsweep.models.expression import (
    COMPARISONS,
    OPERATIONS,
    SPACE,
    TIME,
    ZERO,
    Expr,
    apply,
    local,
    nodes,
    number,
    substitute,
    symbol,
)
from broodsweep.models.mistakes import ModelError, Place
from broodsweep.models.syntax import INFIX, Tree, free_names, parse
from broodsweep.models.tokens import plain

_UNNAMED = {"neg", "not", "polygamma", "exprel_derivative", *(op for op, _ in INFIX.values())}
FUNCTIONS = tuple(op for op in OPERATIONS if op not in _UNNAMED)
_CONSTANTS = {"pi": math.pi, "π": math.pi, "inf": math.inf, "∞": math.inf}
_FOREIGN = {
    "e": "exp(x) for e^x",
    "ln": "log",
    "pow": "a^b",
    "power": "a^b",
    "ceil": "-floor(-x)",
    "log2": "log(x)/log(2)",
    **dict.fromkeys(("heav", "heaviside"), "(x >= 0)"),
    "if": "where(condition, a, b)",
    **{f"arc{op[1:]}": op for op in FUNCTIONS if op.startswith(("asin", "acos", "atan"))},
}
Bound = Mapping[str, Expr]


def signature(text: str) -> tuple[str, list[str]]:
    """The name and the arguments in a function's heading, such as "B(A)"."""
    place = Place(("functions", text), text)
    tree = parse(place)
    arguments = [arg.text for arg in tree.args if arg.kind == "name"]
    if tree.kind != "call" or len(set(arguments)) != len(tree.args):
        raise place.error('name a function together with its distinct arguments, as in "B(u, v)".')
    return tree.text, arguments


class Scope:
    """The names of one model. Derived names and functions are written out where they are used."""

    def __init__(
        self,
        kind: str = "map",
        params: Iterable[str] = (),
        states: Collection[str] = (),
        fields: Collection[str] = (),
        ignore_case: bool = False,
    ) -> None:
        self.kind, self.states, self.fields = kind, frozenset(states), frozenset(fields)
        self.ignore_case = ignore_case
        self.params = tuple(params)
        self.values = {name: symbol(name) for name in (*self.params, *states)}
        self.functions: dict[str, tuple[list[Expr], Expr]] = {}
        self.built_in = {name: number(value) for name, value in _CONSTANTS.items()} | {"t": TIME}
        if kind == "integro-difference":
            self.built_in["x"] = SPACE
        self._spellings: dict[str, set[str]] = {}
        self._serial = itertools.count()
        self._settled: constructs.Settled = {}
        self._expansions: dict[tuple[Expr, ...], Expr] = {}
        self._written_out = 0
        self._declare(self.values)

    def define(self, derived: Mapping[str, str], functions: Mapping[str, str]) -> None:
        """Add derived names and functions, which may use each other in any order."""
        places = {name: Place(("derived", name), text) for name, text in derived.items()}
        arguments = {}
        for heading, text in functions.items():
            name, arguments[name] = signature(heading)
            places[name] = Place(("functions", heading), text)
        self._declare(places)
        trees = {name: parse(place) for name, place in places.items()}
        uses = {
            name: map(self.spell, free_names(tree).difference(arguments.get(name, ())))
            for name, tree in trees.items()
        }
        for name in constructs.in_order(uses, places):
            if name in arguments:
                bound = {argument: self.fresh() for argument in arguments[name]}
                body = _Reader(self, places[name]).read(trees[name], bound)
                self.functions[name] = list(bound.values()), body
            else:
                self.values[name] = self.formula(places[name], trees[name])

    def formula(self, place: Place, tree: Tree | None = None) -> Expr:
        root = _Reader(self, place).read(tree or parse(place), {})
        return constructs.settle(root, place, self.states, self._settled)

    def write_out(self, function: str, args: list[Expr], place: Place) -> Expr:
        slots, body = self.functions[function]
        call = (body, *args)
        if args and call not in self._expansions:
            self._written_out += len(nodes([body]))
            if self._written_out > limits.OPERATIONS:
                raise place.error(
                    f"with its functions written out, the model has over {limits.OPERATIONS:,} "
                    "operations."
                )
            self._expansions[call] = substitute([body], dict(zip(slots, args, strict=True)))[0]
        return self._expansions[call] if args else body

    def spell(self, name: str) -> str:
        """The declared name that `name` stands for, or else `name`."""
        matches = self._spellings.get(self._key(name), set())
        return next(iter(matches)) if len(matches) == 1 else name

    def declared(self) -> list[str]:
        return [name for names in self._spellings.values() for name in sorted(names)]

    def fresh(self) -> Expr:
        """A variable that no other integral or function uses."""
        return local(f"#{next(self._serial)}")

    def _declare(self, names: Iterable[str]) -> None:
        for name in names:
            self._spellings.setdefault(self._key(name), set()).add(name)

    def _key(self, name: str) -> str:
        return plain(name).lower() if self.ignore_case else plain(name)


class _Reader:
    """Reads one entry. `bound` holds the arguments and the variables of integrals in force."""

    def __init__(self, scope: Scope, place: Place) -> None:
        self.scope, self.place = scope, place

    def read(self, tree: Tree, bound: Bound) -> Expr:
        if tree.kind == "number":
            return number(float(tree.text))
        if tree.kind == "name":
            return self.name(tree, bound)
        if tree.kind == "call":
            return self.call(tree, bound)
        args = [self.read(arg, bound) for arg in tree.args]
        if tree.kind == "prefix":
            is_literal = tree.text == "neg" and args[0].op == "number"
            return number(-args[0].value) if is_literal else apply(tree.text, args[0])
        if tree.links[0] in COMPARISONS:
            return _joined("and", map(apply, tree.links, args, args[1:]))
        result = args[0]
        for op, arg in zip(tree.links, args[1:], strict=True):
            result = apply(op, result, arg)
        return result

    def name(self, tree: Tree, bound: Bound) -> Expr:
        scope = self.scope
        name = scope.spell(tree.text)
        value = bound.get(tree.text) or scope.values.get(name)
        if value is None and name not in scope.functions:
            value = scope.built_in.get(plain(name))
        if value is not None:
            return value
        if name in scope.functions or name in FUNCTIONS:
            raise self.error(tree, f"'{name}' is a function: write {name}(…).")
        if not scope.values:
            raise self.error(
                tree,
                f'unknown name \'{name}\'. This must be a number, such as "8/3" or "2*pi"; '
                "a formula in the parameters belongs in `derived`.",
            )
        raise self.unknown(tree, "name", [*bound, *scope.declared()])

    def call(self, tree: Tree, bound: Bound) -> Expr:
        scope = self.scope
        name = scope.spell(tree.text)
        if tree.text in bound or name in scope.values:
            return self.elsewhere(tree, bound)
        if name not in scope.functions:
            name = plain(name)
            if name == "integral":
                return self.integral(tree, bound)
            if name not in (*FUNCTIONS, "delay"):
                known = [*scope.declared(), *FUNCTIONS, "delay", "integral"]
                raise self.unknown(tree, "function", known)
        args = [self.read(arg, bound) for arg in tree.args]
        if name in scope.functions:
            self.count_arguments(tree, len(scope.functions[name][0]))
            return scope.write_out(name, args, self.place)
        if name in ("min", "max") and len(args) > 2:
            return _joined(name, args)
        self.count_arguments(tree, OPERATIONS.get(name, 2))
        if name == "delay" and scope.kind != "dde":
            raise self.error(tree, 'only a delay equation (bs.DDE, or kind = "dde") has delays.')
        return apply(name, *args)

    def elsewhere(self, tree: Tree, bound: Bound) -> Expr:
        """A quantity at another time, `x(t - tau)`, or at another place, `H(y)`."""
        name, scope = tree.text, self.scope
        body = self.name(tree, bound)
        product = f"To multiply, write {name}*(…)."
        if len(tree.args) != 1 or (name not in bound and scope.spell(name) in scope.params):
            raise self.error(tree, f"'{name}' is not a function. {product}")
        argument = self.read(tree.args[0], bound)
        if scope.kind == "integro-difference":
            if argument is not SPACE and argument.op != "local":
                raise self.error(
                    tree, f"a field can be read only at x or at an integral's variable. {product}"
                )
            if name not in bound and not constructs.varies_in_space(body, scope.fields):
                raise self.error(tree, f"'{name}' does not depend on x. {product}")
            return apply("at", body, argument)
        lag = constructs.lag_of(argument)
        if lag is ZERO:
            return body
        if scope.kind != "dde":
            advice = product if lag is None else 'Delays need bs.DDE, or kind = "dde".'
            raise self.error(tree, f"'{name}' is not a function. {advice}")
        if lag is None:
            raise self.error(
                tree, f"write a past value as {name}(t - lag), also in an integral. {product}"
            )
        return apply("delay", body, lag)

    def integral(self, tree: Tree, bound: Bound) -> Expr:
        forms = {
            "dde": ("integral", 4, "integral(w(u)*x(t - u), u, low, high)"),
            "integro-difference": ("field_integral", 2, "integral(k(x - y)*H(y), y)"),
        }
        if self.scope.kind not in forms:
            raise self.error(tree, "only delay and integro-difference equations have integrals.")
        op, count, example = forms[self.scope.kind]
        if len(tree.args) != count or tree.args[1].kind != "name":
            raise self.error(tree, f"in this kind of model, write an integral as {example}.")
        body, name, *ends = tree.args
        variable = self.scope.fresh()
        integrand = self.read(body, {**bound, name.text: variable})
        return apply(op, integrand, variable, *(self.read(end, bound) for end in ends))

    def count_arguments(self, tree: Tree, count: int) -> None:
        if len(tree.args) != count:
            plural = "" if count == 1 else "s"
            raise self.error(
                tree, f"{tree.text} takes {count} argument{plural}, not {len(tree.args)}."
            )

    def unknown(self, tree: Tree, what: str, known: list[str]) -> ModelError:
        name = tree.text
        advice = suggestion(name, known)
        if plain(name) in _FOREIGN:
            advice = f" Write {_FOREIGN[plain(name)]}."
        elif factors := _factors(plain(name), {*map(plain, known), "t", "π"}):
            advice = f" Did you mean '{'*'.join(factors)}'?"
        elif len(name) == 1 and not name.isascii():  # it may look just like a known letter
            advice = f" It is a {unicodedata.name(name, 'letter').lower()}.{advice}"
        return self.error(tree, f"unknown {what} '{name}'.{advice}")

    def error(self, tree: Tree, cause: str) -> ModelError:
        return self.place.error(cause, tree.position)


def _factors(word: str, names: Collection[str]) -> list[str]:
    """Known names that spell `word`, as a paper writes a product: βSI is β*S*I."""
    spelling: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(word), 40) + 1):
        starts = [start for start in spelling if word[start:end] in names]
        if starts:
            spelling[end] = [*spelling[starts[0]], word[starts[0] : end]]
    factors = spelling.get(len(word), [])
    return factors if len(factors) > 1 else []


def _joined(op: str, args: Iterable[Expr]) -> Expr:
    return functools.reduce(functools.partial(apply, op), args)
