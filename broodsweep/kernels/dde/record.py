"""The memory of the kernel. A lane counts its own steps from time 0, and its group counts `n`."""

from broodsweep.kernels.dde.ring import COEFFICIENTS
from broodsweep.kernels.dde.tangent_frame import frame_layout
from broodsweep.kernels.dde.verdict import verdict_layout
from broodsweep.kernels.dde.wiring import Wiring
from broodsweep.kernels.lanes import Buffer, Layout


def ring_rows(wiring: Wiring, slots: int) -> int:
    return slots * COEFFICIENTS * len(wiring.tracks)


def record_layout(
    wiring: Wiring,
    audience: Layout,
    slots: int = 0,
    stretches: int = 0,
    panels: int = 0,
    carried: int = 0,
) -> Layout:
    """The numbers are lengths of buffers, which are no part of the compiled code."""
    states, taps = (len(wiring.states),), 2 * len(wiring.lags)
    sums = [Layout(count=int, edges=Buffer((), panels)) for _ in wiring.system.quadratures]
    return Layout(
        n=int,
        quick_from=int,  # the n of the first quick step
        smooth_from=int,  # no step from this n on begins at a kink
        observed_from=int,  # no observer sees an earlier n
        slots=int,  # of the ring: a power of two
        stretch_count=int,
        group_reach=int,  # the largest `reach`
        shift=(),
        index=(),  # the lane's own step, n - shift
        first=(),  # its first step, which is before time 0
        last=(),
        newest=(),  # the last step in the ring
        reach=(),  # how many steps back it reads
        next_upkeep=(),  # the step after which that is due
        upkeep_interval=(),
        filter_starts=(wiring.size - wiring.own,),  # the first step of each auxiliary state
        step=(),
        inverse_step=(),
        transient=(),
        end=(),
        clock=(),  # the time since the running sums were restarted
        params=(len(wiring.code.params),),
        constants=(wiring.code.constants + 1,),
        x=states,
        slope=states,
        last_leading=(len(wiring.judged),),  # the coefficient of theta^3 in the step before
        reads_itself=bool,  # a lag is shorter than the step
        last_stretch=(2,),  # its start and its first step
        taps=(taps, 2),  # for each lag, at a step's middle and end: the age read, and theta there
        spacing=(3,),  # of the `carried` samples
        verdict=verdict_layout(wiring),
        frame=frame_layout(wiring),
        audience=audience,
        ages=Buffer((), 2 * taps),  # for each tap: the group's distinct ages, then their number
        stretches=Buffer((4,), stretches),  # start, first step, step and 1/step
        sums=Layout(**{f"sum{i}": layout for i, layout in enumerate(sums)}),
        carried=Buffer((wiring.own,), carried),
        ring=Buffer((), ring_rows(wiring, slots), shared=not wiring.carries),
    )
