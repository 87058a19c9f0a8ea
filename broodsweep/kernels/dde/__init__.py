"""The method of steps for delay equations: Runge-Kutta's classical rule, with a cubic per step.

A run begins with *careful* steps, which end on the kinks that travel from time 0 and search for
what they read. Once only equal steps are within reach it takes *quick* ones, which read whole
rows of the ring. Lanes with few careful steps start late, so that all change over together.
"""

from broodsweep.kernels.dde.stepper import DdeStepper

__all__ = ["DdeStepper"]
