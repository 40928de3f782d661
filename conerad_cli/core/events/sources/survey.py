"""The fit of a list's sources, from its selection to a model. `find` reports it, and `image` is guided by it."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ..selection import Selection
from .model import SIZE, Model, Problem, W
from .order import FIRST_GUESS, fitted_order
from .samples import Band, Camera, Sample, bands_of, shared_out
from .search import MOST_SOURCES, search

SEARCHED = 12_000
"""The events that are searched. More would hardly help, since a source must gain a share of their number."""
# The Gaussian of an extended source has this deviation, in its sizes, for the kernel's profiles to share their mean.
GAUSSIAN = np.sqrt(6 / np.pi)
# Sources within this many times the sum of their sizes have no clear gap between them.
TOUCHING = 2.5
# A weaker source within this share of its size from a point is that point's halo.
CONCENTRIC = 0.5


@dataclass(frozen=True)
class Survey:
    problem: Problem
    model: Model
    doubtful: list[Model]
    """Each has one more source than `model`."""
    order: Array
    """The chance of each of `HYPOTHESES`."""
    file_right: float | None
    """The share of the sources' events that the file has in the right order, if that was tested."""

    @property
    def camera(self) -> Camera:
        return self.problem.camera

    def families(self) -> list[list[int]]:
        """The model's sources, with the parts of one extended source together, and the strongest part first."""
        problem, model, families = self.problem, self.model, list[list[int]]()
        for source in sorted(range(len(model)), key=lambda source: -problem.sent(model, source)):
            family = next(
                (family for family in families if any(self._is_part(source, other) for other in family)), None
            )
            families.append([source]) if family is None else family.append(source)
        return families

    def _is_part(self, source: int, stronger: int) -> bool:
        rows = self.model.sources[[source, stronger]]
        own, other = (row[SIZE] / self.problem.reach(row) for row in rows)
        reach = TOUCHING * (own + other) if other else CONCENTRIC * own
        return bool(self.model.lines[:, [source, stronger]].all(1).any() and self.problem.separation(*rows) < reach)

    def place(self, row: Array) -> Array | None:
        """In mm, or None at infinity."""
        return self.camera.centre + self.camera.radius * row[:W] / row[W] if row[W] else None

    def refined(self, selection: Selection, events: int) -> "Survey":
        """The same sources, fitted to up to this many events."""
        bands = [sample.band for sample in self.problem.samples]
        if not len(self.model) or all(sample.scale == 1 for sample in self.problem.samples):
            return self
        problem = replace(self.problem, samples=_samples(selection, self.camera, bands, events, self.order))
        return replace(self, problem=problem, model=problem.fitted(self.model))

    def order_notices(self, selection: Selection) -> list[str]:
        if selection.events.order != "untested":
            return []
        if self.file_right is None:
            return ["the order of its hits could not be tested, since no source stands out."]
        return [
            f"the sources show that {self.file_right:.0%} of their events have their hits in the right order (--order)."
        ]


def survey(
    selection: Selection, far: bool, walls: Array | None = None, events: int = SEARCHED, most: int = MOST_SOURCES
) -> Survey:
    """Search the spectrum's lines or, if those show no source, the rest of it."""
    camera, untested = Camera.of(selection), selection.events.order == "untested"
    scaled = None if walls is None else (walls - camera.centre[:, None]) / camera.radius
    found = Survey(Problem([], camera, scaled), Model.even(0), [], FIRST_GUESS, None)
    lines, rest = bands_of(selection)
    for bands in (lines, [rest]):
        samples = [sample for sample in _samples(selection, camera, bands, events, FIRST_GUESS) if len(sample)]
        if not samples:
            continue
        problem, model, order, doubtful = search(
            Problem(samples, camera, scaled), FIRST_GUESS if untested else None, far, most
        )
        right = fitted_order(problem, model)[1] if untested and len(model) else None
        if len(model) or not found.doubtful:
            found = Survey(problem, model, doubtful, FIRST_GUESS if order is None else order, right)
        if len(model):
            break
    return found


def _samples(selection: Selection, camera: Camera, bands: list[Band], events: int, order: Array) -> list[Sample]:
    counts = shared_out(bands, events)
    return [
        Sample.of(selection, camera, band, slice(count), order)
        for band, count in zip(bands, counts, strict=True)
        if count
    ]
