"""The figures of --plot. They are drawn without pyplot, so they need no screen and keep no state."""

import warnings
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .core.arrays import Array
from .core.geometry import pixel_centres
from .core.metrics import Comparison
from .core.result import Reconstruction

PANEL = (4.2, 3.6)  # inches


def save(figure: Figure, stream: BinaryIO, extension: str) -> None:
    """Write a figure in the format of `extension`."""
    with warnings.catch_warnings(action="ignore"):  # a file name may have letters that the font lacks
        figure.savefig(stream, format=extension, dpi=100)


def image_figure(image: Array, title: str) -> Figure:
    """An image, or three orthogonal slices of a volume."""
    figure, axes = _grid(1, len(_slices(image)), title)
    _draw_slices(axes[0], image, "", _span(image))
    return figure


def data_figure(data: Array, spacing: str, title: str) -> Figure:
    """Plane data, or sphere data on the ring nearest the equator."""
    figure, axes = _grid(1, 1, title)
    _draw_data(axes[0, 0], data, spacing)
    return figure


def inversion_figure(data: Array, result: Reconstruction, title: str) -> Figure:
    """The data, the image, and lambda for each mode or the residual of each step."""
    figure, axes = _grid(1, 2 + len(_slices(result.image)), title)
    first, *middle, last = axes[0]
    _draw_data(first, data, result.geometry["angle_spacing"])
    _draw_slices(middle, result.image, result.method, _span(result.image))
    if result.residuals:
        last.plot(np.arange(1, len(result.residuals) + 1), result.residuals)
        last.set(title="residual", xlabel="step")
    elif result.lambda_per_mode:
        last.semilogy(result.lambda_per_mode, ".")
        last.set(title="lambda", xlabel="degree")
    else:
        last.text(0.5, 0.5, "no lambda", ha="center")
        last.set_axis_off()
    return figure


def comparison_figure(result: Comparison, image_name: str, reference_name: str) -> Figure:
    """The image, the reference, their difference and a profile; for a volume, in each of three slices."""
    image, reference = result.image, result.reference
    figure, axes = _grid(len(_slices(image)), 4, f"{image_name} against {reference_name}")
    span, largest = _span(image, reference), float(np.abs(image - reference).max()) or 1
    _draw_slices(axes[:, 0], image, "image", span)
    _draw_slices(axes[:, 1], reference, "reference", span)
    _draw_slices(axes[:, 2], image - reference, "difference", (-largest, largest), "RdBu_r")
    for plot, (found, names), (truth, _) in zip(axes[:, 3], _slices(image), _slices(reference), strict=True):
        for values, label, colour in [(truth, "reference", "0.6"), (found, "image", "C0")]:
            plot.plot(pixel_centres(values.shape[1]), values[len(values) // 2], colour, label=label, linewidth=1)
        plot.set(title=f"profile at {names[1]} = 0", xlabel=names[0])
        plot.legend()
    return figure


def spectrum_figure(spectrum: dict[str, Any]) -> Figure:
    """The singular values of each degree, and the zeros on its diagonal."""
    figure, axes = _grid(1, 2, ", ".join(f"{name} {value}" for name, value in spectrum["geometry"].items()))
    values, zeros = axes[0]
    for row, mode in enumerate(spectrum["modes"]):
        values.plot(mode["singular_values"][: mode["rank"]], label=f"degree {mode['degree']}")
        zeros.plot(np.degrees(np.arcsin(mode["diagonal_zeros"])), [row] * len(mode["diagonal_zeros"]), "|", ms=14)
    values.axhline(spectrum["threshold"], color="0.5", linestyle="--", label="noise")
    values.set(title="singular values", xlabel="component", yscale="log")
    values.legend()
    zeros.set(title="zeros on the diagonal", xlabel="opening angle (degrees)", ylabel="degree", xlim=(-2, 90))
    zeros.set_ylim(-0.5, len(spectrum["modes"]) - 0.5)
    zeros.set_yticks(range(len(spectrum["modes"])), [mode["degree"] for mode in spectrum["modes"]])
    return figure


def _grid(rows: int, columns: int, title: str) -> tuple[Figure, Array]:
    figure = Figure(figsize=(PANEL[0] * columns, PANEL[1] * rows + 0.3), layout="constrained")
    figure.suptitle("".join(char if char.isprintable() else "?" for char in title), parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False)


def _span(*arrays: Array) -> tuple[float, float]:
    return min(float(array.min()) for array in arrays), max(float(array.max()) for array in arrays)


def _slices(image: Array) -> list[tuple[Array, str]]:
    """The central slices, each with the names of its axes across and up."""
    if image.ndim == 2:
        return [(image, "xy")]
    z, y, x = (side // 2 for side in image.shape)
    return [(image[z], "xy"), (image[::-1, y], "xz"), (image[::-1, ::-1, x], "yz")]


def _draw_slices(axes: Any, image: Array, title: str, span: tuple[float, float], colours: str = "gray") -> None:
    for plot, (values, names) in zip(axes, _slices(image), strict=True):
        height, width = np.divide(values.shape, max(image.shape))
        shown = plot.imshow(values, colours, vmin=span[0], vmax=span[1], extent=(-width, width, -height, height))
        plot.set(title=title, xlabel=names[0], ylabel=names[1], xticks=[-width, 0, width], yticks=[-height, 0, height])
        plot.figure.colorbar(shown, ax=plot, shrink=0.85)


def _draw_data(plot: Axes, data: Array, spacing: str) -> None:
    ring = data if data.ndim == 2 else data[len(data) // 2]
    label, end = ("sin(psi)", 1) if spacing == "sine" else ("psi (degrees)", 90)
    shown = plot.imshow(ring, "magma", aspect="auto", extent=(0, end, 360, 0))
    plot.set(title="data" if data.ndim == 2 else "data at the equator", xlabel=label, ylabel="vertex (degrees)")
    plot.figure.colorbar(shown, ax=plot, shrink=0.85)
