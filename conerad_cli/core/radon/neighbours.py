"""Differences and means over the vertices of a layout that are neighbours in space, whatever the order of its rows.

Two vertices are near if both their positions and their axes are.
"""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from .layout import Layout


@lru_cache(maxsize=1)
def _nearest(layout: Layout, count: int = 7) -> Array:
    """The rows of each vertex's `count` nearest, itself included, as (vertex, neighbour)."""
    from scipy.spatial import KDTree

    points = layout.rows()
    return np.reshape(KDTree(points).query(points, min(count, len(points)))[1], (len(points), -1))


@lru_cache(maxsize=1)
def _stencils(layout: Layout, max_stencils: int = 2**13, width: float = 2) -> tuple[Array, Array]:
    """The rows and the weights of a finite difference at each of up to `max_stencils` vertices.

    The weights have norm 1 and sum 0, and otherwise minimise the variance of the difference of a Gaussian process
    whose correlation length is `width` times the stencil's radius. On a line this gives the usual sixth difference,
    and in an area it removes nearly all of a quadratic.
    """
    rows = _nearest(layout)
    if len(rows) > max_stencils:
        rows = rows[np.random.default_rng(0).choice(len(rows), max_stencils, replace=False)]
    points = layout.rows()[rows]
    squares = np.square(points[:, :, None] - points[:, None]).sum(-1)
    covariance = np.exp(-squares / (2 * width**2 * squares[:, :1].max(-1, keepdims=True) + 1e-30))
    contrasts = np.linalg.svd(np.ones((1, rows.shape[1])))[2][1:]  # an orthonormal basis of the vectors of sum 0
    return rows, np.linalg.eigh(contrasts @ covariance @ contrasts.T)[1][..., 0] @ contrasts


def neighbour_means(data: Array, layout: Layout) -> Array:
    """The mean of data (vertex, angle) over each vertex's neighbours."""
    rows = _nearest(layout)
    return np.asarray(sum(data[column] for column in rows.T) / rows.shape[1])


def neighbour_differences(data: Array, layout: Layout) -> tuple[Array, Array]:
    """High-order differences of data (vertex, angle) that keep the variance of white noise, and the vertex of each.

    Vertices at which nothing was measured are left out first. Any other NaN spreads to the differences that use it.
    """
    measured = np.flatnonzero(np.isfinite(data).any(1))
    if len(measured) < 2:
        return data[:0], measured[:0]
    rows, weights = _stencils(layout[measured])
    rough = sum(weight[:, None] * data[measured[row]] for row, weight in zip(rows.T, weights.T, strict=True))
    return np.asarray(rough), measured[rows[:, 0]]
