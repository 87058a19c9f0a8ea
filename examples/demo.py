"""Where do cuckoos and their hosts oscillate? The map of Takasu et al. (1993) over (s_H, K)."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs


def main(size=256, out=Path("out")):
    model = bs.load_model("takasu1993")
    cube = bs.sweep(
        model,
        over={"s_H": np.linspace(0.33, 0.345, size), "K": np.geomspace(20, 500, size)},
        measure=bs.Summary(["P", "H", "rejecter_pairs"]),
        transient=30_000,
        duration=2000,
        store=out / "demo.zarr",
        overwrite=True,
        progress=True,
    )
    # No simulation enters these: they are where multipliers cross the unit circle.
    search = bs.Bifurcations(along="K", between=(20, 500), start=["acceptors", "mixed"])
    boundaries = bs.sweep(model, {"s_H": np.linspace(0.33, 0.345, 8 * size)}, search)

    figure, ax = plt.subplots(figsize=(8, 5.2), layout="constrained")
    cube.P_std.attrs["long_name"] = "simulated amplitude of cuckoo density"
    bs.plot(cube, "P_std", ax=ax)
    bs.plot(boundaries, ax=ax)
    ax.set_title("Where cuckoos and their hosts oscillate (Takasu et al. 1993)")
    ax.text(0.3328, 170, "cycles", color="white", ha="center", size="large")
    ax.text(0.3418, 170, "steady, and some\nhosts reject eggs", ha="center")
    ax.text(0.3348, 28, "steady, and all hosts accept", ha="center")
    figure.savefig(out / "demo.png", dpi=130)
    plt.close(figure)
    print(f"Wrote {out / 'demo.zarr'} and {out / 'demo.png'}")


if __name__ == "__main__":
    main()
