"""The main job: takasu1993 over (s_H, K), with Summary."""

import ctypes
import math
import shutil
import subprocess
from pathlib import Path

import numba
import numpy as np

import broodsweep as bs
from benchmarks.peak import flops_of
from broodsweep.models.expression import symbol

START = np.array([0.01, 16.0, 0.0, 0.05])
COMPARED = ["mean", "min", "max", "final"]
SUMMARY_FLOPS = 4  # for each state, at each step of the window


def cuckoo_step(exp):
    """At the default parameters. Peers may use 1 - exp(-x), which is cheaper than our expm1."""

    def step(P, H, x, y, s_H, k):
        acceptors, p, escape = (1 - x - y) ** 2, x + 0.5 * y, exp(-0.7 * P)
        W = s_H + 0.7 * (0.95 * (1 - acceptors) + acceptors * escape)
        share = 1 / W
        return (
            0.5 * P + 0.15 * (1 - escape) * acceptors * H,
            H * W * k / (k + H),
            (s_H * x + 0.665 * p * p) * share,
            (s_H * y + 1.33 * p * (1 - p)) * share,
        )

    return step


def scalar_numba(transient, duration):
    jit = numba.njit(fastmath=True, error_model="numpy")
    step = jit(cuckoo_step(math.exp))

    @jit
    def scan(s_H, k):
        out = np.zeros((len(k), 5, 4))
        for i in range(len(k)):
            P, H, x, y = START
            for _ in range(transient):
                P, H, x, y = step(P, H, x, y, s_H[i], k[i])
            mean, low, high, final, spread = out[i]
            low[:], high[:] = 1e300, -1e300
            for _ in range(duration):
                P, H, x, y = step(P, H, x, y, s_H[i], k[i])
                for j, value in enumerate((P, H, x, y)):
                    mean[j] += value
                    spread[j] += value * value
                    low[j], high[j] = min(low[j], value), max(high[j], value)
            mean /= duration
            final[:] = P, H, x, y
            spread[:] = np.sqrt(np.maximum(spread / duration - mean * mean, 0))
        return out

    return scan


def jitted_jax(jax, transient, duration):
    jax.config.update("jax_enable_x64", True)
    jnp, loop = jax.numpy, jax.lax.fori_loop
    step = cuckoo_step(jnp.exp)

    def block(parameters):
        def observed(_, carried):
            state = step(*carried[0], *parameters)
            value, (total, low, high, squares) = jnp.stack(state), carried[1:]
            low, high = jnp.minimum(low, value), jnp.maximum(high, value)
            return state, total + value, low, high, squares + value * value

        state = tuple(jnp.full_like(parameters[0], value) for value in START)
        state = loop(0, transient, lambda _, state: step(*state, *parameters), state)
        zero = jnp.zeros((4, len(parameters[0])))
        begun = state, zero, zero + 1e300, zero - 1e300, zero
        state, total, low, high, squares = loop(0, duration, observed, begun)
        mean = total / duration
        spread = jnp.sqrt(jnp.maximum(squares / duration - mean * mean, 0))
        return jnp.stack([mean, low, high, jnp.stack(state), spread]).transpose(2, 0, 1)

    # Blocks that stay in the CPU's cache are faster for XLA than the whole grid at once.
    scan = jax.jit(
        lambda *axes: jax.lax.map(block, [a.reshape(-1, min(512, a.size)) for a in axes])
    )
    return lambda s_H, k: np.asarray(scan(s_H, k)).reshape(-1, 5, 4)


def vectorised_c(folder, transient, duration):
    """None where there is no gcc, or no vector maths in its C library."""
    source, built = Path(__file__).with_name("cuckoo.c"), folder / "cuckoo.so"
    flags = "-O3 -march=native -mprefer-vector-width=512 -ffast-math -fopenmp-simd -fPIC -c"
    # Linked without -ffast-math, which would switch off subnormals in this whole process.
    commands = [
        ["gcc", *flags.split(), source, "-o", folder / "cuckoo.o"],
        ["gcc", "-shared", folder / "cuckoo.o", "-o", built, "-lmvec", "-lm"],
    ]
    if not shutil.which("gcc") or any(subprocess.run(line).returncode for line in commands):
        return None
    doubles, count = np.ctypeslib.ndpointer(float, flags="C"), ctypes.c_long
    sweep = ctypes.CDLL(str(built)).sweep
    sweep.argtypes = [count, doubles, doubles, doubles, count, count, doubles]

    def scan(s_H, k):
        out = np.empty((len(k), 5, 4))
        sweep(len(k), s_H, k, START, transient, duration, out)
        return out

    return scan


def test_takasu1993(case, tmp_path):
    """takasu1993 with Summary: 65,536 points, transient 4000, duration 1000."""
    side, transient, duration = case.size((256, 4000, 1000), (16, 40, 10))
    model, steps = bs.load_model("takasu1993"), transient + duration
    over = {"s_H": np.linspace(0.4, 0.6, side), "K": np.geomspace(5, 50, side)}
    fixed = {f"{name}_initial": value for name, value in zip("PHxy", START, strict=True)}

    def sweep(workers):
        times = {"transient": transient, "duration": duration}
        return bs.sweep(model, over, fixed=fixed, **times, workers=workers, progress=False)

    cube = case.ours(lambda: sweep(1), side * side * steps, "point and step")
    step_flops = flops_of(model.form.equations.values(), map(symbol, model.states))
    case.share_of_peak(step_flops + 4 * SUMMARY_FLOPS * duration / steps)
    if case.with_peers:
        one, two = case.best_in_turns(lambda: sweep(1), lambda: sweep(2))
        case.figure("two workers against one", one / two, "×", at_least=1.8)

    s_H, K = (axis.ravel() for axis in np.meshgrid(*over.values(), indexing="ij"))
    ours = np.array([[cube[f"{x}_{role}"].values.ravel() for x in "PHxy"] for role in COMPARED])

    def race(name, scan, stride, **targets):
        axes = s_H[::stride].copy(), (K / (s_H - 0.3))[::stride].copy()
        case.peer(
            name,
            lambda: scan(*axes),
            len(axes[0]) * steps,
            error=lambda out: np.abs(out[:, :4] - ours[..., ::stride].transpose(2, 0, 1)).max(),
            tolerance=1e-9,
            **targets,
        )

    race("a scalar Numba loop", scalar_numba(transient, duration), 8, target=8, toward=12)
    if jax := case.module("jax"):
        race("jitted JAX", jitted_jax(jax, transient, duration), 2, target=2, toward=3)
    if scan := vectorised_c(tmp_path, transient, duration):
        race("gcc -O3 -march=native -ffast-math", scan, 1, toward=1)
    else:
        case.missing("gcc with libmvec")
