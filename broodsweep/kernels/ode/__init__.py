"""The stepper for ordinary differential equations."""

from broodsweep.kernels.ode.stepper import OdeStepper

__all__ = ["OdeStepper"]
