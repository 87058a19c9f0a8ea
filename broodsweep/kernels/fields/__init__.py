"""Integro-difference models. One record is one point, and its lanes run along the nodes."""

from broodsweep.kernels.fields.stepper import FieldStepper

__all__ = ["FieldStepper"]
