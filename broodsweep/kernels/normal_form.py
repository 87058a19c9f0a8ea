"""The cubic coefficient at a Neimark-Sacker or Hopf point, from exact derivatives.

With A q = mu q, |q| = 1, <p, q> = 1, and B and C the second and third derivatives,

    c = <p, C(q, q, q*) + 2 B(q, (s0 - A)^-1 B(q, q*)) + B(q*, (s2 - A)^-1 B(q, q))> / 2.

A map has s0 = 1 and s2 = mu^2, and its coefficient is Re(mu* c). A flow has s0 = 0 and s2 = 2 mu,
and its coefficient is Re(c)/omega. Here a complex vector is a block of two rows, and a complex
number a block of two entries.
"""

import functools

import numpy as np

from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.invariants import spread
from broodsweep.kernels.jit import Compiled
from broodsweep.kernels.lanes import (
    Lanes,
    Layout,
    Memory,
    compiled,
    dot,
    in_lanes,
    outlined,
    sqrt,
    stack,
    unrolled,
)
from broodsweep.kernels.linear import solved
from broodsweep.kernels.running import Kernel
from broodsweep.kernels.steady import SteadySystem
from broodsweep.models.derivatives import directional
from broodsweep.models.expression import ZERO, Expr, local, symbol

# Inverse iteration aims just beside the eigenvalue, where the matrix is not exactly singular.
_BESIDE = 1 + 1e-11


@unrolled
def _shifted(matrix: Lanes, shift: Lanes) -> Lanes:
    """shift - matrix, as a real matrix of twice the size."""
    real, imaginary = -matrix, np.zeros(matrix.shape).astype(object)
    np.fill_diagonal(real, shift[0] - matrix.diagonal())
    np.fill_diagonal(imaginary, shift[1])
    return in_lanes(np.block([[real, -imaginary], [imaginary, real]]))


_flat = unrolled(lambda vector: vector.ravel())
_paired = unrolled(lambda flat: flat.reshape(2, -1))
_transposed = unrolled(lambda matrix: matrix.T)
_conjugate = unrolled(lambda z: np.array([z[0], -z[1]]))
_generic = unrolled(lambda matrix: in_lanes((spread(2, len(matrix)).T + 0.1).astype(object)))


@outlined
def _resolvent(matrix: Lanes, shift: Lanes, vector: Lanes) -> Lanes:
    return _paired(solved(_shifted(matrix, shift), _flat(vector)))


@compiled
def _eigenvector(matrix: Lanes, eigenvalue: Lanes) -> Lanes:
    vector = _generic(matrix)
    for _ in range(2):
        vector = _resolvent(matrix, eigenvalue * _BESIDE, vector)
        vector /= sqrt(dot(_flat(vector), _flat(vector)))
    return vector


@unrolled
def _inner(p: Lanes, q: Lanes) -> Lanes:
    return np.array([dot(p[0], q[0]) + dot(p[1], q[1]), dot(p[0], q[1]) - dot(p[1], q[0])])


@unrolled
def _times(z: Lanes, w: Lanes) -> Lanes:
    return np.array([z[0] * w[0] - z[1] * w[1], z[0] * w[1] + z[1] * w[0]])


def _direction(system: SteadySystem, name: str) -> tuple[list[Expr], dict[Expr, Expr]]:
    """Coordinates within the simplices, and the change of each state that they stand for."""
    coordinates = {i: local(f"{name} {i}") for i in system.kept}
    changes = {system.states[i]: coordinate for i, coordinate in coordinates.items()}
    for *others, last in system.groups:
        changes[system.states[last]] = -sum((coordinates[i] for i in others), ZERO)
    return list(coordinates.values()), changes


def _advance(system: SteadySystem) -> Compiled:
    code, is_flow = ModelCode([symbol(name) for name in system.form.params]), system.is_flow
    (u, along_u), (v, along_v) = _direction(system, "u"), _direction(system, "v")
    first = directional([system.equations[i] for i in system.kept], along_u)
    second = code.formula(directional(first, along_v), system.states, u, v)
    third = code.formula(directional(directional(first, along_u), along_v), system.states, u, v)
    in_all_states = code.formula(list(along_u.values()), u)
    jacobian, hoist = code.formula(system.matrix, system.states), code.hoist

    @unrolled
    def shifts(mu: Lanes) -> tuple[Lanes, Lanes]:
        s0 = in_lanes(np.array([0.0 if is_flow else 1.0, 0.0], object))
        return s0, 2.0 * mu if is_flow else _times(mu, mu)

    @outlined
    def real_second(constants: Lanes, x: Lanes, u: Lanes, v: Lanes) -> Lanes:
        return second(constants, x, u, v)

    @outlined
    def real_third(constants: Lanes, x: Lanes, u: Lanes, v: Lanes) -> Lanes:
        """C(u, u, v)."""
        return third(constants, x, u, v)

    @outlined
    def quadratic(constants: Lanes, x: Lanes, z: Lanes, w: Lanes) -> Lanes:
        real = real_second(constants, x, z[0], w[0]) - real_second(constants, x, z[1], w[1])
        imaginary = real_second(constants, x, z[0], w[1]) + real_second(constants, x, z[1], w[0])
        return stack(real, imaginary)

    @compiled
    def advance(memory: Memory, budget: int) -> int:
        constants, x, mu = hoist(memory.params), memory.x, memory.eigenvalue
        matrix = jacobian(constants, x)
        q, p = _eigenvector(matrix, mu), _eigenvector(_transposed(matrix), _conjugate(mu))
        a, b, q_bar = q[0], q[1], _conjugate(q)
        s0, s2 = shifts(mu)
        h11 = _resolvent(matrix, s0, quadratic(constants, x, q, q_bar))
        h20 = _resolvent(matrix, s2, quadratic(constants, x, q, q))
        terms = stack(
            real_third(constants, x, a, a) + real_third(constants, x, b, a),
            real_third(constants, x, a, b) + real_third(constants, x, b, b),
        )
        terms += 2.0 * quadratic(constants, x, q, h11) + quadratic(constants, x, q_bar, h20)
        overlap = _inner(p, q)
        whole = _flat(stack(in_all_states(constants, a), in_all_states(constants, b)))
        divisor = 2.0 * dot(overlap, overlap) * dot(whole, whole)
        c = _times(_inner(p, terms), _conjugate(overlap)) / divisor
        memory.coefficient = c[0] / mu[1] if is_flow else dot(mu, c)
        return 1

    return advance


@functools.lru_cache(maxsize=16)
def normal_form_kernel(system: SteadySystem) -> Kernel:
    """From `x` and its critical `eigenvalue`, sets `coefficient`."""
    layout = Layout(
        params=(len(system.form.params),),
        x=(system.size,),
        eigenvalue=(2,),
        coefficient=(),
    )
    return Kernel(_advance(system), layout, cpu().doubles)
