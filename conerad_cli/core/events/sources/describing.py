"""A model's sources in the user's units."""

import math
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...gaussian import FWHM_PER_SIGMA
from ..kinematics import unit
from ..regions import Sky
from ..spectrum.line import LineCount
from .kernel import HEIGHT, NEARNESS, STEEPNESS, VARIANCE, WEIGHT, scores_at
from .model import DIRECTIONS, SIZE, Model, W
from .order import cone_densities
from .search import gain_of
from .survey import GAUSSIAN, Survey

# Draws that turn the covariance of a row into those of a direction and a place, which are not linear in it.
DRAWS = 2000
# The share of a Gaussian within one deviation.
ONE_SIGMA = math.erf(math.sqrt(0.5))
# The rows of a map of significance, and the events of each line that go into it.
MAP_ROWS = 90
MAPPED = 3000


def described(found: Survey, model: Model, family: list[int], robust: Array) -> dict[str, Any]:
    """The fields of a `Source` that is made of these parts, the strongest first, whose `robust` covariance is given."""
    row = model.sources[family[0]]
    middle, size = _middle_and_size(found, model, family)
    position = found.place(middle) if row[W] else None
    distance = found.camera.radius * found.problem.reach(middle) / middle[W] if row[W] else 0
    errors, statistical = (_errors(found, row, part) for part in (robust, model.place_covariance(family[0])))
    return {
        "direction": unit(middle[None, :W])[0].tolist(),
        "position": None if position is None else position.tolist(),
        "error_degrees": errors.degrees,
        "error_mm": errors.mm,
        "statistical_error_degrees": statistical.degrees,
        "statistical_error_mm": statistical.mm,
        "size_mm": float(size * distance) if row[SIZE] and row[W] else None,
        "size_degrees": float(np.degrees(size)) if row[SIZE] else None,
        "significance": _significance(found, model, family),
        "_covariance": errors.covariance,
        **_emission(found, model, family),
    }


def _middle_and_size(found: Survey, model: Model, family: list[int]) -> tuple[Array, float]:
    """A row, and the FWHM in radians. A point keeps its own place within its halo."""
    problem, parts = found.problem, family if model.sources[family[0], SIZE] else family[:1]
    weights = model.sent[:, parts].sum(0) + 1e-9
    rows = np.array([part / problem.reach(part) for part in model.sources[parts]])
    middle = np.average(rows, 0, weights)
    offsets = np.array([problem.separation(part, middle) for part in rows])
    return middle, FWHM_PER_SIGMA * np.sqrt(
        np.average((GAUSSIAN * rows[:, SIZE]) ** 2 + offsets**2 / 2, weights=weights)
    )


class Errors(NamedTuple):
    degrees: float
    mm: list[float] | None
    covariance: Array
    """Of the position or, if there is none, of the direction."""


def _errors(found: Survey, row: Array, covariance: Array) -> Errors:
    draws = np.random.default_rng(0).multivariate_normal(row[:SIZE], covariance, DRAWS, check_valid="ignore")
    chords = np.linalg.norm(unit(draws[:, :W]) - unit(row[None, :W]), axis=1)
    degrees = float(np.degrees(2 * np.arcsin(np.quantile(chords, ONE_SIGMA) / 2)))
    if not row[W]:
        return Errors(degrees, None, np.cov(unit(draws[:, :W]).T))
    slopes = found.camera.radius * np.column_stack([np.eye(3), -row[:W] / row[W]]) / row[W]
    spread = slopes @ covariance @ slopes.T
    return Errors(degrees, np.sqrt(np.diag(spread).clip(0)).tolist(), spread)


def _significance(found: Survey, model: Model, family: list[int]) -> float:
    without = reduce(Model.without, sorted(family, reverse=True), model)
    return round(math.sqrt(max(gain_of(model, found.problem.fitted(without, [])), 0)), 1)


def _emission(found: Survey, model: Model, family: list[int]) -> dict[str, Any]:
    """Its events, lines and nuclides."""
    samples = found.problem.samples
    counts = model.sent[:, family].sum(1) * [sample.scale for sample in samples]
    errors = counts * model.strength_errors()[:, family[0]] / np.maximum(model.strengths[:, family].sum(1), 1e-12)
    by_line = [
        LineCount(line, float(counts[index]), float(errors[index]))
        for index in np.argsort(-counts)
        if counts[index] and (line := samples[index].band.line)
    ]
    # Every emitter of positrons has the line at 511 keV, so that alone names none.
    nuclides = list(dict.fromkeys(line.nuclide for line, _, _ in by_line if line.nuclide and not line.is_annihilation))
    return {
        "events": round(float(counts.sum()), 1),
        "events_error": round(float(np.linalg.norm(errors)), 1),
        "lines": sorted(round(line.energy, 1) for line, _, _ in by_line),
        "nuclide": nuclides[0] if nuclides else None,
        "nuclides": nuclides,
        "_counts": by_line,
    }


def angular_resolution(found: Survey, source: int) -> float:
    """The FWHM in degrees of the angles by which a source's own cones miss it, as the fitted blur has them."""
    model = found.model
    index = int(np.argmax(model.sent[:, source]))
    sample, only = found.problem.samples[index], np.r_[np.zeros(DIRECTIONS), 1]
    own = (
        cone_densities(sample.cones, only, model.sources[[source]], model.blur, found.camera) * sample.cones[:, WEIGHT]
    )
    weights = (own / found.problem.totals(model)[index][0][sample.owners])[:DRAWS]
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
    smooth, scores = problem.totals(problem.fitted(problem.even())), [np.zeros(places.shape[1])]
    blur, rates = (
        np.r_[found.model.blur[:2], np.hypot(found.model.blur[2], sky.step / 2)],
        found.camera.mean_rates(places),
    )
    for sample, totals in zip(problem.samples, smooth, strict=True):
        end, norms = (
            np.searchsorted(sample.owners, max(MAPPED, found.searched // 2)),
            sample.acceptance.for_scores(blur[0]),
        )
        scores.append(scores_at(sample.cones[:end], sample.owners[:end], totals, places, blur, norms, rates))
    return np.max(scores, 0).reshape(sky.shape[1:])
