"""Join the crossings found at neighbouring points of an axis into curves.

Each point lists its crossings from the lowest, so a curve changes its place in the list whenever
another begins, ends or passes it. Crossings are therefore matched by kind, branch and nearness.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

Node = tuple[int, int]  # a point of the axis, and a place in its list of crossings
_APART = 1e6


@dataclass(frozen=True)
class Crossings:
    """Arrays over (point, crossing), the points in ascending order."""

    height: np.ndarray  # as drawn, scaled to span 0 to 1; NaN where there is no crossing
    kind: np.ndarray
    branch: np.ndarray
    direction: np.ndarray  # +1 where the equilibrium is less stable above the crossing, else -1
    searched: np.ndarray  # over points alone: False where an empty list says nothing


def join(crossings: Crossings) -> list[list[Node]]:
    """Every crossing in exactly one curve. A closed curve ends with its first node again."""
    points = len(crossings.height)
    onward: dict[Node, Node] = {}
    for point in range(points - 1):
        onward.update(_matches(crossings, point))
    backward = {after: before for before, after in onward.items()}
    links = list(onward.items())
    for point in range(points):
        for step, ahead, behind in ((1, onward, backward), (-1, backward, onward)):
            if 0 <= point + step < points and crossings.searched[point + step]:
                ends = [node for node in _nodes(crossings, point) if node not in ahead]
                links += _tips(crossings, ends, behind)
    nodes = [node for point in range(points) for node in _nodes(crossings, point)]
    return _chains(nodes, links)


def _nodes(crossings: Crossings, point: int) -> list[Node]:
    return [(point, int(place)) for place in np.flatnonzero(np.isfinite(crossings.height[point]))]


def _matches(crossings: Crossings, point: int) -> dict[Node, Node]:
    here, there = _nodes(crossings, point), _nodes(crossings, point + 1)
    if not here or not there:
        return {}
    reach = max(0.3, 3 / len(crossings.height))
    cost = np.array([[_distance(crossings, a, b, reach) for b in there] for a in here])
    cost[cost > reach] = _APART
    pairs = zip(*linear_sum_assignment(cost**2), strict=True)
    return {here[i]: there[j] for i, j in pairs if cost[i, j] < _APART}


def _distance(crossings: Crossings, a: Node, b: Node, reach: float) -> float:
    if crossings.kind[a] != crossings.kind[b]:
        return _APART
    # A curve can pass from one branch to another, or turn its stable side, but only smoothly.
    changes = (crossings.branch[a] != crossings.branch[b]) or (
        crossings.direction[a] != crossings.direction[b]
    )
    return abs(crossings.height[a] - crossings.height[b]) + 0.75 * reach * changes


def _tips(
    crossings: Crossings, ends: list[Node], behind: dict[Node, Node]
) -> list[tuple[Node, Node]]:
    """Pairs of curves that stop together and were closing fast enough to meet within a step."""
    height = crossings.height
    pairs: list[tuple[Node, Node]] = []
    for a, b in sorted(combinations(ends, 2), key=lambda ab: abs(height[ab[0]] - height[ab[1]])):
        if any(a in pair or b in pair for pair in pairs) or a not in behind or b not in behind:
            continue
        alike = crossings.kind[a] == crossings.kind[b]
        gap, earlier = height[a] - height[b], height[behind[a]] - height[behind[b]]
        # At a rounded tip the square of the gap falls linearly; at a sharp one, faster.
        if alike and gap**2 <= 1.5 * (earlier**2 - gap**2):
            pairs.append((a, b))
    return pairs


def _chains(nodes: list[Node], links: list[tuple[Node, Node]]) -> list[list[Node]]:
    neighbours: dict[Node, list[Node]] = {node: [] for node in nodes}
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    chains, seen = [], set()
    for start in sorted(nodes, key=lambda node: len(neighbours[node])):  # loose ends first
        if start in seen:
            continue
        chain = [start]
        while neighbours[chain[-1]]:
            following = neighbours[chain[-1]].pop()
            neighbours[following].remove(chain[-1])
            chain.append(following)
        seen.update(chain)
        chains.append(chain)
    return chains
