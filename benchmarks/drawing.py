"""Draw the geometry for docs/conventions.md."""

import numpy as np
from matplotlib.patches import Arc, Circle, Rectangle
from reporting import panels, save


def main() -> None:
    phi, psi = np.radians([40, 27])
    vertex = np.exp(1j * phi)
    rays = -vertex * np.exp([1j * psi, -1j * psi])
    foot = vertex + rays[1] * np.cos(psi)
    figure, axes = panels(1, 1, 5.2)
    plot = axes[0, 0]

    def line(start: complex, end: complex, colour: str, style: str = "-") -> None:
        plot.plot([start.real, end.real], [start.imag, end.imag], color=colour, linestyle=style)

    def label(place: complex, text: str, colour: str = "k") -> None:
        plot.text(place.real, place.imag, text, color=colour, ha="center", va="center", fontsize=11)

    plot.add_patch(Rectangle((-1, -1), 2, 2, color="0.94"))
    plot.add_patch(Circle((0, 0), 1, facecolor="w", edgecolor="k"))
    plot.add_patch(Arc((0, 0), 0.5, 0.5, theta2=np.degrees(phi)))
    plot.add_patch(Arc((vertex.real, vertex.imag), 0.7, 0.7, angle=180 + np.degrees(phi), theta2=np.degrees(psi)))
    for ray in rays:
        line(vertex, vertex + 2 * np.cos(psi) * ray, "C3")
    line(0, 1.12, "0.6")
    line(0, 1.12j, "0.6")
    line(vertex, -vertex, "k", "--")
    line(0, foot, "C0")
    plot.plot(vertex.real, vertex.imag, "o", color="C3")
    label(vertex + 0.17 + 0.09j, "vertex", "C3")
    label(0.33 * np.exp(0.5j * phi), r"$\varphi$")
    label(vertex - 0.44 * vertex * np.exp(0.5j * psi), r"$\psi$")
    label(foot / 2 - 0.27, r"$s = \sin\psi$", "C0")
    label(-0.62 * vertex - 0.13, "axis")
    label(1.18, "x")
    label(1.18j, "y")
    label(-0.78 + 1.06j, "image[0, 0]")
    plot.add_patch(Rectangle((-1, 0.93), 0.07, 0.07, color="0.4"))
    plot.set(xlim=(-1.1, 1.25), ylim=(-1.1, 1.25), aspect="equal")
    plot.set_axis_off()
    save(figure, "geometry.png")


if __name__ == "__main__":
    main()
