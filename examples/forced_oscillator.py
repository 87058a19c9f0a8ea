"""Duffing's double well under a periodic force: where it locks, and where it is chaotic."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs


def main(size=128, out=Path("out")):
    duffing = bs.ODE(
        {"x": "v", "v": "x - x^3 - damping*v + force*cos(omega*t)"},
        params={
            "damping": 0.3,
            "force": {"default": 0.5, "about": "amplitude of the force"},
            "omega": {"default": 1.2, "about": "its angular frequency"},
        },
        initial={"x": 1, "v": 0},
    )
    cube = bs.sweep(
        duffing,
        over={"omega": np.linspace(0.6, 1.8, size), "force": np.linspace(0.1, 0.8, size)},
        measure=[bs.Regime(), bs.Lyapunov(count=1)],
        transient=500,
        duration=2000,
    )

    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
    bs.plot(cube, "regime", ax=left)
    bs.plot(cube, "lyapunov", ax=right)
    figure.suptitle("The forced Duffing oscillator, whose cycles have no zero exponent")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "forced_oscillator.png", dpi=130)
    plt.close(figure)
    print(f"Wrote {out / 'forced_oscillator.png'}")


if __name__ == "__main__":
    main()
