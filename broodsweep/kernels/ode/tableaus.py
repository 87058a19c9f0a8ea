"""The methods, as data for `stages.py`. Hairer, Nørsett and Wanner describe them all."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

MEAN = -1
# The weight of each stage's slope, by its number. MEAN stands for the step's mean slope.
Row = Mapping[int, float]


@dataclass(frozen=True)
class Implicit:
    """Stage s solves (1/gamma - h*J) k_s = f + coupling[s].k + h*drift[s]*df/dt."""

    gamma: float
    coupling: tuple[Row, ...]
    drift: tuple[float, ...]


@dataclass(frozen=True)
class Tableau:
    """Stage s takes its slope k_s at time t + h*nodes[s], and state y + h*(rows[s].k).

    Stage `result` lies at the step's end, so its row gives the mean slope; later stages serve
    dense output alone. Each h*(errors[i].k) estimates an error, of the size of h^error_power once
    it is scaled by its ratio to the `crude` estimate, if there is one. With F_i = dense[i].k and
    s = 1 - theta, the state within a step is y + h*theta*(F_0 + s*(F_1 + theta*(F_2 + s*(...)))).
    """

    nodes: tuple[float, ...]
    rows: tuple[Row, ...]
    result: int
    errors: tuple[Row, ...]
    error_power: int
    dense: tuple[Row, ...]
    implicit: Implicit | None = None
    crude: Row | None = None


def _row(weights: Sequence[float] | np.ndarray) -> Row:
    return {stage: float(weight) for stage, weight in enumerate(weights) if weight}


def _hermite(result: int) -> tuple[Row, ...]:
    """The cubic with the right states and slopes at both ends."""
    return {MEAN: 1.0}, {0: 1.0, MEAN: -1.0}, {0: -1.0, result: -1.0, MEAN: 2.0}


def classical(forced: bool) -> Tableau:
    """RK4. Either error estimate is (h*rate)^4/72 of a state that relaxes at that rate.

    The slope at the result is free, but cannot see a change that depends on time alone. So
    `forced` equations take one more stage, Zonneveld's.
    """
    nodes = [0, 1 / 2, 1 / 2, 1]
    rows: list[list[float]] = [[], [1 / 2], [0, 1 / 2], [0, 0, 1]]
    error = [0, 0, 0, 1 / 6, -1 / 6]
    if forced:
        nodes, rows = [*nodes, 3 / 4], [*rows, [5 / 32, 7 / 32, 13 / 32, -1 / 32]]
        error = [2 / 9, -2 / 3, -2 / 3, -2 / 3, 16 / 9]
    stages = tuple(map(_row, [*rows, [1 / 6, 1 / 3, 1 / 3, 1 / 6]]))
    return Tableau((*nodes, 1), stages, len(nodes), (_row(error),), 4, _hermite(len(nodes)))


@functools.cache
def dormand_prince_5() -> Tableau:
    from scipy.integrate import RK45

    rows, dense = tuple(map(_row, [*RK45.A, RK45.B])), (*_hermite(6), _row(RK45.P[:, -1]))
    return Tableau((*RK45.C, 1), rows, 6, (_row(RK45.E),), 5, dense)


@functools.cache
def dormand_prince_8() -> Tableau:
    from scipy.integrate import DOP853

    rows = tuple(map(_row, [*DOP853.A, DOP853.B, *DOP853.A_EXTRA]))
    crude = {**_row(0.1 * (DOP853.E3[:-1] - DOP853.B)), MEAN: 0.1}
    dense = (*_hermite(12), *map(_row, DOP853.D))
    nodes = (*DOP853.C, 1, *DOP853.C_EXTRA)
    return Tableau(nodes, rows, 12, (_row(DOP853.E5),), 8, dense, crude=crude)


def rodas_4() -> Tableau:
    """A Rosenbrock method: L-stable, stiffly accurate, and of order 4(3).

    Where fast states follow a slow curve, a step of any length ends on that curve, but its dense
    output strays. So we add a stage, which solves for the dense output's defect where it is large.
    """
    fifth = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
    rows = [
        [],
        [1.544],
        [0.9466785280815826, 0.2557011698983284],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817],
        fifth,
        [*fifth, 1],
    ]
    coupling = [
        [],
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
         -6.058818238834054],
    ]  # fmt: skip
    dense = [
        [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
         1.025137723295662],
        [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
         -6.594389125716872],
    ]  # fmt: skip
    mean, bulge, skew = np.array([*fifth, 1, 1]), *(np.array([*row, 0]) for row in dense)
    at = 0.25  # the leading error of the dense output vanishes at 0.5
    state = at * (mean + (1 - at) * (bulge + at * skew))
    slope = mean + (1 - 2 * at) * bulge + at * (2 - 3 * at) * skew
    drift = (0.25, -0.1043, 0.1035, -0.0362, 0, 0, 0)
    return Tableau(
        nodes=(0, 0.386, 0.21, 0.63, 1, 1, at, 1),
        rows=(*map(_row, rows), _row(state), _row(mean)),
        result=7,
        errors=({5: 1.0}, {6: 1.0}),
        error_power=4,
        dense=({MEAN: 1.0}, *map(_row, dense)),
        implicit=Implicit(0.25, (*map(_row, coupling), _row(-slope)), drift),
    )
