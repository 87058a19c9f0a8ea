"""Learn what a dynamical system does across its whole parameter space."""

import importlib
from typing import TYPE_CHECKING

from broodsweep._version import __version__
from broodsweep.errors import BroodsweepError, BroodsweepWarning

if TYPE_CHECKING:
    from broodsweep.analyses.bifurcations import Bifurcations
    from broodsweep.analyses.equilibrium import Equilibrium
    from broodsweep.analyses.first_passage import FirstPassage
    from broodsweep.analyses.lyapunov import Lyapunov
    from broodsweep.analyses.orbit import Orbit
    from broodsweep.analyses.peaks import Peaks
    from broodsweep.analyses.regime import Regime
    from broodsweep.analyses.rotation import Rotation
    from broodsweep.analyses.summary import Summary
    from broodsweep.analyses.trajectory import Trajectory
    from broodsweep.io.flags import labels
    from broodsweep.io.model_files import load_model
    from broodsweep.models.model import DDE, ODE, IntegroDifference, Map
    from broodsweep.models.tracing import delay
    from broodsweep.plots.plot import plot
    from broodsweep.sweeps.samples import sobol
    from broodsweep.sweeps.simulate import replay, simulate
    from broodsweep.sweeps.sweep import sweep

__all__ = [
    "DDE",
    "ODE",
    "Bifurcations",
    "BroodsweepError",
    "BroodsweepWarning",
    "Equilibrium",
    "FirstPassage",
    "IntegroDifference",
    "Lyapunov",
    "Map",
    "Orbit",
    "Peaks",
    "Regime",
    "Rotation",
    "Summary",
    "Trajectory",
    "__version__",
    "delay",
    "labels",
    "load_model",
    "plot",
    "replay",
    "simulate",
    "sobol",
    "sweep",
]

# Names load on first use, so that `broodsweep --help` waits for none of the heavy libraries.
_HOMES = {
    "Bifurcations": "analyses.bifurcations",
    "DDE": "models.model",
    "Equilibrium": "analyses.equilibrium",
    "FirstPassage": "analyses.first_passage",
    "IntegroDifference": "models.model",
    "Lyapunov": "analyses.lyapunov",
    "Map": "models.model",
    "ODE": "models.model",
    "Orbit": "analyses.orbit",
    "Peaks": "analyses.peaks",
    "Regime": "analyses.regime",
    "Rotation": "analyses.rotation",
    "Summary": "analyses.summary",
    "Trajectory": "analyses.trajectory",
    "delay": "models.tracing",
    "labels": "io.flags",
    "load_model": "io.model_files",
    "plot": "plots.plot",
    "replay": "sweeps.simulate",
    "simulate": "sweeps.simulate",
    "sobol": "sweeps.samples",
    "sweep": "sweeps.sweep",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'broodsweep' has no attribute '{name}'")
    return getattr(importlib.import_module(f"broodsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
