"""Newton's step within limits."""

import numpy as np

from ...arrays import Array


def damped(curvature: Array, damping: float) -> Array:
    return curvature + np.diag(damping * np.diag(curvature) + 1e-6)


def bounded_step(gradient: Array, curvature: Array, damping: float, least: Array, most: Array) -> Array:
    """Newton's step. A parameter that would pass its limit stops there, and the others are solved for again."""
    matrix, step = damped(curvature, damping), np.zeros(len(gradient))
    free = (least < most) & ~((least >= 0) & (gradient <= 0)) & ~((most <= 0) & (gradient >= 0))
    while free.any():
        pull = gradient[free] - matrix[np.ix_(free, ~free)] @ step[~free]
        wanted = np.linalg.solve(matrix[np.ix_(free, free)], pull)
        # Go towards that as far as the limits allow, so that the quadratic never gets worse.
        change = wanted - step[free]
        room = np.where(change > 0, most[free], least[free]) - step[free]
        reach = np.divide(room, change, out=np.full(len(change), np.inf), where=change != 0).clip(0)
        step[free] += min(reach.min(), 1) * change
        if reach.min() >= 1:
            break
        free[np.flatnonzero(free)[reach <= reach.min()]] = False
    return step
