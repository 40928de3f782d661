"""The figure of `events image`."""

import numpy as np
from matplotlib.figure import Figure

from ..core.events.imaging.reconstruction import EventImage
from ..core.events.selection import Selection
from ..core.images.picture import Picture
from .picture import picture_figure


def event_image_figure(result: EventImage, selection: Selection, title: str) -> Figure:
    """Slices through the peak. For a room, what the path did not see is blank, and the projection shows the path."""
    image = result.image if result.unseen is None else np.where(result.unseen, np.nan, result.image)
    picture = Picture(image, result._place, label="Bq in a voxel" if result.unit else "relative activity")
    limits = None if result.unseen is None else (0, float(np.nanmax(image)))
    figure = picture_figure(picture, title=title, at=picture.coordinates(result.peak), limits=limits, mark=True)
    if selection.travels and selection.poses is not None and len(picture.axes) == 3:
        projection, path = figure.axes[3], selection.poses
        projection.autoscale(False)
        projection.plot(path[:, 0], path[:, 1], ".", color="C9", markersize=1.5, rasterized=True)
    return figure
