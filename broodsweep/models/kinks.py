"""When a delay equation is rough: at time 0, at its switches, and as these come back smoother."""

import functools
import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable

from broodsweep.models.constructs import MEMORY
from broodsweep.models.crossings import switching, zeros_of
from broodsweep.models.delays import CLOCK, ENDLESS, DelaySystem, reads_in
from broodsweep.models.dependence import dependents
from broodsweep.models.expression import COMPARISONS, TIME, ZERO, Expr, nodes, substitute, symbol
from broodsweep.models.weights import plus

SIDE = symbol("#side")  # a time within the step, which says on which side of a jump its ends are
_MOST_KINKS = 64  # beside those one delay after time 0
_MOST_ECHOES = 256  # of all switches
_WATCHER = ZERO


def _influences(system: DelaySystem) -> dict[Expr, list[tuple[Expr, Expr, int]]]:
    """For each leaf: what it acts on, after which lag, and how many derivatives are gained."""
    found = defaultdict(list)
    readers = [(state, slope, 1) for state, slope in system.slopes.items()]
    readers += [(_WATCHER, root, 0) for root in system.watched]
    for each in system.quadratures:
        for leaf, integrand in each.integrands.items():
            for end in (each.low, each.high):
                if end is not ENDLESS:
                    readers.append((leaf, substitute([integrand], {each.variable: end})[0], 1))
    for reader, root, gain in readers:
        for node in nodes([root], lambda node: node.op == "delay"):
            if node in system.slopes:
                found[node].append((reader, ZERO, gain))
        for read in reads_in([root]):
            found[read.args[0]].append((reader, read.args[1], gain))
    return found


def switches(roots: Iterable[Expr], states: Iterable[Expr]) -> dict[Expr, list[Expr]]:
    """The nodes that jump or bend at times known beforehand, with those times."""
    roots, found = list(roots), {}
    timed = dependents(roots, [TIME]) - dependents(roots, [*states, *reads_in(roots), CLOCK])
    for node in nodes(roots, lambda node: node.op in MEMORY):
        if node in timed and (level := switching(node)) and (times := zeros_of(level, TIME)):
            found[node] = times
    return found


def one_sided(roots: Iterable[Expr], switching_nodes: Iterable[Expr]) -> list[Expr]:
    """With those of the nodes that jump taken at the time SIDE."""
    jumps = [node for node in switching_nodes if node.op in (*COMPARISONS, "sign")]
    return substitute(roots, dict(zip(jumps, substitute(jumps, {TIME: SIDE}), strict=True)))


def kinks(system: DelaySystem, own: int, smoothest: int) -> dict[Expr, int]:
    """Each time with the derivatives that were gained since time 0, or since a switch."""
    echoes = _echoes(system, own, smoothest)
    found = switches(system.slopes.values(), system.slopes)
    starts = dict.fromkeys(time for times in found.values() for time in times)
    later = [(start + lag, gained) for lag, gained in echoes.items() for start in starts]
    return dict(later[:_MOST_ECHOES]) | echoes | dict.fromkeys(starts, 0)


def _echoes(system: DelaySystem, own: int, smoothest: int) -> dict[Expr, int]:
    """The times after 0, each with the derivatives gained on the way, up to `smoothest`.

    They start from the first `own` states. If there are too many, the smoothest are left out.
    """
    influences, serial = _influences(system), itertools.count()
    lags = list(dict.fromkeys(lag for each in influences.values() for _, lag, _ in each))
    start: tuple[int, ...] = ()
    queue = [(0, next(serial), state, start) for state in list(system.slopes)[:own]]
    gains, seen = {start: 0}, set()
    while queue:
        gained, _, leaf, path = heapq.heappop(queue)
        if (leaf, path) in seen or (len(path) > 1 and len(gains) > _MOST_KINKS + len(lags)):
            continue
        seen.add((leaf, path))
        gains.setdefault(path, gained)
        for reader, lag, gain in influences.get(leaf, ()):
            if gained + gain <= smoothest:
                longer = path if lag is ZERO else tuple(sorted((*path, lags.index(lag))))
                heapq.heappush(queue, (gained + gain, next(serial), reader, longer))
    times: dict[Expr, int] = {}
    for path, gained in list(gains.items())[1:]:
        times.setdefault(functools.reduce(plus, [lags[i] for i in path]), gained)
    return times
