"""The drawing of any image, volume, sky map or data. `view` and every --plot use it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.images.picture import BACKGROUND_PIXELS, Axis, Picture, parse_range
from .drawing import grid, plain, titled
from .sky import draw_sky, mollweide

Plots = Sequence[Axes] | Array
COLOURS = "magma"
MARK: dict[str, Any] = {"marker": "+", "color": "cyan", "markersize": 12, "linestyle": ""}
PANELS_PER_ROW = 4


def planes(picture: Picture) -> list[tuple[int, int]]:
    """Which of the picture's axes run across and up in each panel."""
    return [(0, 1), (0, 2), (1, 2)] if len(picture.axes) == 3 else [(0, 1)]


def sliced(picture: Picture, plane: tuple[int, int], at: Sequence[float], frame: int | None = None) -> Array:
    """The values in one plane through a point, as (across, up)."""
    index = [slice(None) if along in plane else axis.nearest(at[along]) for along, axis in enumerate(picture.axes)]
    return picture.values(frame)[tuple(index)]


def draw_picture(
    plots: Plots,
    picture: Picture,
    at: Sequence[float],
    limits: tuple[float, float],
    *,
    name: str = "",
    colours: str = COLOURS,
    frame: int | None = None,
    under: Picture | None = None,
    mark: bool = False,
    max_opacity: float = 0.85,
) -> Any:
    """Draw the `planes` through the point `at`, over any image `under` it. Returns the mappable for a colour bar."""
    colour_map = colormaps[colours].with_extremes(bad="0.75")
    scale: dict[str, Any] = {"cmap": colour_map, "vmin": limits[0], "vmax": limits[1]}
    if picture.place.sky:
        shown = draw_sky(plots[0], picture.values(frame), picture.place.sky == "galactic", **scale)
        plots[0].plot(*mollweide(at[0], at[1] % 360), **MARK, visible=mark)
        return shown
    for plot, plane in zip(plots, planes(picture), strict=False):
        across, up = (picture.axes[along] for along in plane)
        values, where, alpha = sliced(picture, plane, at, frame).T, _placement(across, up), None
        if under is not None:
            _draw_under(plot, picture, under, plane, at, where)
            alpha = max_opacity * np.sqrt(np.clip((values - limits[0]) / (limits[1] - limits[0]), 0, 1))
        shown = plot.imshow(values, alpha=alpha, aspect="equal" if picture.is_to_scale else "auto", **scale, **where)
        levels = [_slice_label(axis, at[along]) for along, axis in enumerate(picture.axes) if along not in plane]
        plot.set(title=", ".join(filter(None, [name, *levels])), xlabel=across.label, ylabel=up.label)
        plot.locator_params(nbins=5)
        if not picture.is_to_scale:
            plot.invert_yaxis()
        if mark:
            plot.plot(at[plane[0]], at[plane[1]], **MARK, scalex=False, scaley=False)
    return shown


def _placement(across: Axis, up: Axis) -> dict[str, Any]:
    return {"extent": (across.low, across.high, up.low, up.high), "origin": "lower"}


def _slice_label(axis: Axis, coordinate: float) -> str:
    level = round(axis.at(axis.nearest(coordinate)), 2 - int(np.floor(np.log10(axis.step)))) + 0.0
    return f"{axis.name} = {level:.6g} {axis.unit}".strip()


def _draw_under(
    plot: Axes, picture: Picture, under: Picture, plane: tuple[int, int], at: Sequence[float], where: dict[str, Any]
) -> None:
    fine = (np.arange(BACKGROUND_PIXELS) + 0.5) / BACKGROUND_PIXELS
    coordinates = [
        axis.low + fine * (axis.high - axis.low) if along in plane else np.array([axis.at(axis.nearest(at[along]))])
        for along, axis in enumerate(picture.axes)
    ]
    low, high = under_range(under)
    plot.set_facecolor("black")
    plot.imshow(picture.interpolate(under, coordinates).squeeze().T, "gray", vmin=low, vmax=high, **where)


def under_range(under: Picture) -> tuple[float, float]:
    """The background's grey scale. It saturates a few extreme voxels, such as metal in a CT."""
    low, high = np.quantile(under.array.ravel()[:: under.array.size // 10**6 + 1], [0.001, 0.999]).tolist()
    return (low, high) if low < high else parse_range(None, under.array)


def add_bar(plots: Plots, shown: Any, label: str = "") -> None:
    plots[-1].figure.colorbar(shown, ax=list(plots), shrink=0.85, label=label, pad=0.02)


def row_of_panels(
    picture: Picture, title: str | None, extra: int = 0, *, inches: float = 3.2, label_inches: float = 0.9
) -> tuple[Figure, list[Axes]]:
    """A figure for the `planes` at one scale, with the longest side `inches` long, and for `extra` square panels."""
    sides = np.array([axis.high - axis.low for axis in picture.axes]) if picture.is_to_scale else np.ones(2)
    shapes = np.array([sides[list(plane)] for plane in planes(picture)]) * inches / sides.max()
    shapes = np.array([[2 * inches, inches]]) if picture.place.sky else shapes.clip(inches / 4)
    widths, height = [*shapes[:, 0], *[inches] * extra], max(shapes[:, 1].max(), inches / 2)
    figure = titled((sum(widths) + label_inches * (len(widths) + 1.8), height + 1.5 * label_inches), title)
    return figure, list(figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0])


def _wrapped_panels(count: int, columns: int, title: str | None) -> tuple[Figure, list[Axes]]:
    figure, axes = grid(-(-count // columns), columns, title)
    for plot in axes.flat[count:]:
        plot.remove()
    return figure, list(axes.flat[:count])


def picture_figure(
    picture: Picture,
    *,
    title: str | None,
    at: Sequence[float] | None = None,
    limits: tuple[float, float] | None = None,
    under: Picture | None = None,
    mark: bool = False,
) -> Figure:
    """One image, a volume's slices and projection, the sky, or some frames of a stack or of data on a sphere."""
    at, limits = at or picture.brightest(), limits or parse_range(None, picture.array)
    if len(picture.frames) > 1:
        names = _frame_names(picture)
        figure, plots = _wrapped_panels(len(names), min(len(names), PANELS_PER_ROW), title)
        for plot, (frame, name) in zip(plots, names.items(), strict=True):
            shown = draw_picture([plot], picture, at, limits, name=name, frame=frame, under=under, mark=mark)
    else:
        is_volume = len(picture.axes) == 3
        figure, plots = row_of_panels(picture, title, extra=is_volume)
        shown = draw_picture(plots, picture, at, limits, under=under, mark=mark)
        if is_volume:
            _draw_maximum(plots[-1], picture, limits)
    add_bar(plots, shown, picture.label)
    return figure


def _frame_names(picture: Picture, *, max_slices: int = 12, max_rings: int = 5) -> dict[int, str]:
    """Evenly spaced frames and their titles. Of `max_rings` rings, the two at the poles are left out."""
    count = len(picture.frames)
    spaced = np.linspace(0, count - 1, min(count, max_slices if picture.stack else max_rings))
    frames = np.rint(spaced).astype(int).tolist()
    if picture.stack:
        return {frame: f"slice {frame}" for frame in frames}
    rings = frames if len(frames) < max_rings else frames[1:-1]
    return {ring: f"{(ring + 0.5) * 180 / count:.3g} degrees from +z" for ring in rings}


def _draw_maximum(plot: Axes, picture: Picture, limits: tuple[float, float]) -> None:
    """The maximum intensity projection, which shows the sources that the slices miss."""
    x, y, _ = picture.axes
    plot.imshow(np.fmax.reduce(picture.values(), 2).T, COLOURS, vmin=limits[0], vmax=limits[1], **_placement(x, y))
    plot.set(title="maximum along z", xlabel=x.label, ylabel=y.label)
    plot.locator_params(nbins=5)


def gallery_figure(pictures: Sequence[tuple[str, Picture]], title: str | None, span: Any) -> Figure:
    """A panel for each named picture, on its own scale unless --range gives a `span`. A volume shows one slice."""
    count = len(pictures)
    figure, plots = _wrapped_panels(count, 2 if count == 4 else min(count, PANELS_PER_ROW), title)
    for plot, (name, picture) in zip(plots, pictures, strict=True):
        limits = parse_range(span, picture.array)
        add_bar([plot], draw_picture([plot], picture, picture.brightest(), limits, name=plain(name)))
        if picture.place.sky:
            plot.set_title(plain(name))
    return figure
