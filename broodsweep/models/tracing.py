"""Turn a Python function into a model's equations, by calling it once with stand-ins."""

import inspect
import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from broodsweep.errors import BroodsweepError, suggestion
from broodsweep.models import limits
from broodsweep.models.definition import check_known
from broodsweep.models.expression import TIME, apply, nodes, symbol
from broodsweep.models.mistakes import Place
from broodsweep.models.printing import compact_texts
from broodsweep.models.scope import signature
from broodsweep.models.tokens import plain
from broodsweep.models.tracer import Tracer, formula_of

_PLACE = Place(("equations",))


def delay(x: Any, tau: Any) -> Any:
    """The value of `x` at time t - `tau`, within the Python function of a `DDE`."""
    if isinstance(x, np.ndarray | list | tuple):
        return np.array([delay(element, tau) for element in x], dtype=object)
    if not isinstance(x, Tracer):
        raise BroodsweepError("bs.delay takes a state, within the function given to bs.DDE.")
    return Tracer(apply("delay", x.formula, formula_of(tau)))


def with_traced(function: Callable[..., Any], definition: Mapping[str, Any]) -> dict[str, Any]:
    """The definition with the function's equations in it as text, so that it stands alone."""
    if definition["kind"] == "integro-difference":
        raise _PLACE.error("write an integro-difference model as text, not as a function.")
    states, functions = list(definition["initial"]), definition.get("functions", {})
    names = [*states, *definition.get("params", ()), *definition.get("derived", ())]
    results = _by_state(_call(getattr(function, "py_func", function), names), states)
    try:
        roots = [formula_of(results[state]) for state in states]
    except (BroodsweepError, OverflowError) as error:
        raise _PLACE.error(f"in the function's result, {error}") from None
    graph = nodes(roots)
    if len(graph) > limits.OPERATIONS:
        raise _PLACE.error(f"the function has over {limits.OPERATIONS:,} operations.")
    if definition["kind"] != "dde" and any(node.op == "delay" for node in graph):
        raise _PLACE.error("bs.delay is for bs.DDE only.")
    texts, parts = compact_texts(roots, {*names, *(signature(key)[0] for key in functions)})
    equations = dict(zip(states, texts, strict=True))
    return {**definition, "equations": equations, "functions": functions | parts}


def _call(function: Callable[..., Any], names: list[str]) -> Any:
    # Python normalises the letters of its own names.
    leaves = {"t": TIME} | {plain(name): symbol(name) for name in names}
    try:
        arguments = inspect.signature(function).parameters
    except ValueError:
        raise _PLACE.error("give a function written in Python, with named arguments.") from None
    by_place: list[Tracer] = []
    by_name: dict[str, Tracer] = {}
    for name, argument in arguments.items():
        if argument.kind is argument.VAR_KEYWORD:
            by_name |= {key: Tracer(leaf) for key, leaf in leaves.items() if key not in arguments}
        elif name in leaves and argument.kind is argument.POSITIONAL_ONLY:
            by_place.append(Tracer(leaves[name]))
        elif name in leaves:
            by_name[name] = Tracer(leaves[name])
        elif argument.default is argument.empty:
            raise _PLACE.error(
                f"the function's argument '{name}' is neither a state (in `initial`), "
                f"a parameter, a derived name nor t.{suggestion(name, leaves)}"
            )
    try:
        return function(*by_place, **by_name)
    except Exception as error:
        raise _PLACE.error(_explain(error)) from error


def _explain(error: Exception) -> str:
    own = Path(__file__).parent, Path(np.__file__).parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not any(Path(frame.filename).is_relative_to(folder) for folder in own)
    ]
    cause = error.__cause__ if isinstance(error.__cause__, BroodsweepError) else error
    text = str(cause) if isinstance(cause, BroodsweepError) else f"{type(cause).__name__}: {cause}"
    if re.search("Tracer' object is not|non-iterable Tracer", text):
        text = (
            "each argument is one number, not a vector or a function. Give every state an argument "
            "of its own, as in f(x, y, a), and write a past value as bs.delay(x, tau)."
        )
    if not frames:
        return text
    last = frames[-1]
    return f"{Path(last.filename).name}, line {last.lineno}: {text}\n    {last.line or ''}".rstrip()


def _by_state(result: Any, states: list[str]) -> Mapping[str, Any]:
    if isinstance(result, Mapping):
        check_known(result, states, _PLACE.keys, "a state")
        result = [result[state] for state in states if state in result]
    if result is None:
        raise _PLACE.error("the function returns nothing.")
    if isinstance(result, np.ndarray):
        result = list(result.flat)
    values = result if isinstance(result, list | tuple) else [result]
    if len(values) != len(states):
        raise _PLACE.error(
            f"the function must return one value for each state ({', '.join(states)}), "
            f"but returns {len(values)}."
        )
    return dict(zip(states, values, strict=True))
