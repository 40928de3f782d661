"""A few rounds of k-means, from the first points on, for points that come in no order."""

import numpy as np

from ..arrays import Array

ROUNDS = 5


def nearest_centres(points: Array, centres: Array) -> Array:
    return np.asarray((np.square(centres).sum(1) - 2 * points @ centres.T).argmin(1))


def cluster_centres(points: Array, most: int) -> Array:
    centres = points[:most]
    for _ in range(ROUNDS):
        owners = nearest_centres(points, centres)
        centres = np.array([points[owners == owner].mean(0) for owner in np.unique(owners)])
    return centres
