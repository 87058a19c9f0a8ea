"""Lanes and records in Numba functions, against numpy."""

import threading

import numpy as np
import pytest

from broodsweep.kernels import lanes
from broodsweep.kernels.cpu import cpu
from broodsweep.kernels.lanes import Buffer, Layout, compiled
from broodsweep.kernels.running import Cancelled, Kernel, Pace


@compiled
def _exercise(memory, budget):
    x = memory.x
    running = 0.0
    for i in range(len(x)):
        running += lanes.where(x[i] > 0.5, x[i], -memory.scale)
        memory.ring[i] = running
    memory.inner.picked = lanes.gather(memory.ring, memory.place)
    lanes.scatter(memory.ring, memory.place, 7.0, x[0] > 0.5)
    memory.inner.block = lanes.replaced(x, memory.row, lanes.largest(x))
    memory.inner.all_large = lanes.every(x > 0.2)
    return 0


@pytest.mark.parametrize("count", [1, 37])
def test_masks_blocks_and_buffers(count):
    inner = Layout(picked=(), block=(3,), all_large=bool)
    layout = Layout(x=(3,), scale=float, row=int, place=(), ring=Buffer((), 3), inner=inner)
    kernel = Kernel(_exercise, layout, 2 * cpu().doubles)
    random, batch = np.random.default_rng(0), kernel.batch(count)
    x, place, points = random.random((3, count)), random.integers(3, size=count), np.arange(count)
    batch["x"], batch["place"], batch["scale"], batch["row"] = x, place, 2.5, 1
    kernel.run(batch, Pace())
    ring = np.where(x > 0.5, x, -2.5).cumsum(axis=0)
    np.testing.assert_array_equal(batch["inner"]["picked"], ring[place, points])
    ring[place, points] = np.where(x[0] > 0.5, 7, ring[place, points])
    np.testing.assert_array_equal(batch["ring"], ring)
    np.testing.assert_array_equal(batch["inner"]["block"], [x[0], x.max(axis=0), x[2]])
    np.testing.assert_array_equal(batch["inner"]["all_large"], (x > 0.2).all(axis=0))


@compiled
def _count_down(memory, budget):
    steps = min(budget, memory.left)
    for _ in range(steps):
        memory.x = memory.x + 1.0
    memory.left -= steps
    return steps


def test_work_goes_on_across_calls_and_is_all_reported():
    kernel = Kernel(_count_down, Layout(x=(), left=int), cpu().doubles)
    batch, ticks = kernel.batch(21), []
    batch["left"] = 100_003
    kernel.run(batch, Pace(tick=ticks.append))
    assert (batch["x"] == 100_003).all()
    assert sum(ticks) == pytest.approx(21)


def test_an_endless_kernel_can_be_cancelled():
    kernel = Kernel(_count_down, Layout(x=(), left=int), cpu().doubles)
    batch, cancel = kernel.batch(1), threading.Event()
    batch["left"] = 2**60
    threading.Timer(0.1, cancel.set).start()
    with pytest.raises(Cancelled):
        kernel.run(batch, Pace(cancel))
