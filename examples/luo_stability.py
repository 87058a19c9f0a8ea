"""For which maturation times do crows and cuckoos cycle? The model of Luo et al. (2018)."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs

# With the published values only crows survive. With these, cuckoos do too.
OSCILLATING = {"u_xa": 0.2, "c": 0.2}
HISTORY = {"Lx": 5.8043, "Ax": 1.325, "Ly": 1, "Ay": 10, "Az": 0}


def main(size=96, out=Path("out")):
    model = bs.load_model("luo2018")
    delays = np.linspace(0.5, 6, size)
    plane = {"tau_x": delays, "tau_y": delays}
    start = {f"{state}_initial": value for state, value in HISTORY.items()}
    simulated = bs.sweep(
        model, plane, bs.Summary("Lx"), fixed=OSCILLATING | start, transient=1500, duration=200
    )
    # No simulation enters this: it is the rightmost root of the characteristic equation.
    linear = bs.sweep(model, plane, bs.Equilibrium("crow_cuckoo", count=1), fixed=OSCILLATING)
    exists = bs.labels(linear.stability).isin(["stable", "unstable_real", "unstable_complex"])
    growth = linear.eigenvalue.isel(mode=0).real.where(exists)

    figure, ax = plt.subplots(figsize=(7, 5.4), layout="constrained")
    simulated.Lx_std.attrs["long_name"] = "simulated amplitude of crow chicks"
    bs.plot(simulated, "Lx_std", ax=ax)
    ax.contour(delays, delays, growth.T, levels=[0], colors="crimson")
    ax.plot([], [], color="crimson", label="edge of the stability of crows with cuckoos")
    ax.text(3.4, 0.85, "cats can invade", color="crimson")
    ax.legend(loc="upper center")
    ax.set_title("Where crows and cuckoos cycle (Luo et al. 2018, u_xa = c = 0.2)")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "luo_stability.png", dpi=130)
    plt.close(figure)
    print(f"Wrote {out / 'luo_stability.png'}")


if __name__ == "__main__":
    main()
