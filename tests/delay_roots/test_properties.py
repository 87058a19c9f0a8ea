"""Random systems against a count that shares nothing with ours; reproducibility; Ctrl-C."""

import itertools
import threading
import time

import numpy as np
import pandas as pd
import pytest

import broodsweep as bs
from broodsweep.kernels.delay_spectrum import DelaySpectrum
from broodsweep.kernels.points import Points
from broodsweep.kernels.running import Cancelled, Pace
from tests.delay_roots.equations import LINEAR, at_zero, roots_of

STATES, READS = "xyz", ("{}", "{}(t - tau)", "{}(t - sigma)", "integral({}(t - u), u, tau, top)")
GAINS = {index: "g{}{}{}".format(*index) for index in np.ndindex(len(READS), 3, 3)}
SYSTEM = at_zero(
    {
        name: " + ".join(
            f"{gain}*{READS[k].format(STATES[j])}" for (k, i, j), gain in GAINS.items() if i == row
        )
        for row, name in enumerate(STATES)
    },
    **dict.fromkeys([*GAINS.values(), "tau", "sigma", "top"], 1),
)


def random_systems(count):
    """Half of the gains are zero, so the systems fall apart in many ways."""
    rng = np.random.default_rng(7)
    gains = rng.normal(size=(count, len(GAINS))) * (rng.random((count, len(GAINS))) < 0.5)
    table = pd.DataFrame(gains, columns=list(GAINS.values()))
    table["tau"], table["sigma"], width = 10 ** rng.uniform(-0.7, 0.9, (3, count))
    return table.assign(top=table.tau + width)


def characteristic(point, z):
    late, z = np.exp(-z * point.tau), np.asarray(z)
    reads = [z**0, late, np.exp(-z * point.sigma), (late - np.exp(-z * point.top)) / z]
    gains = point[list(GAINS.values())].values.reshape(len(READS), 3, 3)
    return z[:, None, None] * np.eye(3) - np.einsum("kij,kz->zij", gains, reads)


def zeros_within(point, corners):
    """By the winding number, with ever more samples wherever the phase turns."""
    sides = itertools.pairwise([*corners, corners[0]])
    path = np.concatenate([np.linspace(a, b, 30 + int(abs(b - a) * 30)) for a, b in sides])
    values = np.linalg.det(characteristic(point, path))
    while len(fast := np.flatnonzero(abs(turns := np.angle(values[1:] / values[:-1])) > 0.5)):
        middles = (path[fast] + path[fast + 1]) / 2
        path = np.insert(path, fast + 1, middles)
        values = np.insert(values, fast + 1, np.linalg.det(characteristic(point, middles)))
    return round(turns.sum() / (2 * np.pi))


def test_random_systems_have_these_roots_and_no_others():
    table = random_systems(40)
    for (_, point), roots in zip(table.iterrows(), roots_of(SYSTEM, table, 10), strict=True):
        sizes = np.linalg.svd(characteristic(point, roots), compute_uv=False)
        assert (sizes[:, -1] < 1e-11 * (sizes[:, 0] + 1)).all()
        inside = 6 + np.argmax(-np.diff(roots.real[5:]))
        left, far = roots.real[inside - 1 : inside + 1].mean(), 20 + 2 * abs(roots).max()
        box = [left - far * 1j, far - far * 1j, far + far * 1j, left + far * 1j]
        assert zeros_within(point, box) == inside


def test_bits_do_not_depend_on_neighbours():
    table = random_systems(40)
    cube = bs.sweep(SYSTEM, table[::-1], bs.Equilibrium(count=3), chunks={"point": 1})
    np.testing.assert_array_equal(cube.eigenvalue[::-1], roots_of(SYSTEM, table, 3))
    delays = np.geomspace(1e-3, 1e3, 3000)
    some = roots_of(LINEAR, {"tau": delays[::250]}, 2)
    np.testing.assert_array_equal(roots_of(LINEAR, {"tau": delays}, 2)[::250], some)


def test_a_long_search_soon_hears_of_ctrl_c():
    class Watch(threading.Event):
        def is_set(self):
            asked.append(time.thread_time())
            return asked[-1] > asked[0] + 0.5

    asked, points = [time.thread_time()], Points({"a": 0.0, "b": -1.0, "tau": 1.0}, 10_000)
    with pytest.raises(Cancelled):
        DelaySpectrum(LINEAR.form, 1000)(points, np.zeros((1, points.count)), Pace(Watch()))
    assert np.diff(asked).max() < 1
