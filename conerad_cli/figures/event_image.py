"""The figure of `events image`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Array
from ..core.events.imaging.reconstruction import EventImage
from .drawing import grid

MARK: dict[str, Any] = {"marker": "+", "color": "cyan", "markersize": 12, "linestyle": ""}


def event_image_figure(result: EventImage, title: str) -> Figure:
    """The sky, one plane, or three slices through the peak of a volume."""
    if result.box is None or result.voxel is None:
        figure, axes = grid(1, 1, title)
        figure.set_figwidth(1.8 * figure.get_figwidth())
        _draw_sky(axes[0, 0], result.image, result.peak)
        return figure
    walls = np.array(result.box)
    counts = np.rint(np.diff(walls)[:, 0] / result.voxel).astype(int)
    values = result.image.reshape(counts[::-1])[:: -1 if 1 in counts[:2] else 1, ::-1].T  # x, y, z, each ascending
    normals = [int(counts.argmin())] if 1 in counts else [2, 1, 0]
    figure, axes = grid(1, len(normals), f"{title}: peak at ({', '.join(f'{x:.1f}' for x in result.peak)}) mm")
    for plot, normal in zip(axes[0], normals, strict=True):
        across, up = (axis for axis in range(3) if axis != normal)
        index = min(int((result.peak[normal] - walls[normal, 0]) / result.voxel), counts[normal] - 1)
        extent = (*walls[across], *walls[up])
        shown = plot.imshow(
            values.take(index, normal).T, "magma", vmin=0, vmax=values.max(), origin="lower", extent=extent
        )
        plot.plot(result.peak[across], result.peak[up], **MARK)
        level = walls[normal, 0] + (index + 0.5) * result.voxel
        plot.set(title=f"{'xyz'[normal]} = {level:.1f} mm", xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)")
    figure.colorbar(shown, ax=axes[0, -1], shrink=0.85, label="relative activity")
    return figure


def _draw_sky(plot: Axes, image: Array, peak: list[float]) -> None:
    half = 90 / len(image)
    polar, azimuth = np.degrees([np.arccos(np.clip(peak[2], -1, 1)), np.arctan2(peak[1], peak[0])])
    shown = plot.imshow(image, "magma", vmin=0, extent=(-half, 360 - half, 180, 0))
    plot.plot((azimuth + half) % 360 - half, polar, **MARK)
    plot.set(xlabel="azimuth (degrees)", ylabel="angle from +z (degrees)", xticks=range(0, 360, 45))
    plot.set(title=f"peak {polar:.1f} degrees from +z, at azimuth {azimuth % 360:.1f}", yticks=range(0, 181, 45))
    plot.figure.colorbar(shown, ax=plot, shrink=0.85, label="relative activity")
