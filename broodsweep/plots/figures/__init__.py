"""The figures of the papers behind the built-in models, recomputed.

Each paper has a module whose `FIGURES` maps names to functions. Such a function takes `full`
(the paper's size, or a quick one), computes through the public interface, and returns a figure.
"""

import importlib
from collections.abc import Callable

from matplotlib.figure import Figure

from broodsweep.errors import BroodsweepError, suggestion

PAPERS = ("takasu1993", "planque2002", "takasu2003", "abouchakra2016", "luo2018")


def chosen_figures(name: str | None = None) -> dict[str, Callable[[bool], Figure]]:
    """All figures, those of one paper, or one, by titles such as "takasu1993_fig4"."""
    chosen, known = {}, list(PAPERS)
    for paper in [paper for paper in PAPERS if str(name).startswith(paper)] or PAPERS:
        for figure, draw in importlib.import_module(f"{__name__}.{paper}").FIGURES.items():
            title = f"{paper}_{figure}"
            known.append(title)
            if name in (None, paper, title):
                chosen[title] = draw
    if not chosen:
        raise BroodsweepError(f"'{name}' is no paper or figure.{suggestion(str(name), known)}")
    return chosen
