"""Adding sources one by one, for as long as each explains enough more than the model without it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...parallel import each, tracked
from ..kinematics import spread_evenly, unit
from .kernel import NEARNESS, VARIANCE, ratios, ratios_at, scores_at
from .model import SIZE, Model, Problem, W
from .order import fitted_order
from .samples import DIRECTIONS
from .steadiness import steadiness

# A source must raise twice the log-likelihood by CHANCE, which luck does not, and by this much for each event of its
# lines, which an inexact model does not.
CHANCE = 30
INEXACT = 0.01
# The same for its distance, which must beat infinity, and for its size, which must beat a point.
DISTANCE_CHANCE = 12
DISTANCE_INEXACT = 0.002
SIZE_CHANCE = 16
# A source has a line if its share there is this many deviations above zero.
HAS_LINE = 3.5
# Candidates lie on shells of these radii of the camera, and at infinity, about STEP radii or radians apart.
SHELLS = (0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.1, 1.35, 1.7, 2.3, 3.5, 7)
STEP = 0.15
# They are scored by this many events of each line, and tried only above this score.
SCORED = 2000
PROMISING = 2.5
# No source lies within this many radii of the hits. There, activity could explain any event.
CLEAR = 0.1
# The most sources in the fit, the candidates and the splits that are tried for each, and the directions of a split.
MOST_SOURCES = 16
CANDIDATES = 4
SPLITS = 12
# The steps of a fit that show whether it is worth going on.
FIRST_STEPS = 4
# No extended source is quite a Gaussian. So a source within this many of its sizes must gain this much more for each
# of its events.
WITHIN = 3.5
LUMPY = 0.12
# The steadiness that a source needs: alone in its lines, beside another, and with under FAINT of the others' gain.
STEADY = (1.5, 2.5, 4.0)
FAINT = 0.015
# Beyond this many radii, a source is split only across the line of sight.
FAR_REACH = 3
# The candidates along the longest side of a --box, and of a flat one.
IN_BOX = 16
IN_PLANE = 40
# A size is first tried at this many times the blur's constant part, and at least at this many radians.
FIRST_SIZE = (1.5, 0.03)


def threshold(problem: Problem, model: Model, source: int) -> float:
    events = np.array([len(sample) for sample in problem.samples])
    return float(CHANCE + INEXACT * events[model.lines[:, source]].sum())


def candidates(problem: Problem, far: bool) -> Array:
    """(q and w, place), in single precision."""
    count = round(4 * np.pi / STEP**2)
    sky = np.column_stack([spread_evenly(count), np.zeros(count)])
    if far:
        return np.ascontiguousarray(sky.T, np.float32)
    if problem.walls is None:
        points = np.concatenate(
            [[[0, 0, 0]], *(radius * spread_evenly(round(count * min(radius, 1) ** 2)) for radius in SHELLS)]
        )
    else:
        sides = np.diff(problem.walls)[:, 0]
        counts = (
            np.ceil(sides / sides.max() * (IN_BOX if sides.min() > sides.max() / 8 else IN_PLANE)).astype(int).clip(1)
        )
        points = problem.walls[:, 0] + (np.indices(tuple(counts)).reshape(3, -1).T + 0.5) / counts * sides
    camera = problem.camera
    points = points[camera.clearance(camera.centre + camera.radius * points) > CLEAR * camera.radius]
    rows = np.column_stack([points, np.ones(len(points))])
    return np.ascontiguousarray((rows if problem.walls is not None else np.vstack([rows, sky])).T, np.float32)


class Outcome(NamedTuple):
    problem: Problem
    """With its cones weighed by the order that was fitted."""
    model: Model
    order: Array | None
    doubtful: list[Model]
    """Each is `model` with one more source, which the camera's faults could have made."""


def search(problem: Problem, order: Array | None, far: bool, most: int = MOST_SOURCES) -> Outcome:
    """The sources and, if a first guess of the `order` is given, that too."""
    model, places = problem.fitted(Model.even(len(problem.samples))), candidates(problem, far)
    doubtful: list[Model] = []
    for _ in tracked(range(2 * most), "Finding sources", None):
        if len(model) == most or not places.size:
            break
        better, doubtful = _next(problem, model, places, far)
        if better is None:
            break
        if order is not None:
            order = fitted_order(problem, better)[0]
            problem = replace(problem, samples=[sample.in_order(order) for sample in problem.samples])
            better = problem.fitted(better)
        # A size that the blur could stand in for shows once there is a second source.
        for source in np.flatnonzero(better.sources[:-1, SIZE] == 0):
            better = _with_size(problem, better, int(source))
        model = _pruned(problem, better)
    return Outcome(
        problem, _settled(problem, model), order, [_with_distance(problem, tried, len(tried) - 1) for tried in doubtful]
    )


def _next(problem: Problem, model: Model, places: Array, far: bool) -> tuple[Model | None, list[Model]]:
    """The model with one more sure source or, if there is none, those with a doubtful one."""
    doubtful: list[Model] = []
    for tried in _proposals(problem, model, places, far):
        gain, row = 2 * (tried.likelihood - model.likelihood), tried.sources[-1]
        rivals = np.flatnonzero((model.lines & tried.lines[:, -1:]).any(0)).tolist()
        angles = [problem.separation(row, model.sources[rival]) for rival in rivals]
        within = [
            rival
            for rival, angle in zip(rivals, angles, strict=True)
            if angle * problem.reach(model.sources[rival]) < WITHIN * model.sources[rival, SIZE]
        ]
        needed = threshold(problem, tried, -1) + LUMPY * sum(problem.sent(model, rival) for rival in within)
        if gain < (needed + CHANCE) / 2 or not _is_clear(problem, tried):
            continue
        is_faint = len(rivals) and gain < FAINT * 2 * model.likelihood
        if is_faint and row[SIZE] > STEP / 2 * problem.reach(row):
            continue  # a faint and broad excess is the background of a camera with an uneven sensitivity
        steady = steadiness(problem, tried, model) > STEADY[2 if is_faint else min(len(rivals), 1)]
        if steady and gain > needed:
            return tried, []
        if within or (gain < needed and not steady):
            continue
        if min(angles + [problem.separation(row, other.sources[-1]) for other in doubtful], default=np.pi) > 2 * STEP:
            doubtful.append(tried)
    return None, doubtful


def _proposals(problem: Problem, model: Model, places: Array, far: bool) -> Iterator[Model]:
    """Fitted models with one more source: at the best candidates, and then by splitting a source in two."""
    scores = np.array(each(lambda index: _scores(problem, model, index, places), range(len(problem.samples))))
    for _ in range(CANDIDATES):
        index, best = np.unravel_index(scores.argmax(), scores.shape)
        if scores[index, best] < PROMISING:
            break
        place = places[:, best].astype(float)
        share = min(scores[index, best] / np.sqrt(min(len(problem.samples[index]), SCORED)) / 2, 0.5)
        tried = problem.fitted(model.with_source(np.r_[place, 0], int(index), share, far), steps=FIRST_STEPS)
        if 2 * (tried.likelihood - model.likelihood) > threshold(problem, tried, -1) / 4:
            yield _with_size(problem, _with_lines(problem, problem.fitted(tried)), len(model))
        scores[:, place @ places > np.cos(2 * STEP) * np.linalg.norm(place) * np.linalg.norm(places, axis=0)] = 0
    splits = [(*_best_split(problem, model, source), source) for source in range(len(model))]
    for score, offset, source in sorted(splits, key=lambda split: -split[0])[:CANDIDATES]:
        if score > PROMISING:
            tried = problem.fitted(model.split(source, offset), steps=2 * FIRST_STEPS)
            if 2 * (tried.likelihood - model.likelihood) > threshold(problem, tried, -1) / 2:
                yield _with_size(problem, problem.fitted(tried), len(model))


def _best_split(problem: Problem, model: Model, source: int) -> tuple[float, Array]:
    """Two close sources are first fitted as one that is blurred. This is the step to each, and the score for it.

    A mere blur makes every direction alike, so the score compares the best with the mean of all.
    """
    index, row = int(np.argmax(model.shares[:, DIRECTIONS + source])), model.sources[source]
    sample, reach = problem.samples[index], problem.reach(row)
    steps = spread_evenly(2 * SPLITS)[:SPLITS]
    if row[W] * FAR_REACH < reach:
        steps = unit(np.cross(steps, row[:W]))
    spread = np.hypot(
        row[SIZE] / reach,
        np.sqrt(np.quantile(sample.cones[:, [VARIANCE, NEARNESS]] @ model.blur[:2] ** 2, 0.25) + model.blur[2] ** 2),
    )
    steps = np.column_stack([steps * reach * spread, np.zeros(SPLITS)])
    places = np.ascontiguousarray(np.vstack([row[:SIZE] + steps, row[:SIZE] - steps]).T, np.float32)
    values = ratios_at(
        sample.cones,
        sample.owners,
        len(sample),
        places,
        np.r_[model.blur[:2], np.hypot(model.blur[2], row[SIZE] / reach / 2)],
    )
    both = (values[:, :SPLITS] + values[:, SPLITS:]) / problem.density(model, index)[:, None]
    excess = both - both.mean(1, keepdims=True)
    scores = excess.sum(0) / np.sqrt(np.square(excess).sum(0) + 1)
    return float(scores.max()), steps[scores.argmax()]


def _scores(problem: Problem, model: Model, index: int, places: Array) -> Array:
    sample = problem.samples[index]
    end = np.searchsorted(sample.owners, SCORED)
    # The cones are widened, or they would slip between the places.
    blur = np.r_[model.blur[:2], np.hypot(model.blur[2], STEP / 3)]
    return np.asarray(scores_at(sample.cones[:end], sample.owners[:end], problem.density(model, index), places, blur))


def _is_clear(problem: Problem, model: Model) -> bool:
    rows, camera = model.sources[model.sources[:, W] > 1e-3], problem.camera
    points = camera.centre + camera.radius * rows[:, :W] / rows[:, W, None]
    return bool((camera.clearance(points) > CLEAR * camera.radius).all())


def _with_lines(problem: Problem, model: Model) -> Model:
    """The newest source, with every line in which it shows."""
    emits = model.lines.copy()
    for index, sample in enumerate(problem.samples):
        if not emits[index, -1]:
            own = ratios(sample.cones, sample.owners, len(sample), model.sources[-1], model.blur)[0]
            excess = own / problem.density(model, index) - 1
            emits[index, -1] = excess.sum() > HAS_LINE * np.sqrt(excess @ excess)
    return model if (emits == model.lines).all() else problem.fitted(replace(model, emits=emits))


def _size_threshold(problem: Problem, model: Model, source: int) -> float:
    return SIZE_CHANCE + INEXACT * problem.sent(model, source)


def _with_size(problem: Problem, model: Model, source: int) -> Model:
    """The model in which a point is given a size, if that is clearly better."""
    row = model.sources[source]
    if row[SIZE]:
        return model
    wide = model.changed(source, SIZE, problem.reach(row) * max(FIRST_SIZE[0] * model.blur[2], FIRST_SIZE[1]))
    needed, wide = _size_threshold(problem, model, source), problem.fitted(wide, steps=FIRST_STEPS)
    if 2 * (wide.likelihood - model.likelihood) > needed / 4:
        wide = problem.fitted(wide)
    return wide if 2 * (wide.likelihood - model.likelihood) > needed else model


def _pruned(problem: Problem, model: Model) -> Model:
    """Without the sources that later ones have replaced."""
    for source in reversed(range(len(model) - 1)):
        errors = [model.share_error(index, source) or np.inf for index in range(len(problem.samples))]
        doubted = np.square(model.shares[:, DIRECTIONS + source] / errors).sum() < 2 * threshold(problem, model, source)
        if doubted:
            fewer = problem.fitted(model.without(source))
            model = fewer if 2 * (model.likelihood - fewer.likelihood) < threshold(problem, model, source) else model
    return model


def _settled(problem: Problem, model: Model) -> Model:
    """Each source keeps a size, a distance and a line only if the whole model still needs it."""
    for source in range(len(model)):
        if model.sources[source, SIZE] and len(model) > 1:
            point = problem.fitted(model.changed(source, SIZE, 0))
            model = (
                point if 2 * (model.likelihood - point.likelihood) < _size_threshold(problem, model, source) else model
            )
        model = _with_distance(problem, model, source)
    emits = model.lines.copy()
    for index, source in zip(*np.nonzero(emits), strict=True):
        clear = model.shares[index, DIRECTIONS + source] > HAS_LINE / 2 * model.share_error(index, source)
        emits[index, source] = clear or emits[:, source].sum() == 1
    if (emits == model.lines).all():
        return model
    shares = model.shares * np.column_stack([np.ones((len(emits), DIRECTIONS)), emits])
    return problem.fitted(replace(model, emits=emits, shares=shares))


def _with_distance(problem: Problem, model: Model, source: int) -> Model:
    """The model in which a source is at infinity, unless its distance is clearly better."""
    if problem.walls is not None or model.far[source]:
        return model
    assert model.covariance is not None
    row, needed = model.sources[source], DISTANCE_CHANCE + DISTANCE_INEXACT * problem.sent(model, source)
    # Where w is the largest part or far from zero, there is no need to try infinity.
    if row[W] ** 2 > 10 * needed * model.covariance[5 * source + W, 5 * source + W] and row[W] > 0:
        return model
    far = tuple(held or other == source for other, held in enumerate(model.far))
    distant = problem.fitted(replace(model.changed(source, W, 0), far=far))
    return model if 2 * (model.likelihood - distant.likelihood) > needed else distant
