"""A model's sources in the user's units."""

import math
from functools import reduce
from typing import Any

import numpy as np

from ...arrays import Array
from ...gaussian import FWHM_PER_SIGMA
from ..kinematics import unit
from ..regions import Sky
from .kernel import HEIGHT, NEARNESS, STEEPNESS, VARIANCE, WEIGHT, scores_at
from .model import SIZE, Model, W
from .order import cone_densities
from .samples import DIRECTIONS
from .survey import GAUSSIAN, Survey

# Draws that turn the covariance of a row into those of a direction and a place, which are not linear in it.
DRAWS = 2000
# The share of a Gaussian within one deviation.
ONE_SIGMA = math.erf(math.sqrt(0.5))
# The rows of a map of significance, and the events of each line that go into it.
MAP_ROWS = 90
MAPPED = 3000


def described(found: Survey, model: Model, family: list[int]) -> dict[str, Any]:
    """The fields of a `Source` that is made of these parts, the strongest first."""
    assert model.covariance is not None
    problem, first = found.problem, family[0]
    row, own = model.sources[first], slice(5 * first, 5 * first + SIZE)
    sent = np.array([len(sample) * sample.scale for sample in problem.samples])
    shares = model.shares[:, DIRECTIONS:][:, family]
    errors = np.array([[model.share_error(index, part) for part in family] for index in range(len(sent))])
    # A point keeps its own place within its halo. An extended source lies at the middle of its parts.
    parts = family if row[SIZE] else family[:1]
    weights = (sent @ shares)[: len(parts)] + 1e-9
    rows = np.array([part / problem.reach(part) for part in model.sources[parts]])
    middle = np.average(rows, 0, weights)
    offsets = np.array([problem.separation(part, middle) for part in rows])
    size = FWHM_PER_SIGMA * np.sqrt(np.average((GAUSSIAN * rows[:, SIZE]) ** 2 + offsets**2 / 2, weights=weights))

    direction, covariance = unit(middle[None, :W])[0], model.covariance[own, own]
    position = found.place(middle) if row[W] else None
    draws = np.random.default_rng(0).multivariate_normal(row[:SIZE], covariance, DRAWS, check_valid="ignore")
    angles = np.linalg.norm(unit(draws[:, :W]) - unit(row[None, :W]), axis=1)
    if position is None:
        spread = np.cov(unit(draws[:, :W]).T)
    else:
        slopes = found.camera.radius * np.column_stack([np.eye(3), -row[:W] / row[W]]) / row[W]
        spread = slopes @ covariance @ slopes.T

    without = reduce(Model.without, sorted(family, reverse=True), model)
    statistic = 2 * (model.likelihood - problem.fitted(without, only_shares=True).likelihood)
    strongest = np.argsort(-sent * shares.sum(1))
    lines = [line for index in strongest if shares[index].any() and (line := problem.samples[index].band.line)]
    # Every emitter of positrons has the line at 511 keV, so that alone names none.
    nuclides = list(dict.fromkeys(line.nuclide for line in lines if line.nuclide and not line.is_annihilation))
    distance = found.camera.radius * problem.reach(middle) / middle[W] if row[W] else 0
    return {
        "direction": direction.tolist(),
        "error_degrees": float(np.degrees(2 * np.arcsin(np.quantile(angles, ONE_SIGMA) / 2))),
        "position": None if position is None else position.tolist(),
        "error_mm": None if position is None else np.sqrt(np.diag(spread).clip(0)).tolist(),
        "events": round(float((sent @ shares).sum()), 1),
        "events_error": round(float(np.linalg.norm(sent * errors[:, 0])), 1),
        "significance": round(float(np.sqrt(max(statistic, 0))), 1),
        "lines": sorted(round(line.energy, 1) for line in lines),
        "nuclide": nuclides[0] if nuclides else None,
        "nuclides": nuclides,
        "size_mm": float(size * distance) if row[SIZE] and row[W] else None,
        "size_degrees": float(np.degrees(size)) if row[SIZE] else None,
        "_covariance": spread,
    }


def angular_resolution(found: Survey, source: int) -> float:
    """The FWHM in degrees of the angles by which a source's own cones miss it, as the fitted blur has them."""
    model = found.model
    index = int(np.argmax(model.shares[:, DIRECTIONS + source] * [len(sample) for sample in found.problem.samples]))
    sample, only = found.problem.samples[index], np.r_[np.zeros(DIRECTIONS), 1]
    own = cone_densities(sample.cones, only, model.sources[[source]], model.blur) * sample.cones[:, WEIGHT]
    weights = (own / found.problem.density(model, index)[sample.owners])[:DRAWS]
    squares = sample.cones[:DRAWS, [VARIANCE, NEARNESS]] @ model.blur[:2] ** 2 + model.blur[2] ** 2
    angles = np.geomspace(1e-4, 1.5, 200)
    misses, tails = angles[:, None] ** 2 / (3 * squares), model.blur[3]
    profile = (tails / (1 + misses) ** 2 + (1 - tails) * HEIGHT * np.exp(-STEEPNESS * misses.clip(None, 50))) @ (
        weights / np.sqrt(squares)
    )
    return float(f"{np.degrees(2 * np.interp(-profile[0] / 2, -profile, angles)):.3g}")


def significance_map(found: Survey) -> Array:
    """For each direction, the excess over the smooth background in deviations, in the line where that is largest."""
    sky, problem = Sky(MAP_ROWS), found.problem
    places = np.array([*sky.directions().reshape(3, -1), np.zeros(2 * MAP_ROWS**2)], np.float32)
    smooth, scores = problem.fitted(Model.even(len(problem.samples))), [np.zeros(places.shape[1])]
    for index, sample in enumerate(problem.samples):
        end, blur = (
            np.searchsorted(sample.owners, MAPPED),
            np.r_[found.model.blur[:2], np.hypot(found.model.blur[2], sky.step / 2)],
        )
        scores.append(scores_at(sample.cones[:end], sample.owners[:end], problem.density(smooth, index), places, blur))
    return np.max(scores, 0).reshape(sky.shape[1:])
