"""Adding sources one by one, for as long as each explains enough more than the model without it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Array
from ...parallel import tracked
from .criteria import Criteria, Evidence
from .model import SIZE, Model, W
from .order import fitted_order
from .problem import Problem
from .proposals import STEP, Proposer, splits
from .robust import dispersion
from .steadiness import steadiness

MOST_SOURCES = 16
# A fit goes on beyond its first few steps if those gain this share of what is needed.
FIRST_STEPS = 4
HOPEFUL = 0.25
# A source lies within an extended one if it is within this many of its sizes.
WITHIN = 3.5
# A size is first tried at this many times the blur's constant part, and at least at this many radians.
FIRST_SIZE = 1.5
LEAST_FIRST_SIZE = 0.03
# A source belongs in --box if it keeps all but this share of its gain there.
BOXED = 0.1


def gain_of(better: Model, model: Model) -> float:
    return 2 * (better.likelihood - model.likelihood)


@dataclass
class Search:
    problem: Problem
    order: Array | None
    """The chance of each of `HYPOTHESES`, if the file's order is to be tested."""
    far: bool
    criteria: Criteria
    doubtful: list[Model] = field(default_factory=list)
    """Each has one more source than the model, which the camera's faults could have made."""

    def run(self, most: int = MOST_SOURCES) -> Model:
        model, proposer = self.problem.fitted(self.problem.even()), Proposer(self.problem, self.far)
        for _ in tracked(range(2 * most), "Finding sources", None):
            if len(model) == most or (better := self._next(model, proposer)) is None:
                break
            model = self._pruned(self._refitted(better))
        self.doubtful = [self.problem.fitted(self._placed(tried, len(tried) - 1)) for tried in self.doubtful]
        return self._settled(model)

    def _next(self, model: Model, proposer: Proposer) -> Model | None:
        """The model with one more sure source, or with more lines for one that it has, if there is such a one."""
        self.doubtful = []
        for tried in self._proposals(model, proposer):
            if (adopted := self._adopted(tried, model)) is not None:
                return adopted
            evidence = self._weigh(tried, model)
            if self.criteria.is_sure(evidence):
                self.doubtful = []
                return tried
            others = [*model.sources[self._rivals(tried, -1)], *(other.sources[-1] for other in self.doubtful)]
            is_apart = all(self.problem.separation(tried.sources[-1], other) > 2 * STEP for other in others)
            if is_apart and self.criteria.is_doubtful(evidence):
                self.doubtful.append(tried)
        return None

    def _proposals(self, model: Model, proposer: Proposer) -> Iterator[Model]:
        """Fitted models with one more source, which lies clear of the camera."""
        new, fit = len(model), self.problem.fitted
        for moved, start in _starts(self.problem, model, proposer):
            # The blur has taken up two close sources, and must give way to them.
            only = moved if len(moved) == 1 else None
            tried = fit(start, only, steps=FIRST_STEPS * len(moved))
            if gain_of(tried, model) > HOPEFUL * self._needed(tried, new):
                tried = self._with_size(self._with_lines(fit(tried, only)), new)
                rows = tried.sources[tried.sources[:, W] > 1e-3]
                if self.problem.camera.is_clear(rows[:, :W] / rows[:, W, None]).all():
                    yield tried

    def _adopted(self, tried: Model, model: Model) -> Model | None:
        """With the newest source's lines given to an older one in its place, if that explains them about as well."""
        for source in set(range(len(model))) - set(self._rivals(tried, -1)):
            if self.problem.separation(tried.sources[-1], model.sources[source]) < STEP:
                emits = model.emits.copy()
                emits[:, source] |= tried.emits[:, -1]
                adopted = self.problem.fitted(replace(model, emits=emits), [source])
                if gain_of(tried, adopted) < self.criteria.distance:
                    return adopted
        return None

    def _weigh(self, tried: Model, model: Model) -> Evidence:
        rivals = self._rivals(tried, -1)
        around = [rival for rival in rivals if self._lies_within(tried.sources[-1], model.sources[rival])]
        is_broad = bool(tried.sources[-1, SIZE] > STEP / 2 * self.problem.reach(tried.sources[-1]))
        sent = model.sent[tried.emits[:, -1]].sum(0)
        gain, sent_by_rivals, sent_around = gain_of(tried, model), sent[rivals].sum(), sent[around].sum()
        counts = rivals and gain > self.criteria.needed(sent_by_rivals, sent_around)
        spread = dispersion(self.problem, tried) if counts else 1
        return Evidence(gain, sent_by_rivals, sent_around, steadiness(self.problem, tried), is_broad, spread)

    def _lies_within(self, row: Array, other: Array) -> bool:
        return bool(
            other[SIZE] and self.problem.separation(row, other) * self.problem.reach(other) < WITHIN * other[SIZE]
        )

    def _rivals(self, model: Model, source: int) -> list[int]:
        """The other sources that share a line with this one."""
        sharing = np.flatnonzero(model.emits[model.emits[:, source]].any(0)).tolist()
        return [other for other in sharing if other != source % len(model)]

    def _needed(self, model: Model, source: int) -> float:
        return self.criteria.needed(model.sent[model.emits[:, source]][:, self._rivals(model, source)].sum())

    def _refitted(self, model: Model) -> Model:
        """All of it at once, with the file's order tested again."""
        if self.order is not None:
            order, problem = fitted_order(self.problem, model)[0], self.problem
            if np.abs(order - self.order).max() > 0.02:
                samples = [sample.in_order(order, problem.camera) for sample in problem.samples]
                self.problem, self.order = replace(problem, samples=samples), order
        model = self.problem.fitted(model)
        # A size that the blur could stand in for shows once there is a second source.
        return self._with_size(model, 0, together=True) if len(model) == 2 else model

    def _with_lines(self, model: Model) -> Model:
        """The newest source, with every line in which it shows."""
        emits, totals = model.emits.copy(), self.problem.totals(model)
        for index in np.flatnonzero(~emits[:, -1]):
            own = self.problem.part(self.problem.samples[index], model.sources[-1], model.blur).values
            excess = np.subtract(*(own / totals[index]))
            emits[index, -1] = excess.sum() > self.criteria.line * np.sqrt(excess @ excess)
        return (
            model
            if (emits == model.emits).all()
            else self.problem.fitted(replace(model, emits=emits), [len(model) - 1])
        )

    def _needed_for_size(self, model: Model, source: int) -> float:
        return self.criteria.size + self.criteria.inexact * float(model.sent[:, source].sum())

    def _with_size(self, model: Model, source: int, together: bool = False) -> Model:
        """The model in which a point is given a size, if that is clearly better."""
        row, needed, only = model.sources[source], self._needed_for_size(model, source), None if together else [source]
        if row[SIZE]:
            return model
        size = self.problem.reach(row) * max(FIRST_SIZE * model.blur[2], LEAST_FIRST_SIZE)
        wide = self.problem.fitted(model.changed(source, SIZE, size), only, steps=FIRST_STEPS)
        if gain_of(wide, model) > HOPEFUL * needed:
            wide = self.problem.fitted(wide, only)
        return wide if gain_of(wide, model) > needed else model

    def _pruned(self, model: Model) -> Model:
        """Without the sources that later ones have replaced."""
        for source in reversed(range(len(model) - 1)):
            needed, errors = self._needed(model, source), model.strength_errors()[:, source]
            if np.square(model.strengths[:, source] / np.where(errors > 0, errors, np.inf)).sum() < needed:
                fewer = self.problem.fitted(model.without(source))
                model = fewer if gain_of(model, fewer) < needed else model
        return model

    def _settled(self, model: Model) -> Model:
        """Each source keeps a size, a distance and a line only if the whole model still needs it."""
        for source in range(len(model)):
            if model.sources[source, SIZE] and len(model) > 1:
                point = self.problem.fitted(model.changed(source, SIZE, 0))
                model = point if gain_of(model, point) < self._needed_for_size(model, source) else model
            model = self._placed(model, source)
        model = self.problem.fitted(model)
        shows = model.strengths > self.criteria.line / 2 * model.strength_errors()
        emits = model.emits & (shows | ~shows.any(0))
        return model if (emits == model.emits).all() else self.problem.fitted(replace(model, emits=emits))

    def _placed(self, model: Model, source: int) -> Model:
        """With the source in --box if it fits there; or else at infinity, unless its distance is clearly better."""
        row, walls, fit = model.sources[source], self.problem.walls, self.problem.fitted
        if walls is not None:
            boxed = fit(model.changed(source, slice(None), _row_in(walls, row), "box"), [source])
            if gain_of(model, boxed) < self.criteria.distance + BOXED * gain_of(model, fit(model.without(source), [])):
                return boxed
        if model.holds[source] == "far":
            return model
        distant = fit(model.changed(source, W, 0, "far"), [source]) if row[:W].any() else None
        needed = self.criteria.distance + self.criteria.inexact_distance * model.sent[:, source].sum()
        return model if distant is None or gain_of(model, distant) > needed else distant


def _starts(problem: Problem, model: Model, proposer: Proposer) -> Iterator[tuple[list[int], Model]]:
    """Models with one more source, each after the sources that are new in it."""
    for start in proposer.candidates(problem, model):
        yield [len(model)], start
    for source, start in splits(problem, model):
        yield [source, len(model)], start


def _row_in(walls: Array, row: Array) -> Array:
    """The row of the nearest place within the walls or, for a source at infinity, of one in its direction."""
    w = max(row[W], np.linalg.norm(row[:W]) / np.linalg.norm(np.abs(walls).max(1)))
    return np.r_[(row[:W] / w).clip(*walls.T), 1, row[SIZE] / w]
