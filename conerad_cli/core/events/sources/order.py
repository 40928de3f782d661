"""Whether a file's order of the hits is right, as the sources show it."""

import numpy as np

from ...arrays import Array
from ..hits.possibilities import HYPOTHESES
from .kernel import WEIGHT, ratios
from .model import Model, Problem
from .samples import DIRECTIONS, smooth_ratios

FIRST_GUESS = np.array([0.4, 0.2, 0.4])
"""The chance of each of `HYPOTHESES`, before any source is known."""
STEPS = 60
# A file that seems right for this share is taken as it is. Even a perfect one seems wrong for a few events, whose other
# cone happens to fit better.
TRUSTED = 0.9


def cone_densities(cones: Array, shares: Array, sources: Array, blur: Array) -> Array:
    """Each cone's own ratio under a model, as if it were its event's only one."""
    cones, each = cones.copy(), np.arange(len(cones))
    cones[:, WEIGHT] = 1
    densities = smooth_ratios(cones, each, len(each)) @ shares[:DIRECTIONS] if shares[:DIRECTIONS].any() else 0.0
    for row, share in zip(sources, shares[DIRECTIONS:], strict=True):
        densities = densities + (share * ratios(cones, each, len(each), row, blur)[0] if share else 0)
    return np.broadcast_to(densities, len(each))


def fitted_order(problem: Problem, model: Model) -> tuple[Array, float]:
    """The chance of each hypothesis, by EM, and the share of the sources' events whose file order is right."""
    likelihoods, weights = [], []
    for index, sample in enumerate(problem.samples):
        shares = model.shares[index]
        whole = cone_densities(sample.cones, shares, model.sources, model.blur)[:, None] * sample.possible.chances
        in_file = sample.possible.chances[:, 0] > 0
        columns = [np.bincount(sample.owners, column) for column in (*whole.T, whole[:, 2] * in_file)]
        likelihoods.append(np.column_stack(columns))
        # The background fits any order about as well, so only the sources' events have a say.
        weights.append(1 - sample.background @ shares[:DIRECTIONS] / problem.density(model, index))
    table, says = np.concatenate(likelihoods) + 1e-12, np.concatenate(weights).clip(0) + 1e-12
    order = np.full(len(HYPOTHESES), 1 / len(HYPOTHESES))
    for _ in range(STEPS):
        order = order * ((says / (table[:, :-1] @ order)) @ table[:, :-1]) / says.sum()
    right = (table[:, 0] * order[0] + table[:, -1] * order[2]) / (table[:, :-1] @ order)
    share = float(np.average(right, weights=says))
    return np.eye(len(HYPOTHESES))[0] if share > TRUSTED else order, share
