"""Whether a file's order of the hits is right, as the sources show it."""

import numpy as np

from ...arrays import Array
from ..hits.possibilities import HYPOTHESES
from .acceptance import Acceptance
from .camera import Camera
from .kernel import VERTEX, WEIGHT, ratios
from .model import DIRECTIONS, Model, W
from .problem import Problem
from .samples import smooth_ratios

FIRST_GUESS = np.array([0.4, 0.2, 0.4])
"""The chance of each of `HYPOTHESES`, before any source is known."""
STEPS = 60
# A file that seems right for this share is taken as it is. Even a perfect one seems wrong for a few events, whose other
# cone happens to fit better.
TRUSTED = 0.9


def cone_densities(
    cones: Array, shares: Array, sources: Array, blur: Array, camera: Camera, commonness: Array | float = 1
) -> Array:
    """Each cone's own ratio under a model, as if it were its event's only one."""
    cones, each, plain = cones.copy(), np.arange(len(cones)), Acceptance.none()
    cones[:, WEIGHT] = 1
    densities = np.zeros(len(cones))
    if shares[:DIRECTIONS].any():
        densities += smooth_ratios(cones, each, len(each), plain)[0] @ shares[:DIRECTIONS] * commonness
    for row, share in zip(sources, shares[DIRECTIONS:], strict=True):
        if share:
            # With no norms, the kernel gives the ratio over the squared distance.
            rates = (
                camera.mean_rate(row)[0] if camera.moves else 1 / np.square(row[:W] - row[W] * cones[:, VERTEX]).sum(1)
            )
            densities += share * ratios(cones, each, len(each), row, blur, plain.for_fits(1))[0][0] / rates
    return densities


def fitted_order(problem: Problem, model: Model) -> tuple[Array, float]:
    """The chance of each hypothesis, by EM, and the share of the sources' events whose file order is right."""
    likelihoods, weights = [], []
    for sample, shares, totals in zip(problem.samples, model.shares, problem.totals(model), strict=True):
        commonness = np.broadcast_to(sample.acceptance.commonness, len(sample))[sample.owners]
        densities = cone_densities(sample.cones, shares, model.sources, model.blur, problem.camera, commonness)
        whole = densities[:, None] * sample.possible.chances
        in_file = sample.possible.chances[:, 0] > 0
        columns = [np.bincount(sample.owners, column) for column in (*whole.T, whole[:, 2] * in_file)]
        likelihoods.append(np.column_stack(columns))
        # The background fits any order about as well, so only the sources' events have a say.
        weights.append(1 - sample.background[0] @ shares[:DIRECTIONS] / totals[0])
    table, says = np.concatenate(likelihoods) + 1e-12, np.concatenate(weights).clip(0) + 1e-12
    order = np.full(len(HYPOTHESES), 1 / len(HYPOTHESES))
    for _ in range(STEPS):
        order = order * ((says / (table[:, :-1] @ order)) @ table[:, :-1]) / says.sum()
    right = (table[:, 0] * order[0] + table[:, -1] * order[2]) / (table[:, :-1] @ order)
    share = float(np.average(right, weights=says))
    return np.eye(len(HYPOTHESES))[0] if share > TRUSTED else order, share
