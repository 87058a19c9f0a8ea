"""Formulas that look into the past, for use in `@unrolled` functions.

A moment `now` is a block of three: the time, the clock of the running sums, and a time within the
same step, which says on which side of a jump the moment is.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from broodsweep.kernels.dde.panels import NODES, WEIGHTS
from broodsweep.kernels.dde.ring import (
    read_by_age,
    searching_reader,
)
from broodsweep.kernels.dde.unrolling import block, counting, variable
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.lanes import Lanes, Memory, any_of, fma, where
from broodsweep.kernels.operators import spilled
from broodsweep.kernels.values import INTEGER
from broodsweep.models.delays import CLOCK, Quadrature, has_locals, reads_in
from broodsweep.models.expression import TIME, Expr, local
from broodsweep.models.kinks import SIDE, one_sided

_NO_VARIABLE = local("none")


def _integrator(wiring: Wiring, quadrature: Quadrature) -> Any:
    """`integrate(memory, now)`: Gauss's rule on each panel. Those that hold time 0 are cut."""
    integrands = delayed_terms(wiring, list(quadrature.integrands.values()), quadrature.variable)
    offsets = wiring.code.formula(quadrature.offsets)
    name, count = f"sum{wiring.system.quadratures.index(quadrature)}", len(quadrature.integrands)
    gauss = [[node, weight] for node, weight in zip(NODES, WEIGHTS, strict=True)]

    def integrate(memory: Memory, now: Lanes) -> Lanes:
        panels, rule = getattr(memory.sums, name), spilled(block(gauss))
        total, cuts = variable(block([0.0] * count)), now[0] - offsets(memory.constants)
        for panel in counting(0, panels.count):
            left, right = panels.edges[panel], panels.edges[panel + 1]
            inner_cuts = sum(any_of((cut > left) & (cut < right)).to(INTEGER) for cut in cuts)
            reached = variable(left)
            for _ in counting(0, inner_cuts + 1):
                low, high = reached[0], right
                for cut in cuts:
                    high = where((cut > low) & (cut < high), cut, high)
                reached[0], width = high, high - low
                for j in counting(0, len(gauss)):
                    node, weight = rule[j]
                    values = integrands(memory, now, fma(width, node, low))
                    total[0] = where(width > 0.0, fma(weight * width, values, total[0]), total[0])
        return total[0]

    return integrate


def delayed_terms(wiring: Wiring, outputs: Sequence[Expr], dummy: Expr = _NO_VARIABLE) -> Any:
    """`evaluate(memory, now, u)`: formulas in delays, time, clock and an integral's `dummy`.

    A quick step adds `quick=(n, half)`, with `half` 0 for the middle of step n and 1 for its end.
    """
    system, read = wiring.system, searching_reader(wiring)
    groups: dict[tuple[Expr, int], list[Expr]] = defaultdict(list)
    for node in reads_in(outputs):
        leaf, lag = node.args
        summed = system.quadrature_of(leaf)
        groups[lag, system.quadratures.index(summed) if summed else -1].append(node)
    integrators = {k: _integrator(wiring, system.quadratures[k]) for _, k in groups if k >= 0}
    lags = wiring.code.formula([lag for lag, _ in groups], dummy)
    reads = [node for group in groups.values() for node in group]
    outputs = outputs if has_locals(*outputs) else one_sided(outputs, wiring.switches)
    formula = wiring.code.formula(list(outputs), reads, TIME, CLOCK, SIDE, dummy)

    def evaluate(memory: Memory, now: Lanes, u: Lanes = 0.0, quick: Any = None) -> Lanes:
        values: list[Lanes] = []
        for ((lag, k), group), amount in zip(
            groups.items(), lags(memory.constants, u), strict=True
        ):
            then, leaves = now - amount, [node.args[0] for node in group]
            if has_locals(lag):
                then[2] = then[0]
            if k >= 0:
                results = integrators[k](memory, then)
                by_leaf = dict(zip(system.quadratures[k].integrands, results, strict=True))
                values += [by_leaf[leaf] for leaf in leaves]
                continue
            places = [wiring.states.index(leaf) for leaf in leaves]
            if quick:
                which = 2 * wiring.lags.index(lag) + quick[1]
                values += list(read_by_age(wiring, memory, quick[0], which, places))
            else:
                values += list(read(memory, then[0], then[2], places))
        return formula(memory.constants, block(values), now[0], now[1], now[2], u)

    return evaluate
