"""The invariant circles of the cuckoo map of Takasu et al. (1993), between its two onsets."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs


def main(size=256, out=Path("out")):
    model = bs.load_model("takasu1993")
    measure = [bs.Orbit(["P", "H"], samples=4000), bs.Lyapunov(count=2), bs.Rotation(["H", "P"])]
    settings = {"fixed": {"s_H": 0.339}, "transient": 100_000, "duration": 400_000}
    cube = bs.sweep(model, {"K": np.linspace(35, 90, size)}, measure, **settings)

    figure, axes = plt.subplots(2, 2, figsize=(12, 8), layout="constrained")
    for capacity in (46, 55, 65, 75):
        circle = cube.sel(K=capacity, method="nearest")
        axes[0, 0].plot(circle.H_orbit, circle.P_orbit, ".", ms=2, label=f"K = {circle.K:.0f}")
    axes[0, 0].set(xlabel="H, density of hosts", ylabel="P, density of cuckoos")
    axes[0, 0].legend(markerscale=5)
    bs.plot(cube, "P_orbit", ax=axes[0, 1])
    bs.plot(cube, "lyapunov", ax=axes[1, 0])
    years = 1 / cube.rotation_number
    cube["years"] = years.drop_attrs(deep=False).assign_attrs(long_name="years for one turn")
    bs.plot(cube, "years", ax=axes[1, 1])
    figure.suptitle("Cuckoos and hosts on invariant circles (s_H = 0.339)")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "cuckoo_circles.png", dpi=110)
    plt.close(figure)
    print(f"Wrote {out / 'cuckoo_circles.png'}")


if __name__ == "__main__":
    main()
