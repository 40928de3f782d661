"""What the figures share: the grid of panels, slices, data, and saving."""

import textwrap
import warnings
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array

PANEL = (4.2, 3.6)  # inches
LETTERS = 10  # of a title, in an inch


def save(figure: Figure, stream: BinaryIO, extension: str) -> None:
    """Write a figure in the format of `extension`."""
    with warnings.catch_warnings(action="ignore"):  # a file name may have letters that the font lacks
        figure.savefig(stream, format=extension, dpi=100)


def titled(inches: tuple[float, float], title: str | None) -> Figure:
    """An empty figure under a title that is wrapped to fit, and is never read as a formula."""
    figure = Figure(figsize=inches, layout="constrained")
    if title:
        title = "".join(char if char.isprintable() else "?" for char in title)
        figure.suptitle(textwrap.fill(title, int(LETTERS * inches[0]), max_lines=4), parse_math=False)
    return figure


def grid(rows: int, columns: int, title: str | None) -> tuple[Figure, Array]:
    figure = titled((PANEL[0] * columns, PANEL[1] * rows + 0.3), title)
    return figure, figure.subplots(rows, columns, squeeze=False)


def span(*arrays: Array) -> tuple[float, float]:
    return min(float(array.min()) for array in arrays), max(float(array.max()) for array in arrays)


def central_slices(image: Array) -> list[tuple[Array, str]]:
    """The central slices, each with the names of its axes across and up."""
    if image.ndim == 2:
        return [(image, "xy")]
    z, y, x = (side // 2 for side in image.shape)
    return [(image[z], "xy"), (image[::-1, y], "xz"), (image[::-1, ::-1, x], "yz")]


def draw_slices(axes: Any, image: Array, title: str, limits: tuple[float, float], colours: str = "gray") -> None:
    for plot, (values, names) in zip(axes, central_slices(image), strict=True):
        height, width = np.divide(values.shape, max(image.shape))
        shown = plot.imshow(values, colours, vmin=limits[0], vmax=limits[1], extent=(-width, width, -height, height))
        level = f"{(set('xyz') - set(names)).pop()} = 0" * (image.ndim == 3)
        plot.set(title=", ".join(filter(None, [title, level])))
        plot.set(xlabel=names[0], ylabel=names[1], xticks=[-width, 0, width], yticks=[-height, 0, height])
        plot.figure.colorbar(shown, ax=plot, shrink=0.85)


def draw_data(plot: Axes, data: Array, spacing: str) -> None:
    ring = data if data.ndim == 2 else data[len(data) // 2]
    label, end = ("sin(psi)", 1) if spacing == "sine" else ("psi (degrees)", 90)
    shown = plot.imshow(ring, "magma", aspect="auto", extent=(0, end, 360, 0))
    plot.set(title="data" if data.ndim == 2 else "data at the equator", xlabel=label, ylabel="vertex (degrees)")
    plot.figure.colorbar(shown, ax=plot, shrink=0.85)
