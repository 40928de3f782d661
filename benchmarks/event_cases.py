"""Event lists with a known truth, from cameras with sharp cones and with wide ones."""

import numpy as np

from conerad_cli import events
from conerad_cli.core.images.grid import pixel_centres

HALF = 60
# Balls as (activity, centre in mm, radius in mm), which add up.
OBJECTS = {
    "organs": [(1, (0, 0, 0), 48), (5, (-20, 14, 0), 13), (8, (22, -12, 0), 8), (-1, (12, 24, 0), 12)],
    "lesions": [(1, (5, 0, 0), 36), (9, (18, 10, 0), 7), (9, (-10, -14, 0), 9), (4, (-8, 16, 0), 6)],
    "balls": [(1, (-22, 18, 0), 14), (1.5, (24, 18, 0), 9), (0.6, (0, -24, 0), 18)],
}


def volume(name: str, size: int, fine: int = 3) -> np.ndarray:
    along = HALF * pixel_centres(size * fine)
    z, y, x = np.meshgrid(along, -along, along, indexing="ij", sparse=True)
    values = sum(
        value * ((x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 < radius**2) for value, (a, b, c), radius in OBJECTS[name]
    )
    return np.reshape(values, (size, fine) * 3).mean((1, 3, 5))


def listed(name: str, camera: str, count: int, blur: float | None, **options: object) -> np.ndarray:
    """With no `blur`, the camera is a shell of thick crystal: close hits, errors in place, and some wrong pairs."""
    rows = events.simulate(
        volume(name, 96, 1), camera=camera, events=count, box=HALF, blur=blur or 3, seed=1, **options
    )
    if blur is None:
        random, legs = np.random.default_rng(2), rows[:, 4:7] - rows[:, :3]
        legs *= ((1.5 + random.exponential(5, count)) / np.linalg.norm(legs, axis=1))[:, None]
        legs[::6] = np.roll(legs[::6], 1, 0)
        rows[:, 4:7] = rows[:, :3] + legs + random.normal(0, 0.7, legs.shape)
    return rows


def scaled_error(image: np.ndarray, truth: np.ndarray) -> float:
    """The relative L2 error, once the image has the truth's sum."""
    return float(np.linalg.norm(image * truth.sum() / image.sum() - truth) / np.linalg.norm(truth))
