"""Where the states, integrals and fixed terms of a field model lie, and formulas that read them.

Each has a buffer of its own in one record, and is known by its node. A scalar is one row, alike
in all lanes. Beside the nodes of `models/separation.py` there are:

    mantissa(state), exponent(state)  a positive state, whose own buffer holds their product
    weighted(source)                  a source times the trapezoid's weights
    table(kernel), reach(kernel)      a kernel as `products.py` reads it; `value` is its kind
    stamp                             the time for which a watcher's integrals were last computed
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from broodsweep.kernels.fields.tiling import Tiling
from broodsweep.kernels.formulas import emit
from broodsweep.kernels.lanes import Buffer, Layout, Memory, in_lanes
from broodsweep.kernels.values import INTEGER, Value, as_value, emitter
from broodsweep.models.dependence import dependents, marked
from broodsweep.models.expression import TIME, Expr, nodes
from broodsweep.models.separation import LAG, PRODUCTS, is_integral

WEIGHT = Expr("weight")  # 0 in the lanes past the last node
_HELD = ("symbol", "space", "weight", "mantissa", "exponent", "total", *PRODUCTS)


def counted(count: Any) -> Iterator[Value]:
    """A loop in an unrolled function that stays a loop."""
    with cgutils.for_range(emitter.builder, as_value(count, INTEGER).ir) as loop:
        yield Value(loop.index)


def lane_numbers() -> Value:
    return Value(ir.VectorType(INTEGER, emitter.width)(list(range(emitter.width))))


def table_of(integral: Expr, part: str = "table") -> Expr:
    return Expr(part, integral.args[:1], integral.op)


@dataclass
class Workspace:
    states: tuple[Expr, ...]
    fields: tuple[Expr, ...]
    names: dict[Expr, str] = field(default_factory=dict)

    def changing(self, roots: Iterable[Expr]) -> set[Expr]:
        """Those of the formulas' nodes that change from step to step, or know of the lanes."""
        return dependents(roots, [TIME, WEIGHT, *self.states])

    def varying(self, roots: Iterable[Expr]) -> set[Expr]:
        """Those that differ from node to node."""

        def verdict(node: Expr) -> bool | None:
            if (
                node.op in ("space", "weight", "weighted", "local", *PRODUCTS)
                or node in self.fields
            ):
                return True
            return False if node.op == "total" else None

        return marked(roots, verdict)

    def hold(self, node: Expr) -> str:
        return self.names.setdefault(node, f"{node.op}{len(self.names)}")

    def formulas(self, roots: Iterable[Expr]) -> "Formulas":
        """Reserves a buffer for each input. All that does not change is one: numpy computes it."""
        roots = list(roots)
        changing, varying = self.changing(roots), self.varying(roots)
        in_kernels = marked(roots, lambda n: False if is_integral(n) else n.op == "local" or None)

        def is_input(node: Expr) -> bool:
            is_fixed = bool(node.args) and node not in changing and node not in in_kernels
            return is_fixed or node is LAG or node.op in _HELD

        needed = nodes(roots, is_input)
        inputs = {node: self.hold(node) for node in needed if is_input(node)}
        feeding = [
            arg for node in needed if node in varying and not is_input(node) for arg in node.args
        ]
        return Formulas(
            roots,
            [
                node
                for node in dict.fromkeys([*feeding, *roots])
                if node not in varying and node.args
            ],
            {node: name for node, name in inputs.items() if node not in varying},
            {node: name for node, name in inputs.items() if node in varying},
        )

    def layout(self, tiling: Tiling) -> Layout:
        blocks, varying = tiling.padded // tiling.width, self.varying(self.names)

        def rows(node: Expr) -> int:
            if node.op == "table" and node.value == "operator":
                return tiling.tiles_down * tiling.padded * tiling.rows
            if node.op == "table" or node is LAG:
                return 2 * blocks
            return 2 * tiling.tiles_down if node.op == "reach" else blocks if node in varying else 1

        buffers = {name: Buffer((), rows(node)) for node, name in self.names.items()}
        return Layout(blocks=int, tiles_down=int, padded=int, taint=(), **buffers)


@dataclass(frozen=True)
class Formulas:
    """Formulas for unrolled functions, with the names of the buffers that they read."""

    roots: list[Expr]
    scalar_terms: list[Expr]
    scalars: dict[Expr, str]
    fields: dict[Expr, str]

    def prepared(self, work: Memory, t: Any) -> Callable[..., list[Value]]:
        """Emit what is alike at all nodes. The result emits the rest for one block."""
        known = {node: getattr(work, name)[0] for node, name in self.scalars.items()}
        known[TIME] = in_lanes(t)
        known |= zip(self.scalar_terms, emit(self.scalar_terms, known), strict=True)
        buffers = {node: getattr(work, name) for node, name in self.fields.items()}

        def at(block: Any, also: dict[Expr, Value] | None = None) -> list[Value]:
            loaded = {node: buffer[block] for node, buffer in buffers.items()}
            return emit(self.roots, known | loaded | (also or {}))

        return at
