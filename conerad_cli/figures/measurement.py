"""The figures of `measure`, and that of `compare` for one image."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from ..core.images.comparison import Comparison
from ..core.images.picture import Picture, parse_range
from ..place import Place
from .drawing import grid
from .picture import MARK, add_bar, draw_picture, planes, row_of_panels, sliced
from .sky import mollweide

if TYPE_CHECKING:
    from ..core.images.measurement import Measurement, Spot


def comparison_figure(result: Comparison, place: Place | None, image_name: str, reference_name: str) -> Figure:
    """The image, the reference, their difference and a profile; for a volume, in each of three slices."""
    arrays = result.image, result.reference, result.image - result.reference
    image, reference, difference = (Picture(array, None if place and place.sky else place) for array in arrays)
    at, largest = reference.brightest(), float(np.abs(difference.array).max()) or 1
    figure, axes = grid(len(planes(image)), 4, f"{image_name} against {reference_name}")
    limits = parse_range(None, np.array([[array.min(), array.max()] for array in arrays[:2]]))
    draw_picture(axes[:, 0], image, at, limits, name="image")
    add_bar(axes[:, 1], draw_picture(axes[:, 1], reference, at, limits, name="reference"))
    shown = draw_picture(axes[:, 2], difference, at, (-largest, largest), name="difference", colours="RdBu_r")
    add_bar(axes[:, 2], shown)
    for plot, plane in zip(axes[:, 3], planes(image), strict=True):
        across, up = (image.axes[along] for along in plane)
        row = up.nearest(at[plane[1]])
        for picture, label, colour in [(reference, "reference", "0.6"), (image, "image", "C0")]:
            values = sliced(picture, plane, at)[:, row]
            plot.plot(across.at(np.arange(across.cells)), values, colour, label=label, linewidth=1)
        plot.set(title=f"profile at {up.name} = {up.at(row):.3g}", xlabel=across.label)
        plot.legend()
    return figure


def measurement_figure(
    picture: Picture, found: "Measurement", radius: float | None, title: str, *, max_spots: int = 12
) -> Figure:
    """Slices through the largest spot with each spot's FWHM or ball drawn on them, and any line with its profile."""
    figure, plots = row_of_panels(picture, title, found.profile is not None)
    maps, at, line = plots[: len(planes(picture))], found.spots[0].ball or found.spots[0].centre, None
    if found.profile is not None:
        distances, line, values = found.profile[:, 0], found.profile[:, 1:-1], found.profile[:, -1]
        at, label = line[len(line) // 2].tolist(), f"distance ({found.unit})" if found.unit else "distance"
        plots[-1].plot(distances, values)
        plots[-1].set(title="profile", xlabel=label, ylabel=picture.label)
    add_bar(maps, draw_picture(maps, picture, at, parse_range(None, picture.array)), picture.label)
    for plot, plane in zip(maps, planes(picture), strict=True):
        plot.autoscale(False)
        if line is not None:
            points = line[:, plane].T
            plot.plot(*(mollweide(*points) if picture.place.sky else points), ".", color=MARK["color"], markersize=1)
        for number, spot in enumerate(found.spots[:max_spots], 1):
            anchor = _draw_spot(plot, picture, plane, spot, radius)
            plot.annotate(str(number), anchor, (4, 4), textcoords="offset points", color=MARK["color"])
    return figure


def _draw_spot(
    plot: Axes, picture: Picture, plane: tuple[int, int], spot: "Spot", radius: float | None
) -> tuple[float, float]:
    """A cross on the sky, and otherwise an ellipse. Returns the point for its label."""
    x, y = ((spot.ball or spot.centre)[along] for along in plane)
    if picture.place.sky:
        x, y = map(float, mollweide(x, y))
        plot.plot(x, y, **MARK)
        return x, y
    width, height = (2 * radius if radius else spot.fwhm[along] or 0 for along in plane)
    plot.add_patch(Ellipse((x, y), width, height, fill=False, color=MARK["color"], linestyle=":" if spot.cut else "-"))
    return x + width / 2.8, y + height / 2.8
