"""The fit of a list's sources, from its selection to a model. `find` reports it, and `image` is guided by it."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ...arrays import Array
from ...parallel import each
from ..selection import Selection
from .camera import Camera
from .criteria import Criteria
from .model import SIZE, Model, W, scales_of
from .order import FIRST_GUESS, fitted_order
from .problem import Problem
from .samples import Band, Sample, bands_of, shared_out
from .search import MOST_SOURCES, Search

SEARCHED = 12_000
"""The events that are searched first."""
FITTED = 100_000
"""The most events that are searched if those show nothing, and to which the sources are then fitted."""
CRITERIA = Criteria()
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
    searched: int = 0
    """The most events that the search took."""

    @property
    def camera(self) -> Camera:
        return self.problem.camera

    def families(self) -> list[list[int]]:
        """The model's sources, with the parts of one extended source together, and the strongest part first."""
        families = list[list[int]]()
        for source in np.argsort(-self.model.sent.sum(0), kind="stable").tolist():
            family = next(
                (family for family in families if any(self._is_part(source, other) for other in family)), None
            )
            families.append([source]) if family is None else family.append(source)
        return families

    def _is_part(self, source: int, stronger: int) -> bool:
        rows = self.model.sources[[source, stronger]]
        own, other = (row[SIZE] / self.problem.reach(row) for row in rows)
        reach = TOUCHING * (own + other) if other else CONCENTRIC * own
        return bool(self.model.emits[:, [source, stronger]].all(1).any() and self.problem.separation(*rows) < reach)

    def place(self, row: Array) -> Array | None:
        """In mm, or None at infinity."""
        return self.camera.centre + self.camera.radius * row[:W] / row[W] if row[W] else None

    def refined(self, selection: Selection) -> "Survey":
        """The same sources, fitted to more events if there are any."""
        bands, seen = [sample.band for sample in self.problem.samples], self.problem.samples
        if not len(self.model) or min(sum(len(band.indices) for band in bands), FITTED) <= self.searched:
            return self
        samples = _samples(selection, self.camera, bands, FITTED, self.order)
        problem = replace(self.problem, samples=samples if len(samples) == len(seen) else seen)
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
    """Search the lines or, if those show no source, the rest of the spectrum; and then more events, for a faint one."""
    camera, blur = Camera.of(selection), scales_of(selection.events.blur)
    scaled = None if walls is None else (walls - camera.centre[:, None]) / camera.radius
    problem, untested = Problem([], camera, blur, scaled), selection.events.order == "untested"
    found = Survey(problem, problem.even(), [], FIRST_GUESS, None)
    lines, rest = bands_of(selection)
    for count, bands in product((events, FITTED), (lines, [rest])):
        if count > events >= sum(len(band.indices) for band in bands):
            continue
        if not (samples := _samples(selection, camera, bands, count, FIRST_GUESS)):
            continue
        search = Search(replace(problem, samples=samples), FIRST_GUESS if untested else None, far, CRITERIA)
        model = search.run(most)
        if len(model) or not found.doubtful:
            right = fitted_order(search.problem, model)[1] if untested and len(model) else None
            order = FIRST_GUESS if search.order is None else search.order
            found = Survey(search.problem, model, search.doubtful, order, right, count)
        if len(model):
            break
    return found


def _samples(selection: Selection, camera: Camera, bands: list[Band], events: int, order: Array) -> list[Sample]:
    counts = shared_out(bands, events)
    made = each(
        lambda index: Sample.of(selection, camera, bands[index], slice(counts[index]), order), range(len(bands))
    )
    return [sample for sample in made if sample is not None]
