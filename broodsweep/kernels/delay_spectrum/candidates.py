"""Roots from tiles of the plane, each of which has a discretisation of its own.

One discretisation that reaches the fast roots of a long delay would cost the cube of their
frequency. A stack of small ones costs the frequency itself. Each tile keeps the roots within it.
"""

from dataclasses import dataclass

import numpy as np

from broodsweep.kernels.delay_spectrum.collocation import estimates
from broodsweep.kernels.delay_spectrum.equation import Equation
from broodsweep.kernels.delay_spectrum.polishing import polished
from broodsweep.kernels.delay_spectrum.stacks import eigenvalues, slices, solved

_WORK_AT_ONCE = 1e7  # in cubes of a matrix's size
_TILES_AT_ONCE = 2**14
_DEEP = 6.0  # so many e-foldings over the longest lag to the left of 0 need tiles of their own
_LONGEST_MOVE, _SETTLED = 80.0, 2.0


@dataclass(frozen=True)
class Effort:
    nodes: int
    tiles: int  # at most
    kept: int  # of a tile's estimates
    blur: float
    samples: float  # at most, for a count


def leading(roots: np.ndarray, count: int) -> np.ndarray:
    """The rightmost of each row, padded with NaN. Among equals the order stays."""
    padded = np.hstack([roots, np.full((len(roots), max(0, count - roots.shape[1])), np.nan)])
    order = np.argsort(-padded.real, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(padded, order, axis=1)


def with_conjugates(roots: np.ndarray, count: int) -> np.ndarray:
    """The leading ones, from those that are not below the real axis."""
    both = np.stack([roots, np.where(roots.imag > 0, roots.conj(), np.nan)], axis=-1)
    return leading(both.reshape(len(roots), -1), count)


def chain_depth(equation: Equation, at: np.ndarray, count: int) -> np.ndarray:
    """About the real part of the last root wanted: where the delayed terms balance the rest."""
    depth, moving = np.zeros(len(at)), np.arange(len(at))
    for _ in range(4):
        own, reach = at[moving], equation.reach(at[moving], depth[moving])
        z = depth[moving] + 1j * (1 + 0.5 * np.pi * count) / reach
        instant = z[:, None, None] * np.eye(equation.size) - equation.constant[own]
        ratio = solved(instant, equation.delayed(own, z)[0].transpose(2, 0, 1))[2]
        move = np.nan_to_num(np.log(abs(eigenvalues(ratio)).max(axis=1))).clip(-_LONGEST_MOVE)
        depth[moving] = np.maximum(z.real + move / reach, 0.8 * equation.edge[own])
        if not len(moving := moving[abs(move) > _SETTLED]):
            break
    return depth


def _tile_roots(
    equation: Equation, at: np.ndarray, centre: np.ndarray, effort: Effort
) -> np.ndarray:
    reach = equation.reach(at, centre.real)
    size = equation.size + effort.nodes * len(equation.columns)
    roots = np.empty((len(at), min(size, effort.kept)), complex)
    for part in slices(len(at), _WORK_AT_ONCE / (size + 8) ** 3):
        equation.pace.report()
        found = estimates(equation, at[part], centre[part], reach[part], effort.nodes)
        roots[part] = leading(np.where(found.imag < 0, np.nan, found), roots.shape[1])
    if not np.iscomplexobj(centre):
        counted = np.where(roots.imag > 0, 2, 1)
        roots[np.cumsum(counted, axis=1) - counted >= effort.kept] = np.nan
    for part in slices(len(at), 2**18 / roots.shape[1] ** 2):
        roots[part] = polished(equation, at[part], roots[part], reach[part], effort.blur)
    return roots


def _tiled(
    equation: Equation, at: np.ndarray, depth: np.ndarray, height: np.ndarray, effort: Effort
) -> tuple[np.ndarray, np.ndarray]:
    reach = equation.reach(at, depth)
    side, is_deep = 2 * effort.nodes / reach, depth * reach < -_DEEP
    needed = np.ceil(height / side + 0.5)
    tiles = np.fmin(needed, effort.tiles).astype(int)
    # The stacks of tiles: one at `depth` for each point, and one at 0 for the deep ones.
    stacks = np.concatenate([np.arange(len(at)), np.flatnonzero(is_deep)])
    stack = np.repeat(np.arange(len(stacks)), tiles[stacks])
    point, shallow = stacks[stack], stack >= len(at)
    storey = np.arange(len(stack)) - np.searchsorted(stack, stack)
    centre = np.where(shallow, 0.0, depth[point]) + 1j * storey * side[point]

    ground = storey == 0
    on_ground = _tile_roots(equation, at[point[ground]], centre.real[ground], effort)
    roots = np.empty((len(stack), on_ground.shape[1]), complex)
    roots[ground] = on_ground
    roots[~ground] = _tile_roots(equation, at[point[~ground]], centre[~ground], effort)
    its_storey = np.minimum(np.rint(roots.imag / side[point, None]), tiles[point, None] - 1)
    is_shallow = is_deep[point, None] & (roots.real > 0.5 * depth[point, None])
    own = (its_storey == storey[:, None]) & (is_shallow == shallow[:, None])
    tile, _ = places = np.nonzero(own & (roots.real > equation.edge[at[point], None]))

    order = np.lexsort([-roots[places].real, point[tile]])
    owner, found = point[tile][order], roots[places][order]
    rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
    table, fits = np.full((len(at), effort.kept), np.nan, complex), rank < effort.kept
    table[owner[fits], rank[fits]] = found[fits]
    return with_conjugates(table, 2 * effort.kept), needed <= effort.tiles


def candidates(
    equation: Equation, at: np.ndarray, depth: np.ndarray, height: np.ndarray, effort: Effort
) -> tuple[np.ndarray, np.ndarray]:
    """The leading roots that were found, and whether the tiles came up to `height`."""
    parts = slices(len(at), _TILES_AT_ONCE / effort.tiles)
    found = [_tiled(equation, at[part], depth[part], height[part], effort) for part in parts]
    return np.vstack([roots for roots, _ in found]), np.hstack([covered for _, covered in found])
