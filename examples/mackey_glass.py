"""The road to chaos of the Mackey-Glass equation, as its delay grows."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs


def main(size=1024, out=Path("out")):
    glass = bs.DDE(
        {"x": "beta*x(t - tau)/(1 + x(t - tau)^n) - gamma*x"},
        params={"beta": 0.2, "gamma": 0.1, "n": 10, "tau": {"default": 17, "about": "delay"}},
        initial={"x": 1.2},
    )
    cube = bs.sweep(
        glass,
        over={"tau": np.linspace(4, 30, size)},
        measure=[bs.Orbit(samples=256), bs.Lyapunov(count=2)],
        transient=5000,
        duration=20_000,
        rtol=1e-5,
    )

    figure, (upper, lower) = plt.subplots(2, figsize=(8, 7), sharex=True, layout="constrained")
    bs.plot(cube, "x_orbit", ax=upper)
    bs.plot(cube, "lyapunov", ax=lower)
    upper.set_title("Mackey-Glass: the maxima of x")
    lower.set(title="The two largest Lyapunov exponents", ylim=(-0.03, 0.015))
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "mackey_glass.png", dpi=130)
    plt.close(figure)
    print(f"Wrote {out / 'mackey_glass.png'}")


if __name__ == "__main__":
    main()
