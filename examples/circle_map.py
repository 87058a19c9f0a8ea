"""The Arnold tongues of the circle map, and the devil's staircase where they begin to overlap."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs


def main(size=512, out=Path("out")):
    circle = bs.Map(
        {"th": "th + Omega - K/(2*pi)*sin(2*pi*th)"},
        params={
            "Omega": {"default": 0.5, "about": "rotation without coupling"},
            "K": {"default": 1, "about": "coupling"},
        },
        initial={"th": 0},
        angles={"th": 1},
    )
    settings = {"measure": [bs.Rotation("th"), bs.Regime()], "transient": 2000, "duration": 5000}
    over = {"Omega": np.linspace(0, 1, 2 * size), "K": np.linspace(0, 1.5, size // 2)}
    plane = bs.sweep(circle, over, **settings)
    staircase = bs.sweep(circle, {"Omega": np.linspace(0, 1, 8 * size)}, **settings)

    figure, (upper, lower) = plt.subplots(2, figsize=(9, 8), sharex=True, layout="constrained")
    bs.plot(plane, "period", ax=upper)
    bs.plot(staircase, "rotation_number", ax=lower)
    upper.set_title("The circle map locks in tongues")
    lower.set_title("K = 1")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "circle_map.png", dpi=130)
    plt.close(figure)
    print(f"Wrote {out / 'circle_map.png'}")


if __name__ == "__main__":
    main()
