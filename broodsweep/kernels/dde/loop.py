"""The kernel's loop: step, judge, observe, keep up."""

from broodsweep.kernels.dde.observing import observing
from broodsweep.kernels.dde.ring import clear
from broodsweep.kernels.dde.steps import begin_stretch, careful_step, quick_step
from broodsweep.kernels.dde.upkeep import keeping_up
from broodsweep.kernels.dde.verdict import judging
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.flushing import without_subnormals
from broodsweep.kernels.formulas import ModelCode
from broodsweep.kernels.jit import Compiled
from broodsweep.kernels.lanes import Memory, any_of, outlined, unrolled, where
from broodsweep.kernels.stepper import Audience
from broodsweep.models.form import Form


def kernel_loop(
    wiring: Wiring, form: Form, watched: ModelCode, audience: Audience, may_stop: bool
) -> Compiled:
    careful, quick, judge = careful_step(wiring), quick_step(wiring), judging(wiring, form)
    observe, keep_up = observing(wiring, audience), keeping_up(wiring)
    satisfied = audience.satisfied(may_stop)
    hoist, hoist_watched, named = wiring.code.hoist, watched.hoist, len(watched.params)
    model_params = unrolled(lambda params: params[:named])
    clear_ring = unrolled(lambda memory: clear(wiring, memory))

    @outlined
    def advance(memory: Memory, budget: int) -> int:
        memory.constants = hoist(memory.params)
        constants, first = hoist_watched(model_params(memory.params)), memory.n
        if first == 0:
            clear_ring(memory)  # of the group before
        n = first
        while n < first + budget:
            index = float(n) - memory.shift
            running = index <= memory.last
            if not any_of(running):
                break
            memory.index, counts = index, running & (index >= 0.0)
            if n < memory.quick_from:
                t, h, cubics, defect = careful(memory, n)
                judge(memory, n, t, cubics, defect, counts)
            else:
                tight_until = first + budget - 1
                if n < memory.smooth_from:
                    begin_stretch(memory)
                    tight_until = n
                while True:  # through the transient, where all lanes run and no one looks
                    t, h, cubics, defect = quick(memory, n)
                    judge(memory, n, t, cubics, defect, counts)
                    if n >= min(memory.observed_from, tight_until):
                        break
                    keep_up(memory, n, t + h, h)
                    n += 1
                    memory.index += 1.0
            if n >= memory.observed_from:
                observe(memory, constants, t, h, cubics, counts)
            keep_up(memory, n, t + h, h)
            if any_of(satisfied(memory.audience)):
                stops = running & satisfied(memory.audience)
                memory.last = where(stops, memory.index, memory.last)
            n += 1
        memory.n = n
        return n - first

    return without_subnormals(advance)
