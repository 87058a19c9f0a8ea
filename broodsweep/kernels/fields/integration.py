"""The code that brings the integrals of some formulas up to date."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

from broodsweep.kernels.fields.products import number_at
from broodsweep.kernels.fields.tiling import Tiling
from broodsweep.kernels.fields.workspace import WEIGHT, Workspace, counted, table_of
from broodsweep.kernels.jit import Compiled, Function
from broodsweep.kernels.lanes import Memory, compiled, filled, in_lanes, unrolled
from broodsweep.kernels.loops import on_stack
from broodsweep.kernels.values import Value, emitter
from broodsweep.models.expression import SPACE, Expr, apply, nodes
from broodsweep.models.separation import ORIGIN, is_integral


def changing_integrals(space: Workspace, roots: Iterable[Expr]) -> list[Expr]:
    roots = list(roots)
    changing = space.changing(roots)
    return [node for node in nodes(roots) if is_integral(node) and node in changing]


def _across_lanes(sums: Value) -> Value:
    """The sum of all lanes, in each of them."""
    distance = emitter.width // 2
    while distance:
        sums = sums + sums.pick([lane ^ distance for lane in range(emitter.width)])
        distance //= 2
    return sums


def _weighted(integral: Expr) -> Expr:
    return apply("weighted", integral.args[-1])


def _sources(space: Workspace, integrals: list[Expr]) -> Function:
    """One pass over the nodes, which sums the totals and stores the sources of the products."""
    targets = list(dict.fromkeys(n if n.op == "total" else _weighted(n) for n in integrals))
    formulas = space.formulas(apply("where", WEIGHT, WEIGHT * n.args[0], 0) for n in targets)
    names = [space.hold(node) for node in targets]
    totals = [i for i, node in enumerate(targets) if node.op == "total"]

    @unrolled
    def sources(work: Memory, t: float) -> None:
        at, buffers = formulas.prepared(work, t), [getattr(work, name) for name in names]
        sums = on_stack(filled(len(names), 0.0))
        for block in counted(work.blocks):
            for i, value in enumerate(at(block)):
                if i in totals:
                    sums[i] = sums[i] + value
                else:
                    buffers[i][block] = value
        for i in totals:
            buffers[i][0] = _across_lanes(sums[i])

    return sources


def _refill(space: Workspace, table: Expr, rows: int) -> Function:
    """Fill the table of a kernel that holds time or a scalar state."""
    formulas, name, x = space.formulas(table.args), space.hold(table), space.hold(SPACE)

    @unrolled
    def by_lag(work: Memory, t: float) -> None:
        at, entries = formulas.prepared(work, t), getattr(work, name)
        for block in counted(work.padded >> (emitter.width.bit_length() - 2)):
            [entries[block]] = at(block)

    @unrolled
    def by_pair(work: Memory, t: float) -> None:
        at, entries, padded = formulas.prepared(work, t), getattr(work, name), work.padded
        for tile in counted(work.tiles_down):
            for column in counted(padded):
                origin = {ORIGIN: in_lanes(number_at(getattr(work, x), column))}
                for row in counted(rows):
                    [entries[(tile * padded + column) * rows + row]] = at(tile * rows + row, origin)

    return by_lag if table.value == "convolution" else by_pair


def _product(space: Workspace, integral: Expr, multiply: Compiled) -> Function:
    parts = table_of(integral), table_of(integral, "reach"), _weighted(integral), integral
    names = [space.hold(part) for part in parts]
    buffers = unrolled(lambda work: tuple(getattr(work, name) for name in names))

    @compiled
    def apply_kernel(work: Memory, t: float) -> None:
        table, reach, source, result = buffers(work)
        multiply(table, reach, source, result, work.tiles_down, work.padded)

    return apply_kernel


def _then(earlier: Function, later: Function) -> Function:
    @compiled
    def both(work: Memory, t: float) -> None:
        earlier(work, t)
        later(work, t)

    return both


@unrolled
def _nothing(work: Memory, t: Any) -> None:
    return None


def integrator(
    space: Workspace, integrals: list[Expr], tiling: Tiling, products: Mapping[str, Compiled]
) -> Function:
    """`integrate(work, t)`. Integrals that need no other one of these share a pass."""
    stages: list[Function] = []
    while integrals:
        ready = [node for node in integrals if set(nodes(node.args)).isdisjoint(integrals)]
        integrals = [node for node in integrals if node not in ready]
        with_kernels = [node for node in ready if node.op != "total"]
        tables = list(dict.fromkeys(map(table_of, with_kernels)))
        changing = space.changing(tables)
        stages.append(_sources(space, ready))
        stages += [_refill(space, table, tiling.rows) for table in tables if table in changing]
        stages += [_product(space, node, products[node.op]) for node in with_kernels]
    return functools.reduce(_then, stages or [_nothing])
