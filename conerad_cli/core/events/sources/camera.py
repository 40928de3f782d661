"""The camera as the fit sees it: where its hits lie and, if it moves, where it spends its time."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..kinematics import FIRST, lengths
from ..selection import Selection, hits

# Hits that stand for the camera's shape, and the few nearest of them that may be strays.
OUTLINE = 1500
STRAYS = 3
# The share of the hits within the camera's radius.
BULK = 0.9
# No source lies within this many radii of the hits, where activity could explain any event. A camera that moves keeps
# this many of its own radii clear.
CLEAR = 0.1
CLEAR_OF_PATH = 2


@dataclass(frozen=True)
class Camera:
    """In mm. The fit measures places from `centre`, in units of `radius`."""

    centre: Array
    """The middle of the first hits."""
    radius: float
    outline: Array
    """Some of the hits."""
    spacing: float
    """The usual distance from one place of a hit to the next, if whole crystals are the pixels, and otherwise zero."""
    margin: float
    """The least distance of a source from the hits."""
    path: Array | None = None
    """For a camera that moves, its middle at equal steps of the live time, in the fit's frame."""

    @classmethod
    def of(cls, selection: Selection) -> "Camera":
        centre, outline = selection.sample()[:, FIRST].mean(0), hits(selection.sample(OUTLINE // 2))
        radius = max(float(np.quantile(lengths(outline - centre), BULK)), 1e-3)
        journey, poses = selection.events.journey, selection.poses
        if journey is None or poses is None or not selection.travels:
            return cls(centre, radius, outline, _spacing(outline), CLEAR * radius)
        path = journey.middles(poses)
        centre, radius = path.mean(0), float(lengths(path - path.mean(0)).max())
        return cls(centre, radius, outline, 0, CLEAR_OF_PATH * journey.radius, (path - centre) / radius)

    @property
    def moves(self) -> bool:
        return self.path is not None

    def clearance(self, points: Array) -> Array:
        """The distance in mm from each point to the nearest hits."""
        points, outline = (np.asarray(part - self.centre, np.float32) for part in (points, self.outline))
        squares = np.square(outline).sum(1) - 2 * points @ outline.T
        strays = STRAYS * len(outline) // OUTLINE
        nearest = np.partition(squares, strays, axis=1)[:, strays] if len(points) < 100 else squares.min(1)
        return np.sqrt(np.maximum(nearest + np.square(points).sum(1), 0), dtype=float)

    def is_clear(self, points: Array) -> Array:
        """For points in the fit's frame."""
        return np.asarray(self.clearance(self.centre + self.radius * points) > self.margin)

    def mean_rate(self, row: Array) -> tuple[float, Array]:
        """The mean of 1 / r^2 along the path for a source at q / w, and the slopes of its logarithm along q and w."""
        assert self.path is not None
        rays = row[:3] - row[3] * self.path
        inverse = 1 / (np.square(rays).sum(1) + (row[3] * self.margin / self.radius / CLEAR_OF_PATH) ** 2 + 1e-12)
        pulls = -2 * inverse[:, None] ** 2 * rays / inverse.sum()
        return float(inverse.mean()), np.r_[pulls.sum(0), -(pulls * self.path).sum()]

    def mean_rates(self, places: Array) -> Array:
        """The same mean for many places, as (q and w, place); or 1 for a camera that stands still."""
        if self.path is None:
            return np.ones(places.shape[1], np.float32)
        path, (q, w) = self.path[:: len(self.path) // 250 + 1].astype(np.float32), np.split(places, [3])
        squares = np.square(q).sum(0) - 2 * w * (path @ q) + np.square(w) * np.square(path).sum(1)[:, None]
        return np.asarray((1 / np.maximum(squares, 1e-6)).mean(0), np.float32)


def _spacing(outline: Array) -> float:
    distinct = np.unique(outline, axis=0)
    if not 1 < len(distinct) < len(outline) / 4:
        return 0.0
    return float(np.median(np.sort(np.linalg.norm(distinct[:, None] - distinct, axis=2), axis=1)[:, 1]))
