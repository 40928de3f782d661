"""Draw the picture of docs/geometries.md, from the files that its examples write into out/."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from reporting import DOCS, panels, save, show

OUT = DOCS.parent / "out"
# Each example's title, and the V-line that is drawn: its tilt and half angle in degrees, and its arms.
EXAMPLES = {
    "tilt": ("a tilt of 20 degrees", 20, 18, (1, 1)),
    "arm": ("one arm", 0, 25, (1, 0)),
    "bins": ("angles at the centres of bins", 0, 25, (1, 1)),
    "chest": ("an attenuation map", 0, 25, (1, 1)),
    "line": ("a line of vertices", 0, 35, (1, 1)),
    "lattice": ("a vertex in every pixel", 0, 30, (1, 1)),
}


def sketch(plot: Axes, name: str) -> None:
    """The object's disc, the vertices, and one V-line with its axis."""
    title, tilt, psi, arms = EXAMPLES[name]
    if (OUT / f"{name}.txt").exists():
        x, y, *_ = np.loadtxt(OUT / f"{name}.txt").T
        vertices, vertex = x + 1j * y, 0.2 - 1j if name == "line" else 0.2 - 0.3j
    else:
        vertices, vertex = np.exp(2j * np.pi * np.arange(96) / 96), -1j
    if name == "chest":
        plot.imshow(np.load(OUT / "mu.npy"), "Greys", vmin=0, vmax=0.5, extent=(-1, 1, -1, 1))
    plot.add_patch(Circle((0, 0), 1, fill=False, color="0.6"))
    plot.plot(vertices.real, vertices.imag, ".", markersize=0.8 if name == "lattice" else 3)
    for degrees, style in [
        (tilt, "k:"),
        *((tilt + side * psi, "C3-") for side, arm in zip((1, -1), arms, strict=True) if arm),
    ]:
        ends = vertex + np.array([0, 4j]) * np.exp(1j * np.radians(degrees))
        plot.plot(ends.real, ends.imag, style)
    plot.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    plot.set_title(title, fontsize=10)


def main() -> None:
    truth, (figure, axes) = np.load(OUT / "truth.npy"), panels(3, len(EXAMPLES), 2.1)
    for name, (top, middle, bottom) in zip(EXAMPLES, axes.T, strict=True):
        sketch(top, name)
        data = np.load(OUT / f"{name}.npy")
        is_lattice = data.shape[1] == 1
        middle.imshow(data.reshape(math.isqrt(len(data)), -1) if is_lattice else data, "magma", aspect="auto")
        middle.set_title("data, at each vertex" if is_lattice else "data, vertex by angle", fontsize=10)
        middle.set_box_aspect(1)
        show(bottom, np.load(OUT / f"{name}.recon.npy"), truth, "image")
    save(figure, "geometries.png")


if __name__ == "__main__":
    main()
