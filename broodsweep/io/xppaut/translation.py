"""Read an XPPAUT `.ode` file, with the meaning that XPPAUT gives it."""

import math
from pathlib import Path
from typing import Any

from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.io.text import FilePath, read_text
from broodsweep.io.xppaut.formulas import Formula
from broodsweep.io.xppaut.functions import HELPERS
from broodsweep.io.xppaut.lines import statements
from broodsweep.io.xppaut.statements import Declarations, Entry, leading_number
from broodsweep.models import limits
from broodsweep.models.constructs import in_order
from broodsweep.models.expression import TIME, Expr, fold, nodes, symbol
from broodsweep.models.mistakes import ModelError, Place
from broodsweep.models.model import Model, model_from_definition
from broodsweep.models.numeric import evaluate
from broodsweep.models.printing import formula_text

# By their first letter: Gear, backward Euler, stiff, CVODE and Rosenbrock (2rb).
_STIFF_METHODS = ("g", "b", "s", "c", "2")
_WITH_FORMULA = ("state", "function", "fixed", "derived parameter")


def read_xppaut(path: FilePath) -> Model:
    file = Declarations()
    for line in statements(str(path), read_text(path)):
        file.add(line)
    if not file.having("state"):
        raise BroodsweepError(f"{path}: the file has no equation, such as x'=-x.")
    if len(file.having("state")) > limits.STATES:
        raise BroodsweepError(f"{path}: a model may have {limits.STATES:,} states at most.")
    translation = _Translation(file)
    try:
        model = model_from_definition(translation.definition() | {"name": Path(path).stem})
    except ModelError as error:
        entry = translation.entry_at(error.keys)
        raise BroodsweepError(
            f"{path}{f', line {entry.line.number}' if entry else ''}: {error}"
        ) from None
    translation.check_delay_limit(model)
    return model


class _Translation:
    def __init__(self, file: Declarations) -> None:
        self.file, self.states = file, file.having("state")
        self.method = file.options["meth"].text[0] if "meth" in file.options else "r"
        self.formulas = {
            name: Formula(entry, file) for name, entry in file.having(*_WITH_FORMULA).items()
        }
        self.outputs = {name: Formula(entry, file) for name, entry in file.aux.items()}
        self.t0, self.longest_delay = self.option("t0", 0), self.option("delay", 0)
        self.delays = [
            (node, formula.line)
            for formula in (*self.formulas.values(), *self.outputs.values())
            for node in nodes([formula.root])
            if node.op == "delay"
        ]
        self.delayed = {node.args[0].value for node, _ in self.delays}
        self.kind = self.choose_kind()
        self.called: set[str] = set()
        if self.t0:
            file.options["t0"].line.warn(f"time 0 in the results is XPPAUT's t = {self.t0:g}.")

    def option(self, name: str, default: float) -> float:
        entry = self.file.options.get(name)
        return default if entry is None else leading_number(entry, name)

    def choose_kind(self) -> str:
        is_map = self.file.is_map or self.method == "d"
        if not self.delays:
            return "map" if is_map else "ode"
        line = self.delays[0][1]
        if self.longest_delay <= 0:
            line.warn("without `@ delay=…`, XPPAUT drops every delay: delay(x, tau) is x.")
            return "map" if is_map else "ode"
        if is_map:
            raise line.lacking("delays in maps; carry the past value in a further state")
        if self.method in _STIFF_METHODS:
            self.file.options["meth"].line.warn("delay equations have no stiff stepper here.")
        return "dde"

    def definition(self) -> dict[str, Any]:
        file = self.file
        self.check_order()
        for name, entry in (file.starts | file.folded).items():
            if name not in self.states:
                raise entry.line.error(f"'{name}' has no equation.{suggestion(name, self.states)}")
        definition: dict[str, Any] = {
            "kind": self.kind,
            "equations": self.texts("state"),
            "params": self.numbers("parameter"),
            "initial": {name: self.initial(name) for name in self.states},
            "derived": self.numbers("number")
            | self.texts("derived parameter", "fixed")
            | self.aux(),
            "functions": {
                f"{name}({', '.join(file.names[name].arguments)})": text
                for name, text in self.texts("function").items()
            },
            "angles": dict.fromkeys(file.folded, self.option("tor_per", 2 * math.pi)),
            "stiff": self.kind == "ode" and self.method in _STIFF_METHODS,
            "ignore_case": True,
        }
        used = {key: text for key, text in HELPERS.items() if key.split("(")[0] in self.called}
        return definition | {"functions": definition["functions"] | used}

    def numbers(self, role: str) -> dict[str, Any]:
        return {name: leading_number(entry, name) for name, entry in self.file.having(role).items()}

    def texts(self, *roles: str) -> dict[str, str]:
        return {name: self.text(self.formulas[name]) for name in self.file.having(*roles)}

    def text(self, formula: Formula) -> str:
        def adapt(node: Expr, args: list[Expr]) -> Expr:
            if node.op == "call":
                self.called.add(node.value)
            if node.op == "delay" and self.kind != "dde":
                return args[0]
            if node is TIME and self.t0:
                return node + self.t0
            return Expr(node.op, tuple(args), node.value)

        return formula_text(fold([formula.root], adapt)[0])

    def aux(self) -> dict[str, str]:
        texts = {}
        for name, formula in self.outputs.items():
            taken = self.file.names.get(name)
            if taken and formula.root is symbol(name) and taken.role != "parameter":
                continue
            own = name
            while own in self.file.names or (own != name and own in self.outputs):
                own += "_aux"
            if taken:
                formula.line.warn(f"'{name}' is declared too, so this output is named '{own}'.")
            texts[own] = self.text(formula)
        return texts

    def initial(self, name: str) -> str | float:
        entry, history = self.file.starts.get(name), self.file.histories.get(name)
        start: str | float = 0.0
        if entry and entry.role == "formula":
            start = self.text(Formula(entry, self.file))
        elif entry:
            start = leading_number(entry, f"the start of {name}")
        if self.kind != "dde" or not self.is_delayed(name):
            return start
        past = self.text(Formula(history, self.file)) if history else "0"
        if entry and not history and start:
            entry.line.warn(
                f"XPPAUT leaves the history of {name} at zero; {name}(0)=… would set it too."
            )
        is_constant = isinstance(start, float) and past == repr(start).removesuffix(".0")
        return start if is_constant else f"where(t < 0, {past}, {start})"

    def is_delayed(self, state: str) -> bool:
        """Within a function, the delayed name may be an argument, and so any state."""
        return state in self.delayed or not self.delayed <= self.states.keys()

    def check_order(self) -> None:
        """XPPAUT computes derived parameters once, and fixed quantities in the file's order."""
        steps = ["constant", "state", *self.file.having("fixed")]
        ready = dict.fromkeys(self.states, 1) | {name: 2 + at for at, name in enumerate(steps[2:])}

        def last_needed(name: str) -> int:
            formula = self.formulas[name]
            needs = [ready.get(used, 0) for used in formula.uses]
            return max([int(TIME in nodes([formula.root])), *needs])

        places = {name: Place(("functions", name)) for name in self.file.having("function")}
        for name in in_order({name: self.formulas[name].uses for name in places}, places):
            ready[name] = last_needed(name)
        for name, entry in self.file.having("fixed").items():
            if (step := last_needed(name)) >= ready[name]:
                cause = f"'{steps[step]}' is used before it is defined: XPPAUT reads an old value"
                if self.kind == "map" or step == ready[name]:
                    raise entry.line.error(f"{cause}. Define it first, or make it a state.")
                entry.line.warn(f"{cause}. Its current value is used here, as for a tiny step.")
        for name, entry in self.file.having("derived parameter").items():
            if last_needed(name):
                raise entry.line.lacking("derived parameters that read states, fixed names or t")

    def check_delay_limit(self, model: Model) -> None:
        form = model.form
        lags = [node.args[1] for node in nodes(form.equations.values()) if node.op == "delay"]
        values = evaluate(lags, {symbol(name): value for name, value in model.params.items()})
        if any(value > self.longest_delay for value in values):
            self.file.options["delay"].line.warn(
                "a delay is longer than `@ delay`, so XPPAUT would stop; here there is no limit."
            )

    def entry_at(self, keys: tuple[str, ...]) -> Entry | None:
        if len(keys) < 2:
            return None
        name = keys[1].split("(")[0]
        tables = (self.file.starts,) * (keys[0] == "initial") + (self.file.names, self.file.aux)
        return next((table[name] for table in tables if name in table), None)
