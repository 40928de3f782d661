"""Draw the picture of docs/measured-data.md."""

from warnings import catch_warnings

import numpy as np
from reporting import panels, save, show

from conerad_cli import forward, invert, phantom, repair


def main() -> None:
    truth, data = phantom("smiley", 129), forward(phantom="smiley", size=129, vertices=128, noise=0.02, seed=0)
    top = data.max()
    data *= np.random.default_rng(0).normal(1, 0.05, (128, 1))
    data[30, 50], data[:, 40], data[80:86] = 10 * top, 0, 0
    figure, axes = panels(1, 4, 2.7)
    for plots, name, values in [
        (axes[0, :2], "as measured", data),
        (axes[0, 2:], "repaired", repair(data, gains=True).data),
    ]:
        plots[0].imshow(values, "magma", vmin=0, vmax=1.2 * top)
        plots[0].set_title(f"data, {name}", fontsize=10)
        with catch_warnings(action="ignore"):
            show(plots[1], invert(values).image, truth, "its image")
    save(figure, "repair.png")


if __name__ == "__main__":
    main()
