"""The figure of `invert`."""

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.inversion.result import Reconstruction
from .drawing import central_slices, draw_data, draw_slices, grid, span


def inversion_figure(data: Array, result: Reconstruction, title: str) -> Figure:
    """The data, the image, and lambda for each mode or the residual of each step."""
    figure, axes = grid(1, 2 + len(central_slices(result.image)), title)
    first, *middle, last = axes[0]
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
