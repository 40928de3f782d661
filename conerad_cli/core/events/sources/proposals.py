"""Where one more source may lie: at the places whose cones the model explains least, or half of one that it has."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...parallel import each
from ..kinematics import spread_evenly, unit
from .kernel import NEARNESS, VARIANCE, ratios_at, scores_at
from .model import SIZE, Model, W
from .problem import Problem

# Candidates lie on shells of these radii of the camera, and at infinity, about STEP radii or radians apart.
SHELLS = (0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.1, 1.35, 1.7, 2.3, 3.5, 7)
STEP = 0.15
# Beside a path they also lie at these shares of its radius from so many places on it, in so many directions.
BESIDE = (0.02, 0.06)
STOPS = 60
AROUND = 12
# The candidates along the longest side of a --box.
IN_BOX = 12
# Candidates at a distance are scored by this many events of each line. Those at infinity are few, and get all.
SCORED = 1500
PROMISING = 2.5
"""The score from which a candidate is tried."""
# The candidates and the splits that are tried for each source, and the directions of a split.
TRIED = 4
SPLITS = 12
# Beyond this many radii, a source is split only across the line of sight.
FAR_REACH = 3


class Proposer:
    """It keeps each line's scores for as long as that line's sources stay the same."""

    def __init__(self, problem: Problem, far: bool) -> None:
        count = round(4 * np.pi / STEP**2)
        self._sky, self._far = _as_places(spread_evenly(count), 0), far
        self._near = _as_places(np.empty((0, 3)) if far else _points(problem, count), 1)
        self._places = np.hstack([self._sky, self._near])
        self._rates = [problem.camera.mean_rates(places) for places in (self._sky, self._near)]
        self._scores: dict[tuple[int, bytes], Array] = {}

    def candidates(self, problem: Problem, model: Model) -> Iterator[Model]:
        """Models with one more source, not yet fitted, the most promising first."""
        totals = problem.totals(model)
        keys = [(index, np.flatnonzero(emits).tobytes()) for index, emits in enumerate(model.emits)]
        new = [key for key in keys if key not in self._scores]
        self._scores |= zip(
            new, each(lambda key: self._score(problem, model, key[0], totals[key[0]]), new), strict=True
        )
        scores, directions = (
            np.array([self._scores[key] for key in keys]),
            self._places / np.linalg.norm(self._places, axis=0),
        )
        for _ in range(TRIED):
            index, best = np.unravel_index(scores.argmax(), scores.shape)
            if scores[index, best] < PROMISING:
                return
            events = min(len(problem.samples[index]), np.inf if best < self._sky.shape[1] else SCORED)
            share = min(scores[index, best] / np.sqrt(events) / 2, 0.5)
            yield model.with_source(
                np.r_[self._places[:, best], 0.0], int(index), share, "far" if self._far else "free"
            )
            scores[:, directions[:, best] @ directions > np.cos(2 * STEP)] = 0

    def _score(self, problem: Problem, model: Model, index: int, totals: Array) -> Array:
        sample = problem.samples[index]
        # The cones are widened, or they would slip between the places.
        blur, norms = (
            np.r_[model.blur[:2], np.hypot(model.blur[2], STEP / 3)],
            sample.acceptance.for_scores(model.blur[0]),
        )
        end, all_cones = np.searchsorted(sample.owners, SCORED), (sample.cones, sample.owners, totals)
        some_cones = sample.cones[:end], sample.owners[:end], totals
        sky = scores_at(*all_cones, self._sky, blur, norms, self._rates[0])
        near = scores_at(*some_cones, self._near, blur, norms, self._rates[1])
        # A score grows as the root of the events. Where both see a source, they must compete on equal terms.
        if near.max(initial=0) > 2 * PROMISING:
            sky *= np.sqrt(min(SCORED / len(sample), 1))
        return np.concatenate([sky, near])


def _as_places(points: Array, w: float) -> Array:
    return np.ascontiguousarray(np.column_stack([points, np.full(len(points), w)]).T, np.float32)


def _points(problem: Problem, count: int) -> Array:
    camera = problem.camera
    points = [np.zeros((1, 3)), *(radius * spread_evenly(round(count * min(radius, 1) ** 2)) for radius in SHELLS)]
    if camera.path is not None:
        stops = np.unique(camera.path[:: len(camera.path) // STOPS + 1].round(2), axis=0)
        points += [(stops[:, None] + radius * spread_evenly(AROUND)).reshape(-1, 3) for radius in BESIDE]
    if problem.walls is not None:
        sides = np.diff(problem.walls)[:, 0]
        counts = np.ceil(sides / sides.max() * IN_BOX).astype(int).clip(1)
        points.append(problem.walls[:, 0] + (np.indices(tuple(counts)).reshape(3, -1).T + 0.5) / counts * sides)
    return np.concatenate(points)[camera.is_clear(np.concatenate(points))]


def splits(problem: Problem, model: Model) -> Iterator[tuple[int, Model]]:
    """Models in which a source is split in two, with that source, the most promising first."""
    totals = problem.totals(model)
    found = each(lambda source: (*_best_split(problem, model, source, totals), source), range(len(model)))
    for score, offset, source in sorted(found, key=lambda split: -split[0])[:TRIED]:
        if score > PROMISING:
            yield source, model.split(source, offset)


def _best_split(problem: Problem, model: Model, source: int, totals: list[Array]) -> tuple[float, Array]:
    """Two close sources are first fitted as one that is blurred. This is the score for that, and the step to each.

    A mere blur makes every direction alike, so the score compares the best with the mean of all.
    """
    index, row = int(np.argmax(model.sent[:, source])), model.sources[source]
    sample, reach = problem.samples[index], problem.reach(row)
    steps = spread_evenly(2 * SPLITS)[:SPLITS]
    if row[W] * FAR_REACH < reach:
        steps = unit(np.cross(steps, row[:W]))
    sharp = np.quantile(sample.cones[:, [VARIANCE, NEARNESS]] @ model.blur[:2] ** 2, 0.25) + model.blur[2] ** 2
    steps = np.column_stack([steps * np.sqrt(row[SIZE] ** 2 + sharp * reach**2), np.zeros(SPLITS)])
    places = np.ascontiguousarray(np.vstack([row[:SIZE] + steps, row[:SIZE] - steps]).T, np.float32)
    blur = np.r_[model.blur[:2], np.hypot(model.blur[2], row[SIZE] / reach / 2)]
    values = ratios_at(
        sample.cones, sample.owners, len(sample), places, blur, sample.acceptance.for_scores(model.blur[0])
    )
    values = np.subtract(*(values / problem.camera.mean_rates(places) / totals[index][..., None]))
    both = values[:, :SPLITS] + values[:, SPLITS:]
    excess = both - both.mean(1, keepdims=True)
    scores = excess.sum(0) / np.sqrt(np.square(excess).sum(0) + 1)
    return float(scores.max()), steps[scores.argmax()]
