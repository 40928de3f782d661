"""The figure of `invert`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.geometry import pixel_centres
from ..core.inversion.result import Reconstruction
from .drawing import central_slices, draw_data, draw_slices, grid, span


def inversion_figure(data: Array, result: Reconstruction, title: str) -> Figure:
    """The data, the image, lambda for each mode or the residual of each step, and any uncertainty."""
    figure, axes = grid(1 + (result.uncertainty is not None), 2 + len(central_slices(result.image)), title)
    first, *middle, last = axes[0]
    if result.uncertainty is not None:
        draw_slices(axes[1, 1:-1], result.uncertainty, "deviation", (0, float(result.uncertainty.max())), "viridis")
        _draw_profile(axes[1, 0], result.image, result.uncertainty)
        axes[1, -1].set_axis_off()
    draw_data(first, data, result.geometry["angle_spacing"])
    draw_slices(middle, result.image, result.method, span(result.image))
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


def _draw_profile(plot: Axes, image: Array, deviation: Array) -> None:
    row = np.unravel_index(image.argmax(), image.shape)[:-1]
    x, values, margin = pixel_centres(image.shape[-1]), image[row], 2 * deviation[row]
    plot.fill_between(x, values - margin, values + margin, alpha=0.35)
    plot.plot(x, values, linewidth=1)
    plot.set(title="through the peak, with 2 deviations", xlabel="x")
