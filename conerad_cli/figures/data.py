"""The figure of `forward` and `events bin`."""

from matplotlib.figure import Figure

from ..core.arrays import Array
from .drawing import draw_data, grid


def data_figure(data: Array, spacing: str, title: str) -> Figure:
    """Plane data, or sphere data on the ring nearest the equator."""
    figure, axes = grid(1, 1, title)
    draw_data(axes[0, 0], data, spacing)
    return figure
