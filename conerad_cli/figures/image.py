"""The figure of `phantom`."""

from matplotlib.figure import Figure

from ..core.arrays import Array
from .drawing import central_slices, draw_slices, grid, span


def image_figure(image: Array, title: str) -> Figure:
    """An image, or three orthogonal slices of a volume."""
    figure, axes = grid(1, len(central_slices(image)), title)
    draw_slices(axes[0], image, "", span(image))
    return figure
