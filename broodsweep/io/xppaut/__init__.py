"""XPPAUT's `.ode` files: lines, then statements, then formulas, then a model."""
