"""Whether a source shows in all kinds of cones, as a real one does, or only in a few, as the camera's faults do."""

import numpy as np

from ...arrays import Array
from ..clusters import cluster_centres, nearest_centres
from .kernel import AXIS, COSINE, VERTEX, WEIGHT
from .model import Model, Problem
from .samples import Sample

# The events are put in this many kinds, once by their hits' places and once by their angles.
KINDS = 12


def steadiness(problem: Problem, model: Model, without: Model) -> float:
    """What a source gains in log-likelihood, over the deviation that the differences between kinds of events give that.

    It is Student's statistic across the kinds, less the part of their scatter that is mere chance.
    """
    found = []
    changed = np.flatnonzero(model.lines[:, -1]).tolist()
    gains = np.concatenate(
        [np.log(problem.density(model, index) / problem.density(without, index)) for index in changed]
    )
    cones = np.concatenate([_likeliest(problem.samples[index]) for index in changed])
    for kinds in (_by_places(cones), np.argsort(np.argsort(cones[:, COSINE])) * KINDS // len(cones)):
        excess = np.bincount(kinds, gains - gains.mean())
        scatter = excess @ excess - 2 * len(gains) * gains.var()
        found.append(gains.sum() / np.sqrt(scatter) if scatter > 0 else np.inf)
    return float(min(found))


def _likeliest(sample: Sample) -> Array:
    order = np.lexsort([-sample.cones[:, WEIGHT], sample.owners])
    return sample.cones[order[np.flatnonzero(np.diff(sample.owners, prepend=-1))]]


def _by_places(cones: Array) -> Array:
    """Clusters of vertices and axes."""
    points = np.column_stack([cones[:, VERTEX], cones[:, AXIS]])
    points = (points - points.mean(0)) / (np.repeat(points.var(0).reshape(2, 3).sum(1), 3) ** 0.5 + 1e-9)
    return nearest_centres(points, cluster_centres(points[: 200 * KINDS], KINDS))
