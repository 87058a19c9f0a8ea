"""The method of steps for delay equations: Runge-Kutta's classical rule, with a cubic per step.

A run begins with *careful* steps, which end on the kinks that travel from time 0 and search for
what they read. Once only equal steps are within reach it takes *quick* ones, which read whole
rows of the ring. Lanes with few careful steps start late, so that all change over together.

Integrals arrive as in `models/delays.py`: as *filters*, which are auxiliary states (a
*running sum* for a finite window, a *chain* for an endless one), or else as *quadratures*.

In numpy, before and between runs:

    stepper, variants        the Stepper, and the forms that a model takes at different points
    extent, step_bounds      how far back a point looks, and which steps it can take
    step_search              the choice of a step, and the status
    plan, mesh, panels       all that follows from that step
    program, carry           filling records and running them, and handing a history on

In the kernel:

    loop, record, wiring     the loop, its memory, and the place of each state
    steps, delayed_terms     one step, and the parts of its slopes that come from the past
    ring, history, warm_up   the past after time 0 and before it, and the steps through that
    verdict, observing       each step's error, and what observers see of it
    upkeep                   about once per delay: `running_sums` and `tangent_frame`
"""

from broodsweep.kernels.dde.stepper import DdeStepper

__all__ = ["DdeStepper"]
