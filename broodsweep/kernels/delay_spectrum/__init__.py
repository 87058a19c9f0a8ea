"""Equilibria of delay equations: their equations, and their rightmost characteristic roots.

Formulas:  `windows` and `quadrature` take integrals apart, `rest` holds the history constant,
           and `responses` linearises.
Numbers:   `transforms` and `weighted` give Laplace transforms, which `blocks` assembles into an
           `equation` for each group of states. `search` takes estimates from `collocation`,
           refines them by `polishing`, and proves by `counting` that none is missing.
"""

from broodsweep.kernels.delay_spectrum.rest import at_rest, delay_conditions
from broodsweep.kernels.delay_spectrum.spectrum import DelaySpectrum

__all__ = ["DelaySpectrum", "at_rest", "delay_conditions"]
