"""A mixture of a few sources and a smooth background, and the fit of all its parts at once by Gauss and Newton."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import Array
from ...parallel import each
from ..kinematics import unit
from .kernel import SLOPES, VERTEX, ratios
from .samples import DIRECTIONS, Camera, Sample

W = 3
SIZE = 4
"""Where a source's row has w and its size, after q."""
# The blur's a, b in mm, c in radians and tails: usual values, the prior's deviation in their logarithms, and their
# limits. A blur beyond what any camera has is the source's size.
USUAL = np.array([1.0, 0.8, np.radians(1), 0.8])
LOOSE = np.array([0.3, 0.7, 0.7, 1.0])
SHARPEST = np.array([0.02, 0.01, np.radians(0.03), 0.02])
WIDEST = np.array([3.0, 3.0, np.radians(4), 1])
SIZES = (1e-3, 1.0)
# A fit ends when a step gains less log-likelihood than this.
SETTLED = 0.05
MOST_STEPS = 30


@dataclass(frozen=True)
class Model:
    """Places are in the frame of `Camera`."""

    shares: Array
    """(sample, part): the share of a sample's events from each direction of the background, then each source."""
    sources: Array = field(default_factory=lambda: np.empty((0, SIZE + 1)))
    """(source, 5): q, w and the size, which is zero for a point."""
    blur: Array = field(default_factory=USUAL.copy)
    emits: Array | None = None
    """(sample, source): whether the source has that line."""
    far: tuple[bool, ...] = ()
    """Whether each source is held at infinity."""
    likelihood: float = -np.inf
    """The logarithm, over that of an even sky, with the blur's prior."""
    covariance: Array | None = None
    """Of the sources' rows, the blur's logarithms and the shares, one after another."""

    @classmethod
    def even(cls, samples: int) -> "Model":
        return cls(np.full((samples, DIRECTIONS), 1 / DIRECTIONS), emits=np.empty((samples, 0), bool))

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def lines(self) -> Array:
        assert self.emits is not None
        return self.emits

    def with_source(self, row: Array, sample: int, share: float, far: bool) -> "Model":
        own = np.arange(len(self.shares)) == sample
        shares = np.column_stack([self.shares * (1 - share * own[:, None]), share * own])
        sources, emits = np.vstack([self.sources, row]), np.column_stack([self.lines, own])
        return replace(self, shares=shares, sources=sources, emits=emits, far=(*self.far, far))

    def split(self, source: int, step: Array) -> "Model":
        """With two halves in place of a source, this step to either side."""
        sources, shares = (
            np.vstack([self.sources, self.sources[source]]),
            np.column_stack([self.shares, self.shares[:, DIRECTIONS + source]]),
        )
        sources[[source, -1], :SIZE] += [step, -step]
        sources[[source, -1], SIZE] /= 2
        shares[:, [DIRECTIONS + source, -1]] /= 2
        emits = np.column_stack([self.lines, self.lines[:, source]])
        return replace(self, sources=sources, shares=shares, emits=emits, far=(*self.far, self.far[source]))

    def without(self, source: int) -> "Model":
        shares = np.delete(self.shares, DIRECTIONS + source, 1)
        shares[:, :DIRECTIONS] += self.shares[:, DIRECTIONS + source, None] / DIRECTIONS
        return replace(
            self,
            shares=shares,
            sources=np.delete(self.sources, source, 0),
            emits=np.delete(self.lines, source, 1),
            far=self.far[:source] + self.far[source + 1 :],
        )

    def changed(self, source: int, part: int, value: float) -> "Model":
        sources = self.sources.copy()
        sources[source, part] = value
        return replace(self, sources=sources)

    def share_error(self, sample: int, source: int) -> float:
        assert self.covariance is not None
        index = self.sources.size + len(USUAL) + sample * self.shares.shape[1] + DIRECTIONS + source
        return float(np.sqrt(self.covariance[index, index]))


@dataclass(frozen=True)
class Problem:
    """What is fitted, and within which limits."""

    samples: list[Sample]
    camera: Camera
    walls: Array | None = None
    """Of --box, in the camera's frame."""
    widest: Array = field(default_factory=WIDEST.copy)

    def parts(self, model: Model, index: int) -> tuple[Array, Array]:
        """One sample's ratios as (event, source), and their slopes as (source, event, slope)."""
        sample = self.samples[index]
        values, slopes = np.zeros((len(sample), len(model))), np.zeros((len(model), len(sample), SLOPES))
        emitting = np.flatnonzero(model.lines[index])
        found = each(
            lambda source: ratios(sample.cones, sample.owners, len(sample), model.sources[source], model.blur), emitting
        )
        for source, (own, own_slopes) in zip(emitting, found, strict=True):
            values[:, source], slopes[source] = own, own_slopes
        return values, slopes

    def reach(self, row: Array) -> float:
        """The usual distance from the hits to a source, in the unit of its row."""
        return float(np.median(np.linalg.norm(row[:W] - row[W] * self.samples[0].cones[:1000, VERTEX], axis=1)))

    def separation(self, one: Array, other: Array) -> float:
        """The usual angle between two sources, as the hits see them."""
        rays = [unit(row[:W] - row[W] * self.samples[0].cones[:1000, VERTEX]) for row in (one, other)]
        return float(np.median(np.arccos(np.einsum("ij,ij->i", *rays).clip(-1, 1))))

    def sent(self, model: Model, source: int) -> float:
        """The events of the samples that a source sent."""
        return float(model.shares[:, DIRECTIONS:][:, source] @ [len(sample) for sample in self.samples])

    def density(self, model: Model, index: int, values: Array | None = None) -> Array:
        """Each event's ratio under the whole model."""
        values, shares = self.parts(model, index)[0] if values is None else values, model.shares[index]
        return self.samples[index].background @ shares[:DIRECTIONS] + values @ shares[DIRECTIONS:] + 1e-12

    def fitted(self, model: Model, only_shares: bool = False, steps: int = MOST_STEPS) -> Model:
        """Levenberg and Marquardt's damped steps, with the scores' outer products for the curvature."""
        model = self._rescaled(model)
        low, high = self._limits(model, only_shares)
        model = _unpacked(values := _packed(model).clip(low, high), model)
        parts = [self.parts(model, index) for index in range(len(self.samples))]
        likelihood, damping = self._likelihood(model, parts), 1e-3
        for _ in range(steps):
            gradient, curvature = self._slopes(model, parts)
            gain = 0.0
            while damping < 1e3:
                step = _bounded_step(gradient, curvature, damping, low - values, high - values)
                if gradient @ step < SETTLED:
                    break
                tried = _unpacked(values + step, model)
                new = parts if only_shares else [self.parts(tried, index) for index in range(len(self.samples))]
                if (gain := self._likelihood(tried, new) - likelihood) > 0:
                    model, parts, values, likelihood = tried, new, values + step, likelihood + gain
                    damping /= 5
                    break
                damping = max(10 * damping, 0.1)
            if gain < SETTLED:
                break
        is_share = np.arange(len(values)) >= len(values) - model.shares.size
        free = (low < high) & ~(is_share & (values <= 0))
        covariance = np.zeros_like(curvature)
        covariance[np.ix_(free, free)] = np.linalg.inv(_damped(curvature[np.ix_(free, free)], 1e-9))
        return replace(model, likelihood=likelihood, covariance=covariance)

    def _rescaled(self, model: Model) -> Model:
        """A row means the same at any scale. Its largest part is set to 1, and is not fitted."""
        scales = np.abs(model.sources[:, :SIZE]).max(1, initial=0) if self.walls is None else model.sources[:, W]
        return replace(model, sources=model.sources / scales[:, None])

    def _limits(self, model: Model, only_shares: bool) -> tuple[Array, Array]:
        rows = np.stack([model.sources, model.sources])
        for source, row in enumerate(model.sources):
            if self.walls is None:
                free = np.arange(SIZE) != np.abs(row[:SIZE]).argmax()
                free[W] &= not model.far[source]
                rows[:, source, :SIZE] = np.where(free, [[-3, -3, -3, 0], [3, 3, 3, 3]], row[:SIZE])
            else:
                rows[:, source, :W] = self.walls.T
            rows[:, source, SIZE] = np.multiply(SIZES, max(1, np.abs(row[:W]).max())) if row[SIZE] else 0
        # Hits that are put at their crystals' centres may be wrong by half of the distance between those.
        blurs = SHARPEST, np.maximum(self.widest, [0, self.camera.pitch / 2, 0, 0])
        if only_shares or not len(model):
            rows, blurs = np.stack([model.sources] * 2), (model.blur, model.blur)
        allowed = np.column_stack([np.ones((len(model.shares), DIRECTIONS)), model.lines])
        low, high = (replace(model, sources=rows[end], blur=blurs[end], shares=2 * end * allowed) for end in (0, 1))
        return _packed(low), _packed(high)

    def _likelihood(self, model: Model, parts: list[tuple[Array, Array]]) -> float:
        """The shares are not forced to add up to 1. With the second term, they do at the best fit."""
        total = -np.square(np.log(model.blur / USUAL) / LOOSE).sum() / 2
        for index, (sample, (values, _)) in enumerate(zip(self.samples, parts, strict=True)):
            total += np.log(self.density(model, index, values)).sum() - len(sample) * (model.shares[index].sum() - 1)
        return float(total)

    def _slopes(self, model: Model, parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        shapes, width = model.sources.size + len(USUAL), model.shares.shape[1]
        gradient = np.zeros(shapes + model.shares.size)
        curvature = np.zeros((len(gradient), len(gradient)))
        blur = np.arange(model.sources.size, shapes)
        gradient[blur], curvature[blur, blur] = -np.log(model.blur / USUAL) / LOOSE**2, LOOSE**-2
        for index, (sample, (values, slopes)) in enumerate(zip(self.samples, parts, strict=True)):
            scores = np.zeros((len(sample), shapes + width))
            for source, share in enumerate(model.shares[index, DIRECTIONS:]):
                if share:
                    scores[:, 5 * source : 5 * source + 5] = share * slopes[source, :, : SIZE + 1]
                    scores[:, shapes - len(USUAL) : shapes] += share * slopes[source, :, SIZE + 1 :]
            scores[:, shapes : shapes + DIRECTIONS], scores[:, shapes + DIRECTIONS :] = sample.background, values
            scores /= self.density(model, index, values)[:, None]
            own = np.r_[:shapes, shapes + index * width + np.arange(width)]
            gradient[own] += np.ones(len(sample)) @ scores - len(sample) * (own >= shapes)
            curvature[np.ix_(own, own)] += scores.T @ scores
        return gradient, curvature


def _packed(model: Model) -> Array:
    """All parameters in a row, with sizes and the blur as logarithms."""
    rows = model.sources.copy()
    rows[:, SIZE] = np.log(np.where(rows[:, SIZE] > 0, rows[:, SIZE], 1))
    return np.concatenate([rows.ravel(), np.log(model.blur), model.shares.ravel()])


def _unpacked(values: Array, like: Model) -> Model:
    rows, blur, shares = np.split(values, [like.sources.size, like.sources.size + len(USUAL)])
    rows = rows.reshape(like.sources.shape).copy()
    rows[:, SIZE] = np.exp(rows[:, SIZE]) * (like.sources[:, SIZE] > 0)
    return replace(like, sources=rows, blur=np.exp(blur), shares=np.maximum(shares, 0).reshape(like.shares.shape))


def _damped(curvature: Array, damping: float) -> Array:
    return curvature + np.diag(damping * np.diag(curvature) + 1e-6)


def _bounded_step(gradient: Array, curvature: Array, damping: float, least: Array, most: Array) -> Array:
    """Newton's step. A parameter that would pass its limit stops there, and the others are solved for again."""
    matrix, step = _damped(curvature, damping), np.zeros(len(gradient))
    free = (least < most) & ~((least >= 0) & (gradient <= 0)) & ~((most <= 0) & (gradient >= 0))
    while free.any():
        pull = gradient[free] - matrix[np.ix_(free, ~free)] @ step[~free]
        wanted = np.linalg.solve(matrix[np.ix_(free, free)], pull)
        # Go towards that as far as the limits allow, so that the quadratic never gets worse.
        change = wanted - step[free]
        room = np.where(change > 0, most[free], least[free]) - step[free]
        reach = np.divide(room, change, out=np.full(len(change), np.inf), where=change != 0).clip(0)
        step[free] += min(reach.min(), 1) * change
        if reach.min() >= 1:
            break
        free[np.flatnonzero(free)[reach <= reach.min()]] = False
    return step
