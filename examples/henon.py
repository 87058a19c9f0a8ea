"""The (a, b) plane of the Hénon map: its periods, its largest exponent, and one cut through it."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs


def main(size=768, out=Path("out")):
    henon = bs.Map(
        {"x": "1 - a*x^2 + y", "y": "b*x"},
        params={"a": 1.4, "b": 0.3},
        initial={"x": 0.1, "y": 0.1},
    )
    plane = bs.sweep(
        henon,
        over={"a": np.linspace(0.6, 1.85, size), "b": np.linspace(-0.25, 0.5, size)},
        measure=[bs.Regime(), bs.Lyapunov(count=1)],
        transient=3000,
        duration=3000,
    )
    cut = bs.sweep(henon, {"a": np.linspace(0.2, 1.42, 2 * size)}, bs.Orbit("x", samples=1000))

    figure, axes = plt.subplots(2, 2, figsize=(13, 9), layout="constrained")
    for ax, variable in zip(axes.flat, ["regime", "period", "lyapunov"], strict=False):
        bs.plot(plane, variable, ax=ax)
    bs.plot(cut, "x_orbit", ax=axes[1, 1])
    axes[1, 1].set_title("b = 0.3")
    figure.suptitle("The Hénon map")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "henon.png", dpi=110)
    plt.close(figure)
    print(f"Wrote {out / 'henon.png'}")


if __name__ == "__main__":
    main()
