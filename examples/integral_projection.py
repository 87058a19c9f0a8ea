"""At what size should a plant flower, if flowering kills it? An integral projection model.

x is the logarithm of a rosette's size. Each year a plant flowers and dies, or else may survive and
grow. Seeds wait in a bank, a scalar state, and fewer germinate under dense cover. The rates are
made up.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import broodsweep as bs

PLANT = bs.IntegroDifference(
    {
        "n": "integral(growth(x, y)*survival(y)*(1 - flowering(y))*n(y), y) + seedlings*newborn",
        "bank": "0.5*bank + integral(survival(y)*flowering(y)*fecundity*exp(1.5*y)*n(y), y)",
    },
    scalars=["bank"],
    functions={
        "bell(d, sd)": "exp(-d^2/(2*sd^2))/(sqrt(2*pi)*sd)",
        "logistic(z)": "1/(1 + exp(-z))",
        "growth(size, before)": "bell(size - 1.2 - 0.7*before, 0.35)",
    },
    derived={
        "survival": "logistic(0.4*x - 0.3)",
        "flowering": "logistic(4*(x - threshold))",
        "newborn": "bell(x - 0.5, 0.4)",
        "plants": "integral(n(y), y)",
        "cover": "integral(exp(y)*n(y), y)",
        "seedlings": "0.2*bank/(1 + cover/1000)",
    },
    params={
        "threshold": {"default": 3, "about": "size at which half of the plants flower"},
        "fecundity": {"default": 1, "min": 0, "about": "seeds of a plant of size 0"},
    },
    initial={"n": {"default": 0, "min": 0, "about": "plants per unit of size"}, "bank": 100},
    domain=(-2, 7),  # so wide that no plant grows out of it
    nodes=128,
)


def main(size=48, out=Path("out")):
    over = {"fecundity": np.geomspace(0.1, 3, size), "threshold": np.linspace(0, 5.5, size)}
    cube = bs.sweep(PLANT, over, bs.Summary(["n", "plants", "bank"]), transient=500, duration=20)

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    bs.plot(cube, "plants_mean", ax=left)
    left.set_title("The number of plants")
    bs.plot(cube, "n_mean", at={"fecundity": 1}, ax=right)
    right.set_title("Their sizes, at a fecundity near 1")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture := out / "integral_projection.png", dpi=130)
    print(f"Wrote {picture}")


if __name__ == "__main__":
    main()
