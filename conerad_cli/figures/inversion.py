"""The figure of `invert`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.images.picture import Picture, parse_range
from ..core.radon.inversion.result import Reconstruction
from ..core.radon.inversion.scans import Scan
from ..place import Place
from .drawing import grid
from .picture import add_bar, draw_picture, planes


def inversion_figure(scan: Scan, result: Reconstruction, place: Place | None, title: str) -> Figure:
    """The data, the image, lambda for each mode or the residual of each step, and any uncertainty."""
    data, is_listed = scan.data * scan.scale, scan.layout is not None and scan.data.ndim == 2
    image, cones = Picture(result.image, place), Picture(data, spacing=scan.geometry.angle_spacing, numbered=is_listed)
    at = image.brightest()
    figure, axes = grid(1 + (result.uncertainty is not None), 2 + len(planes(image)), title)
    first, *middle, last = axes[0]
    name = "data" if data.ndim == 2 else "data at the equator"
    add_bar([first], draw_picture([first], cones, [0, 0], parse_range(None, cones.values()), name=name))
    add_bar(middle, draw_picture(middle, image, at, parse_range(None, image.array), name=result.method))
    if result.uncertainty is not None:
        spread, plots = Picture(result.uncertainty, place), axes[1, 1:-1]
        add_bar(
            plots, draw_picture(plots, spread, at, (0, spread.array.max() or 1), name="deviation", colours="viridis")
        )
        _draw_profile(axes[1, 0], image, spread, at)
        axes[1, -1].set_axis_off()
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


def _draw_profile(plot: Axes, image: Picture, spread: Picture, at: list[float]) -> None:
    across, *others = image.axes
    row: tuple[Any, ...] = (
        slice(None),
        *(axis.nearest(coordinate) for axis, coordinate in zip(others, at[1:], strict=True)),
    )
    x, values, margin = across.at(np.arange(across.cells)), image.values()[row], 2 * spread.values()[row]
    plot.fill_between(x, values - margin, values + margin, alpha=0.35)
    plot.plot(x, values, linewidth=1)
    plot.set(title="through the peak, with 2 deviations", xlabel=across.label)
