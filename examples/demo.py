"""Where do cuckoos and their hosts oscillate? The map of Takasu et al. (1993) over (s_H, K)."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs


def main(size=256, out=Path("out")):
    model = bs.load_model("takasu1993")
    survival = np.linspace(0.33, 0.345, size)
    cube = bs.sweep(
        model,
        over={"s_H": survival, "K": np.geomspace(20, 500, size)},
        measure=bs.Summary(["P", "H", "rejecter_pairs"]),
        transient=30_000,
        duration=1000,
        store=out / "demo.zarr",
        overwrite=True,
        progress=True,
    )

    figure, ax = plt.subplots(figsize=(7.6, 5.4), layout="constrained")
    cube["amplitude"] = (cube.P_max - cube.P_min).assign_attrs(long_name="range of cuckoo density")
    bs.plot(cube, "amplitude", ax=ax)
    ax.set_title("Where cuckoos and hosts oscillate (Takasu et al. 1993)")
    figure.savefig(out / "demo.png", dpi=130)
    plt.close(figure)
    print(f"Wrote {out / 'demo.zarr'} and {out / 'demo.png'}")


if __name__ == "__main__":
    main()
