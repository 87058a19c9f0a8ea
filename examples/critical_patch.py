"""How large must a patch of habitat be to keep a population? The model of Kot and Schaffer (1986).

The young disperse by a Laplace kernel, and are lost outside the patch. Space is measured in patch
lengths, so that the length L is a parameter of the kernel and can be swept.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import TwoSlopeNorm

import broodsweep as bs


def patch(nodes=128):
    return bs.IntegroDifference(
        {"N": "integral(L/2*exp(-L*abs(x - y))*R*N(y)/(1 + N(y)), y)"},
        params={
            "R": {"default": 2, "min": 0, "about": "growth factor of a sparse population"},
            "L": {"default": 4, "min": 0, "about": "patch length, in mean dispersal distances"},
        },
        initial={"N": {"default": 0.1, "min": 0, "about": "density"}},
        derived={"total": "integral(N(y), y)"},
        domain=(-0.5, 0.5),
        nodes=nodes,
    )


def multiplier(model, over):
    """The yearly growth of a population so sparse that crowding is lost in rounding."""
    last_two = bs.Orbit("total", samples=2)
    cube = bs.sweep(model, over, last_two, fixed={"N_initial": 1e-100}, transient=60, duration=2)
    return cube.total_orbit.isel(sample=1, drop=True) / cube.total_orbit.isel(sample=0, drop=True)


def critical_length(R):
    return 2 * np.arctan(1 / np.sqrt(R - 1)) / np.sqrt(R - 1)


def main(size=64, out=Path("out")):
    model, lengths, factors = patch(), np.linspace(0.2, 6, size), np.linspace(1.2, 4, size)
    growth = multiplier(model, {"R": factors, "L": lengths})
    steady = bs.sweep(model, {"L": lengths}, bs.Summary("N"), transient=2000, duration=1)

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    growth.rename("multiplier near N = 0").drop_attrs().plot(
        ax=left, norm=TwoSlopeNorm(1, 0, 4), cmap="RdBu"
    )
    left.contour(lengths, factors, growth, levels=[1], colors="black")
    left.plot(critical_length(factors[::4]), factors[::4], "ko", mfc="white", label="exact")
    left.set(title="The critical patch: a multiplier of 1", xlim=lengths[[0, -1]])
    left.legend()
    bs.plot(steady, "N_final", ax=right)
    right.set_title("The steady density at R = 2")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture := out / "critical_patch.png", dpi=130)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main()
