"""The figures of `invert`: one image, and the L-curve of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.images.picture import Picture, parse_range
from ..core.radon.inversion.choice import Diagnosis
from ..core.radon.inversion.methods import METHODS
from ..core.radon.inversion.result import Reconstruction
from ..place import Place
from .drawing import grid, label_log_axis
from .picture import add_bar, draw_picture, planes


def inversion_figure(found: Diagnosis, result: Reconstruction, place: Place | None, title: str) -> Figure:
    """The data, the image, lambda for each degree or the residual of each step, and any uncertainty."""
    image = Picture(result.image, place)
    at = image.brightest()
    figure, axes = grid(1 + (result.uncertainty is not None), 2 + len(planes(image)), title)
    first, *middle, last = axes[0]
    add_bar([first], _draw_data(first, found))
    add_bar(middle, draw_picture(middle, image, at, parse_range(None, image.array), name=result.method))
    if result.uncertainty is not None:
        spread, plots = Picture(result.uncertainty, place), axes[1, 1:-1]
        limits = 0, spread.array.max() or 1
        add_bar(plots, draw_picture(plots, spread, at, limits, name="deviation", colours="viridis"))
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


def _draw_data(plot: Axes, found: Diagnosis) -> Any:
    geometry = found.geometry
    data, radius = found.data * (found.scale * geometry.data_unit), geometry.radius_mm or 1
    cones = Picture(
        data,
        spacing=geometry.angle_spacing,
        settings=geometry.stated(),
        layout=np.c_[found.layout.vertices * radius, found.layout.axes] if found.layout else None,
        opening_angles=geometry.opening_angles,
    )
    name = "data" if data.ndim == 2 else "data at the equator"
    return draw_picture([plot], cones, [0, 0], parse_range(None, cones.values()), name=name)


def _draw_profile(plot: Axes, image: Picture, spread: Picture, at: list[float]) -> None:
    across, *others = image.axes
    indices = [axis.nearest(coordinate) for axis, coordinate in zip(others, at[1:], strict=True)]
    row: tuple[Any, ...] = (slice(None), *indices)
    x, values, margin = across.at(np.arange(across.cells)), image.values()[row], 2 * spread.values()[row]
    plot.fill_between(x, values - margin, values + margin, alpha=0.35)
    plot.plot(x, values, linewidth=1)
    plot.set(title="profile through the peak, ±2 sigma", xlabel=across.label)


def l_curve_figure(frames: Sequence[Reconstruction], place: Place | None, title: str) -> Figure:
    """The method's penalty against the residual, beside the images at the least, a middle and the greatest lambda."""
    frames = sorted(frames, key=lambda frame: frame.lam or 0)
    shown = np.unique(np.rint(np.linspace(0, len(frames) - 1, 3)).astype(int)).tolist()
    figure, ((curve, *plots),) = grid(1, 1 + len(shown), title)
    points = np.array([(frame.residual, frame.penalty or 0) for frame in frames])
    is_logarithmic = points.all(1).any()
    if is_logarithmic:  # a truncated SVD that keeps nothing has no place on these axes
        points[~points.all(1)] = np.nan
    curve.plot(*points.T, ".-", color="0.4")
    if is_logarithmic:
        curve.set(xscale="log", yscale="log")
        label_log_axis(curve.xaxis)
        label_log_axis(curve.yaxis)
    method = frames[0].method
    curve.set(title=f"L-curve of {method}", xlabel="relative residual", ylabel=METHODS[method].penalty)
    at = Picture(frames[len(frames) // 2].image, place).brightest()
    for plot, index, marker in zip(plots, shown, "os^", strict=False):
        name = f"lambda {frames[index].lam:.3g}"
        curve.plot(*points[index], marker, label=name)
        image = frames[index].image
        add_bar([plot], draw_picture([plot], Picture(image, place), at, parse_range(None, image), name=name))
    curve.legend(fontsize="small")
    return figure
