"""Errors that allow for an inexact model: the cluster-robust covariance (Liang and Zeger, 1986).

If the model were exact, events of every kind would pull a source the same way, but for chance. So the events' pulls are
summed within groups, and where those differ by more than chance, their scatter gives the error. The groups go by the
hits' places alone. Groups by the measured angle would make even a perfect camera look inconsistent.
"""

import numpy as np
from scipy.special import chdtri

from ...arrays import Array
from ..kinematics import unit
from .kernel import AXIS, NEARNESS, VERTEX
from .model import SIZE, Model, W
from .problem import Problem

# The groups by the geometric angle, by that within each quadrant of the axis, and by the lever arm.
BY_ANGLE = 6
BY_ANGLE_IN_QUADRANT = 2
BY_LEVER = 5
# The chance with which the groups of an exact model pass for different.
FALSE_ALARM = 0.01


def robust_covariances(problem: Problem, model: Model) -> list[Array]:
    """Of each source's q and w."""
    scores = problem.scores(model, np.diag(model.covariance) > 0)
    found = []
    for source in range(len(model)):
        emitting, own = np.flatnonzero(model.emits[:, source]), model.row_block(source)[:SIZE]
        pulls = np.concatenate(
            [scores[index].events @ model.covariance[np.ix_(scores[index].parameters, own)] for index in emitting]
        )
        cones = np.concatenate([problem.samples[index].likeliest for index in emitting])
        found.append(_largest(model.place_covariance(source), pulls, groupings(cones, model.sources[source])))
    return found


def groupings(cones: Array, row: Array) -> list[Array]:
    """Each event's group in a few ways, given its likeliest cone and the source's row."""
    rays = unit(row[:W] - row[W] * cones[:, VERTEX])
    # Which hit came first depends on the energies, so an axis counts the same in both senses.
    cosines = np.einsum("ij,ij->i", rays, cones[:, AXIS])
    axes = cones[:, AXIS] * np.sign(cosines)[:, None]
    sideways = np.linalg.svd(rays[:2000], full_matrices=len(rays) < 3)[2][1:] @ axes.T
    quadrants = 2 * (sideways[0] > 0) + (sideways[1] > 0)
    return [
        _quantiles(np.abs(cosines), BY_ANGLE),
        4 * _quantiles(np.abs(cosines), BY_ANGLE_IN_QUADRANT) + quadrants,
        _quantiles(cones[:, NEARNESS], BY_LEVER),
    ]


def _quantiles(values: Array, count: int) -> Array:
    return np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)


def _largest(statistical: Array, pulls: Array, groupings: list[Array]) -> Array:
    """In every direction at least the statistical covariance, and that of each grouping whose groups differ."""
    variances, axes = np.linalg.eigh(statistical)
    free = variances > 1e-9 * variances.max(initial=0)
    if not free.any():
        return statistical
    root = axes[:, free] * np.sqrt(variances[free])
    whitened = (pulls - pulls.mean(0)) @ (axes[:, free] / np.sqrt(variances[free]))
    covariance = np.eye(free.sum())
    for groups in groupings:
        members = np.unique(groups, return_inverse=True)[1]
        count = members.max() + 1
        if count < 2:
            continue
        sums = np.column_stack([np.bincount(members, column) for column in whitened.T])
        chance = np.column_stack([np.bincount(members, column**2) for column in whitened.T]) + 1e-12
        if (sums**2 / chance).sum() > chdtri((count - 1) * free.sum(), FALSE_ALARM):
            excess, turned = np.linalg.eigh(sums.T @ sums * count / (count - 1) - covariance)
            covariance = covariance + turned * excess.clip(0) @ turned.T
    return np.asarray(root @ covariance @ root.T)


def dispersion(problem: Problem, model: Model) -> float:
    """The mean factor by which the groups raise the variances of the newest source's place.

    A test of likelihoods must be divided by it (Rao and Scott, Annals of Statistics 12, 1984).
    """
    source = len(model) - 1
    robust, statistical = robust_covariances(problem, model)[source], model.place_covariance(source)
    ratios = np.linalg.pinv(statistical, 1e-8, hermitian=True) @ robust
    return max(float(np.trace(ratios)) / (2 if model.holds[source] == "far" else 3), 1)
