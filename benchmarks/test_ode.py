"""ODEs, as work against achieved error: every solver's time is the one at the same error."""

import functools
import math
import os
import subprocess
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import broodsweep as bs
from broodsweep.kernels import running

CHECKED = 8  # values of each parameter, at whose 64 points errors are measured
TOLERANCES = 10.0 ** np.arange(-4, -13.6, -0.25)
TIGHTEST = 3e-14  # that scipy takes


def lorenz_rates(_, u, rho, sigma):
    x, y, z = u
    return [sigma * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z]


def frequencies(library, logarithms):
    amounts, found = [library.exp(each) for each in logarithms], []
    for group in amounts[:3], amounts[3:]:
        share = 1 / sum(group[1:], group[0])
        found += [amount * share for amount in group]
    return found


def mafia_rates(library, logarithms, beta_F, c_s):
    """Peers get abouchakra2016 in logarithms too, in which heyoka is three times as fast."""
    x_N, x_M, x_F, y_A, y_CM, y_CD, _ = u = frequencies(library, logarithms)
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


@dataclass(frozen=True)
class Problem:
    model: Callable
    ranges: dict
    end: float
    side: int  # of our grid
    rates: Callable  # for peers, as are `start` and `in_logarithms`
    start: list
    in_logarithms: bool
    flops: int  # of one slope of ours

    def tolerances(self, tolerance):
        return {"rtol": TIGHTEST if self.in_logarithms else tolerance, "atol": tolerance}

    def states(self, finals):
        return np.array(frequencies(np, finals) if self.in_logarithms else finals)


def lorenz():
    return bs.ODE(
        {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"},
        params={"rho": 28, "sigma": 10},
        initial={"x": 1, "y": 1, "z": 1},
    )


PROBLEMS = {
    "Lorenz": Problem(
        lorenz, {"rho": (20, 28), "sigma": (9, 11)}, 20, 128, lorenz_rates, [1.0] * 3, False, 8
    ),
    "abouchakra2016": Problem(
        functools.partial(bs.load_model, "abouchakra2016"),
        {"beta_F": (18, 22), "c_s": (0.8, 1.2)},
        150,
        64,
        mafia_rates,
        [0.0] * 7,
        True,
        270,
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
        orbit = solve_ivp(
            lambda _, u: problem.rates(math, u.tolist(), *params),
            (0, problem.end),
            problem.start,
            "DOP853",
            **problem.tolerances(tolerance),
        )
        return orbit.y[:, -1]

    return lambda params: np.array([one(*each) for each in params.T.tolist()]).T


def with_heyoka(heyoka, width, problem, tolerance):
    states = heyoka.make_vars(*(f"u{i}" for i in range(len(problem.start))))
    rates = problem.rates(heyoka, states, heyoka.par[0], heyoka.par[1])
    start = np.tile(problem.start, (width, 1)).T.copy()
    integrator = heyoka.taylor_adaptive_batch(
        list(zip(states, rates, strict=True)),
        start,
        tol=tolerance,
        fast_math=True,
        force_avx512=True,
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
def diffrax_program(diffrax, name):
    import jax

    jax.config.update("jax_enable_x64", True)
    problem, jnp = PROBLEMS[name], jax.numpy
    term = diffrax.ODETerm(lambda _, u, params: jnp.stack(problem.rates(jnp, u, *params)))

    def one(params, tolerance):
        control = diffrax.PIDController(**problem.tolerances(tolerance))
        options = {"stepsize_controller": control, "max_steps": None, "throw": False}
        start, solver = jnp.array(problem.start), diffrax.Dopri8()
        orbit = diffrax.diffeqsolve(term, solver, 0, problem.end, 0.01, start, params, **options)
        return orbit.ys[0]

    return jax.jit(jax.vmap(one, in_axes=(1, None), out_axes=1))


def typical_error(found, exact):
    """The median over points, since a few lie so near a saddle that nobody gets them right."""
    return np.median(np.abs(found - exact).max(axis=0))


def bracket(error_at, goal):
    """Neighbouring tolerances, of which the first misses the goal and the second meets it.

    By bisection, since some peers compile anew for each tolerance.
    """
    low, high = 1, len(TOLERANCES) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if error_at(TOLERANCES[middle]) <= goal else (middle + 1, high)
    return TOLERANCES[low - 1], TOLERANCES[low]


def share_needed(errors, times, goal):
    """The share of the second time that would just reach the goal, on a line in logarithms."""
    beyond = np.clip(np.log(goal / errors[1]) / np.log(errors[0] / errors[1]), 0, 1)
    return min(times[0] / times[1], 1) ** beyond


def attempts_each(solve, monkeypatch):
    """The steps that a point's group tries in `solve()`, with those refused."""
    counts, run = [], running.Kernel.run

    def counting(kernel, batch, *rest):
        run(kernel, batch, *rest)
        counts.extend(batch["attempts"])

    with monkeypatch.context() as patch:
        patch.setattr(running.Kernel, "run", counting)
        solve()
    return np.mean(counts)


@pytest.mark.parametrize("goal", [1e-6, 1e-10], ids=["error 1e-6", "error 1e-10"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_final_state(case, name, goal, monkeypatch):
    """An ODE's final state over a grid."""
    problem = PROBLEMS[name]
    side = case.size(problem.side, CHECKED)
    over = {key: np.linspace(*ends, side) for key, ends in problem.ranges.items()}
    stride, grid = side // CHECKED, np.array(np.meshgrid(*over.values(), indexing="ij"))
    coarse = {key: axis[::stride] for key, axis in over.items()}
    # Peers that work in batches get whole rows, so that neighbours are as alike as ours.
    rows, sample = grid[:, ::stride].reshape(2, -1), grid[:, ::stride, ::stride].reshape(2, -1)

    # The reference is ours, but every peer must come within the goal of it.
    ours = with_broodsweep(problem)
    exact = ours(coarse, 1e-15)
    _, rtol = bracket(lambda rtol: typical_error(ours(coarse, rtol), exact), goal)
    found = case.ours(lambda: ours(over, rtol), side * side, "point", rounds=3)
    checked = found.reshape(-1, side, side)[:, ::stride, ::stride].reshape(exact.shape)
    reached = typical_error(checked, exact)
    assert reached <= goal
    case.figure("our error", reached, "", note=f"rtol {rtol:.1e}")
    if rtol <= 1e-5:  # a step of order 8 has 12 slopes, and 82 terms in its sums
        attempts = attempts_each(lambda: ours(coarse, rtol), monkeypatch)
        case.share_of_peak(attempts * (12 * problem.flops + 2 * 82 * len(problem.start)))

    def race(label, variants, points, tried=slice(None), **targets):
        """Each of the peer's variants is a function of the tolerance. The fastest is raced.

        heyoka's error falls in leaps, with its order. So a peer is not charged for what it does
        beyond the error that we reached.
        """

        def error(finals):
            return typical_error(problem.states(finals), exact[:, tried])

        error_at = functools.cache(lambda each: error(variants[0](each)(sample[:, tried])))
        tolerances, fastest = bracket(error_at, reached), variants[0]
        if len(variants) > 1:
            ready = {each: functools.partial(each(tolerances[1]), points) for each in variants}
            fastest = min(variants, key=lambda each: case.best_time(ready[each]))
        runs = [functools.partial(fastest(each), points) for each in tolerances]
        times = [case.best_time(run) for run in runs]
        case.peer(
            label,
            runs[1],
            points.shape[1] / share_needed([*map(error_at, tolerances)], times, reached),
            error=lambda finals: error(finals[:, :: stride if points is rows else 1]),
            tolerance=2 * goal,
            **(targets if goal == 1e-6 else {}),
        )

    if heyoka := case.module("heyoka"):
        widths = case.size([8, 16, 32], [8])
        variants = [functools.partial(with_heyoka, heyoka, width, problem) for width in widths]
        race("heyoka's batch mode", variants, rows, target=2, toward=4)
    if diffrax := case.module("diffrax"):
        program = diffrax_program(diffrax, name)
        variants = [lambda tolerance: lambda params: np.asarray(program(params, float(tolerance)))]
        race("diffrax under vmap", variants, sample, target=5)
    if case.with_peers:
        few = slice(4, None, case.size(23, 64))
        race(
            "scipy's solve_ivp",
            [functools.partial(with_scipy, problem)],
            sample[:, few],
            few,
            target=1000,
        )


# Each script prints the seconds from the end of its imports to its first result, and that result.
OUR_COMPILING = """
import time, dask.array, numba, xarray, broodsweep as bs
sweep, started = bs.sweep, time.perf_counter()
initial = {f"x{i}": 1 + i/10 for i in range(len(EQUATIONS))}
model = bs.ODE(dict(zip(initial, EQUATIONS)), initial=initial, stiff=True)
final = bs.simulate(model, 1).x0[-1].item()
print(time.perf_counter() - started, final)
"""
JITCODE_COMPILING = """
import time, jitcode, symengine
started = time.perf_counter()
states = {symengine.Symbol(f"x{i}"): jitcode.y(i) for i in range(len(EQUATIONS))}
rates = [symengine.sympify(text).subs(states) for text in EQUATIONS]
system = jitcode.jitcode(rates, wants_jacobian=True, verbose=False)
system.generate_f_C(simplify=False)
system.generate_jac_sym(simplify=False)
system.compile_C()
system.set_integrator("lsoda", rtol=1e-8, atol=1e-10)
system.set_initial_value([1 + i/10 for i in range(len(rates))], 0)
final = system.integrate(1)[0]
print(time.perf_counter() - started, final)
"""


def lorenz_96(n):
    return [f"(x{(i + 1) % n} - x{(i - 2) % n})*x{(i - 1) % n} - x{i} + 8" for i in range(n)]


def competition(n):
    weights = np.random.default_rng(0).uniform(0.01, 0.1, (n, n))
    sums = [" + ".join(f"{weight:.4f}*x{j}" for j, weight in enumerate(row)) for row in weights]
    return [f"x{i}*(1 - ({pressure}))" for i, pressure in enumerate(sums)]


@pytest.mark.parametrize("system", [lorenz_96, competition], ids=["sparse", "dense"])
def test_compiling(case, system, tmp_path):
    """Compiling an ODE of 20 states with its Jacobian, in a new process."""
    equations, runs = system(case.size(20, 4)), {OUR_COMPILING: [], JITCODE_COMPILING: []}

    def run(script):
        environment = os.environ | {"BROODSWEEP_CACHE_DIR": str(tmp_path / uuid.uuid4().hex)}
        command = [sys.executable, "-c", f"EQUATIONS = {equations}{script}"]
        printed = subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)
        runs[script].append([float(word) for word in printed.split()[-2:]])

    case.ours(lambda: run(OUR_COMPILING), 1, "process", rounds=1)
    seconds, final = runs[OUR_COMPILING][0]
    assert math.isfinite(final)
    case.figure("after the imports", seconds, "s")
    if case.module("jitcode"):
        run(JITCODE_COMPILING)
        peer_seconds, peer_final = runs[JITCODE_COMPILING][0]
        assert final == pytest.approx(peer_final, rel=1e-5)
        note = f"{peer_seconds:.2f} s after its imports"
        case.figure("against jitcode", peer_seconds / seconds, "×", toward=1, note=note)
