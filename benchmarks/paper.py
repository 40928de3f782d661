"""Redraw the paper's four-panel figure from sample_data/, beside what conerad's default makes of the same data."""

from pathlib import Path

import numpy as np
from reporting import panels, save, show

from conerad_cli import invert, phantom

SAMPLES = Path(__file__).parents[1] / "sample_data"


def main() -> None:
    smiley, clean, noisy = phantom("smiley"), np.load(SAMPLES / "data.npy"), np.load(SAMPLES / "data-noisy.npy")
    figure, axes = panels(2, 4, 2.9)
    show(axes[0, 0], smiley, smiley, "(a) smiley")
    axes[0, 1].imshow(clean, "gray", extent=(0, 1, 1, 0))
    axes[0, 1].set_title("(b) data, 256 x 301", fontsize=10)
    show(axes[1, 0], invert(clean, lam=0.015).image, smiley, "(c) lambda 0.015")
    show(axes[1, 1], invert(noisy, lam=0.05).image, smiley, "(d) 4% noise, lambda 0.05")
    for row, method in enumerate(["auto", "tv"]):
        name = "default" if method == "auto" else method
        show(axes[row, 2], invert(clean, method=method).image, smiley, name)
        show(axes[row, 3], invert(noisy, method=method).image, smiley, f"4% noise, {name}")
    figure.suptitle("The paper's figure (left) and conerad with no tuning (right), with relative errors")
    save(figure, "paper.png")


if __name__ == "__main__":
    main()
