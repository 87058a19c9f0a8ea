"""ODEs, as work against achieved error: each solver gets the loosest tolerance that meets it."""

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import broodsweep as bs

CHECKED = 64  # points on which errors are measured
TOLERANCES = 10.0 ** np.arange(-3, -15.1, -0.25)


def lorenz_rates(u, rho, sigma):
    x, y, z = u
    return [sigma * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]


def mafia_growth(u, beta_F, c_s):
    """Of each frequency in abouchakra2016, with the other parameters at their defaults."""
    x_N, x_M, x_F, y_A, y_CM, y_CD, _ = u
    mafia = 14 / (2 - y_A)
    share = 1 / (20 * x_N + mafia * x_M + beta_F * x_F)
    qN, qM, qF = 20 * x_N * share, mafia * x_M * share, beta_F * x_F * share
    parasites = [20 * y_A, mafia * (y_A + y_CM + y_CD), beta_F * (y_A + y_CD)]
    conditional = 5 - (1 + c_s) * qM - c_s * qF
    hosts = [4 - c_s * qF, conditional, conditional - qF, 5 * qN + (5 - c_s) * qF]
    growth = []
    for payoffs, group in (parasites, u[:3]), (hosts, u[3:]):
        terms = [payoff * x for payoff, x in zip(payoffs, group, strict=True)]
        mean = sum(terms[1:], terms[0])
        growth += [payoff - mean for payoff in payoffs]
    return growth


def mafia_rates(u, *params):
    return [x * growth for x, growth in zip(u, mafia_growth(u, *params), strict=True)]


@dataclass(frozen=True)
class Problem:
    model: Callable
    rates: Callable
    start: list
    ranges: dict
    end: float
    atol_share: float  # for peers: rare types must keep their relative accuracy


def lorenz():
    return bs.ODE(
        {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
        params={"rho": 28, "sigma": 10},
        initial={"x": 1, "y": 1, "z": 1},
    )


PROBLEMS = {
    "Lorenz": Problem(lorenz, lorenz_rates, [1.0] * 3, {"rho": (20, 28), "sigma": (9, 11)}, 20, 1),
    "abouchakra2016": Problem(
        lambda: bs.load_model("abouchakra2016"),
        mafia_rates,
        [1 / 3] * 3 + [1 / 4] * 4,
        {"beta_F": (18, 22), "c_s": (0.8, 1.2)},
        150,
        1e-3,
    ),
}


def with_broodsweep(problem):
    model = problem.model()

    def solve(over, rtol):
        times = {"transient": problem.end, "duration": 0, "rtol": rtol}
        cube = bs.sweep(model, over, bs.Trajectory(), **times, workers=1, progress=False)
        return np.array([cube[name].values.ravel() for name in model.states])

    return solve


def with_scipy(problem, tolerance):
    def one(*params):
        options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance * problem.atol_share}
        orbit = solve_ivp(
            lambda _, u: problem.rates(u.tolist(), *params),
            (0, problem.end),
            problem.start,
            **options,
        )
        return orbit.y[:, -1]

    return lambda params: np.array([one(*each) for each in params.T.tolist()]).T


def with_heyoka(heyoka, width, problem, tolerance):
    states = heyoka.make_vars(*(f"u{i}" for i in range(len(problem.start))))
    system = list(zip(states, problem.rates(states, heyoka.par[0], heyoka.par[1]), strict=True))
    start = np.tile(problem.start, (width, 1)).T.copy()
    integrator = heyoka.taylor_adaptive_batch(
        system, start, tol=tolerance, fast_math=True, force_avx512=True
    )
    state, pars = integrator.state, integrator.pars

    def solve(params):
        finals = np.empty((len(start), params.shape[1]))
        for first in range(0, params.shape[1], width):
            state[:], pars[:] = start, params[:, first : first + width]
            integrator.set_time(0.0)
            integrator.propagate_until(float(problem.end))
            finals[:, first : first + width] = state
        return finals

    return solve


@functools.cache
def diffrax_program(diffrax, name, method):
    import jax

    jax.config.update("jax_enable_x64", True)
    problem = PROBLEMS[name]
    term = diffrax.ODETerm(lambda _, u, params: tuple(problem.rates(u, *params)))

    def one(params, tolerance):
        control = diffrax.PIDController(tolerance, tolerance * problem.atol_share)
        options = {"stepsize_controller": control, "max_steps": None, "throw": False}
        start, solver = tuple(problem.start), getattr(diffrax, method)()
        orbit = diffrax.diffeqsolve(term, solver, 0, problem.end, 0.01, start, params, **options)
        return jax.numpy.concatenate(orbit.ys)

    return jax.jit(jax.vmap(one, in_axes=(1, None), out_axes=1))


def typical_error(found, exact):
    """The median over points, since a few lie so near a saddle that nobody gets them right."""
    return np.median(np.abs(found - exact).max(axis=0))


def loosest(error_at, goal):
    """By bisection, since some peers compile anew for each tolerance."""
    low, high = 0, len(TOLERANCES) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if error_at(TOLERANCES[middle]) <= goal else (middle + 1, high)
    return TOLERANCES[low]


@pytest.mark.parametrize("goal", [1e-6, 1e-10], ids=["error 1e-6", "error 1e-10"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_final_state(case, name, goal):
    """An ODE's final state over a grid of 16,384 points."""
    problem, side = PROBLEMS[name], case.size(128, 8)
    over = {key: np.linspace(*ends, side) for key, ends in problem.ranges.items()}
    params = np.array([axis.ravel() for axis in np.meshgrid(*over.values(), indexing="ij")])
    coarse = {key: axis[:: side // 8] for key, axis in over.items()}
    sample = params.reshape(2, side, side)[:, :: side // 8, :: side // 8].reshape(2, CHECKED)

    # The reference is ours, but every peer must come within the goal of it.
    ours = with_broodsweep(problem)
    exact = ours(over, 1e-15)
    exact_sample = exact.reshape(-1, side, side)[:, :: side // 8, :: side // 8].reshape(-1, CHECKED)
    rtol = loosest(lambda rtol: typical_error(ours(coarse, rtol), exact_sample), goal)
    found = case.ours(lambda: ours(over, rtol), side * side, "point")
    assert typical_error(found, exact) <= 2 * goal
    case.figure("our error", typical_error(found, exact), "", note=f"rtol {rtol:.1e}")

    def race(label, solvers, places, probes=CHECKED, **targets):
        """Of the peer's variants, each a function of the tolerance, the fastest is raced."""
        tried, tuned = slice(0, CHECKED, CHECKED // probes), []
        chosen = np.ascontiguousarray(params[:, places])
        for solver in solvers:
            tolerance = loosest(
                lambda each, solver=solver: typical_error(
                    solver(each)(sample[:, tried]), exact_sample[:, tried]
                ),
                goal,
            )
            tuned.append(functools.partial(solver(tolerance), chosen))
        case.peer(
            label,
            min(tuned, key=case.best_time) if len(tuned) > 1 else tuned[0],
            chosen.shape[1],
            error=lambda finals: typical_error(finals, exact[:, places]),
            tolerance=5 * goal,
            **(targets if goal == 1e-6 else {}),
        )

    if heyoka := case.module("heyoka"):
        widths = case.size([16, 32], [8])
        solvers = [functools.partial(with_heyoka, heyoka, width, problem) for width in widths]
        rows = np.arange(side * side).reshape(side, side)[:: side // 8].ravel()
        race("heyoka's batch mode", solvers, rows, target=2, toward=4)
    spread = np.arange(side * side).reshape(side, side)[:: side // 8, :: side // 8].ravel()
    if diffrax := case.module("diffrax"):
        program = diffrax_program(diffrax, name, "Dopri8")
        solvers = [lambda tolerance: lambda params: np.asarray(program(params, tolerance))]
        race("diffrax under vmap", solvers, rows if heyoka else spread, target=5)
    if case.with_peers:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "At least one element of `rtol` is too small")
            solvers = [functools.partial(with_scipy, problem)]
            race("scipy's solve_ivp", solvers, spread[::16], probes=4, target=1000)
