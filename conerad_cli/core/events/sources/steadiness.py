"""Whether a source shows in all kinds of cones, as a real one does, or only in a few, as the camera's faults do."""

import numpy as np

from ...arrays import Array
from ..clusters import cluster_centres, nearest_centres
from .kernel import AXIS, VERTEX
from .model import DIRECTIONS, Model, W
from .problem import Problem
from .robust import groupings

# Beside the groups that give the errors, the events are put in this many clusters of their vertices and axes.
KINDS = 12
# A source that has this share of its lines' events shows in all kinds.
ALL = 0.97


def steadiness(problem: Problem, model: Model) -> float:
    """The newest source's strength, over the deviation that the differences between kinds of events give that.

    It is Student's statistic across the kinds, less the part of their scatter that is mere chance.
    """
    source, parts, totals = len(model) - 1, problem.parts(model), problem.totals(model)
    lines = np.flatnonzero(model.emits[:, source]).tolist()
    # The chance that each event is the source's: given its energies, and from its places alone.
    after, before = np.hstack(
        [model.strengths[line, source] * parts[line, source].values / totals[line] for line in lines]
    )
    if problem.camera.moves:
        before = np.concatenate([_shares_by_rate(problem, model, line)[-1] for line in lines])
    cones, excess = np.concatenate([problem.samples[line].likeliest for line in lines]), after - before
    chance = float(excess @ excess)
    scatter = max(
        np.square(np.bincount(kinds, excess)).sum()
        for kinds in [_clusters(cones), *groupings(cones, model.sources[source])]
    )
    if scatter <= 2 * chance or before.mean() > ALL:
        return np.inf
    return float(before.sum() * chance / (before @ (1 - before) + 1e-9) / np.sqrt(scatter - 2 * chance))


def _shares_by_rate(problem: Problem, model: Model, line: int) -> Array:
    """As (source, event). For a camera that travels, an event's place says which sources were near."""
    vertices = problem.samples[line].likeliest[:, VERTEX]
    rates = np.array(
        [
            strength / np.square(row[:W] - row[W] * vertices).sum(1) / problem.camera.mean_rate(row)[0]
            for strength, row in zip(model.strengths[line], model.sources, strict=True)
        ]
    )
    return np.asarray(rates / (rates.sum(0) + model.shares[line, :DIRECTIONS].sum()))


def _clusters(cones: Array) -> Array:
    points = np.column_stack([cones[:, VERTEX], cones[:, AXIS]])
    points = (points - points.mean(0)) / (np.repeat(points.var(0).reshape(2, 3).sum(1), 3) ** 0.5 + 1e-9)
    return nearest_centres(points, cluster_centres(points[: 200 * KINDS], KINDS))
