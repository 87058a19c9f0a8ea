"""The Lorenz system along rho: rest, chaos, and the windows of cycles within it."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs


def main(size=1024, out=Path("out")):
    lorenz = bs.ODE(
        {"x": "sigma*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - beta*z"},
        params={"sigma": 10, "rho": {"default": 28, "about": "Rayleigh number"}, "beta": 8 / 3},
        initial={"x": 1, "y": 1, "z": 1},
    )
    cube = bs.sweep(
        lorenz,
        over={"rho": np.linspace(2, 250, size)},
        measure=[bs.Orbit("z", samples=256), bs.Lyapunov(count=2)],
        transient=500,
        duration=500,
    )

    figure, (upper, lower) = plt.subplots(2, figsize=(8, 7), sharex=True, layout="constrained")
    bs.plot(cube, "z_orbit", ax=upper)
    bs.plot(cube, "lyapunov", ax=lower)
    upper.set_title("Lorenz: the maxima of z")
    lower.set_title("The two largest Lyapunov exponents")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "lorenz.png", dpi=130)
    plt.close(figure)
    print(f"Wrote {out / 'lorenz.png'}")


if __name__ == "__main__":
    main()
