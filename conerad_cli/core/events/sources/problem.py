"""The likelihood of a model, and its fit by Gauss and Newton.

With the strengths p, an event's likelihood is sum(p ratio) / sum(p norm). Any multiple of the strengths gives the same,
so a penalty holds the mean of the denominator at 1. They are then about the shares of the events.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...parallel import each
from ..kinematics import unit
from .camera import Camera
from .kernel import VERTEX, ratios
from .model import DIRECTIONS, ROW, SIZE, Model, W
from .newton import bounded_step, damped
from .samples import Sample

# For the blur: the prior's deviation in its logarithms, and its limits. One beyond any camera's is a source's size.
LOOSE = np.array([0.3, 0.7, 0.7, 1.0])
SHARPEST = np.array([0.02, 0.01, np.radians(0.03), 0.02])
WIDEST = np.array([3.0, 3.0, np.radians(4), 1])
SIZES = (1e-3, 1.0)
# The limit of each part of a row whose largest is 1, and that of a strength.
FURTHEST = 3
STRONGEST = 4
# A fit ends when a step gains less log-likelihood than this.
SETTLED = 0.05
MOST_STEPS = 30
# The cones that show how far a source is.
GLANCED = 400


class Part(NamedTuple):
    """One source in one sample."""

    values: Array
    """(ratio and norm, event)."""
    slopes: Array


class Scores(NamedTuple):
    """The slopes of one sample's events along some parameters."""

    parameters: Array
    events: Array
    """(event, parameter), of the log-likelihood."""
    norm: Array
    """Of the denominator's mean."""


@dataclass(frozen=True)
class Problem:
    """What is fitted, and within which limits."""

    samples: list[Sample]
    camera: Camera
    usual_blur: Array
    walls: Array | None = None
    """Of --box, in the camera's frame."""
    _known: dict[tuple[int, bytes], Part] = field(default_factory=dict, init=False)
    """The parts that were last used. Most fits move one source, and the others' serve again."""

    def even(self) -> Model:
        return Model.even(len(self.samples), self.usual_blur)

    def part(self, sample: Sample, row: Array, blur: Array) -> Part:
        values, slopes = ratios(
            sample.cones, sample.owners, len(sample), row, blur, sample.acceptance.for_fits(blur[0])
        )
        if self.camera.moves:
            rate, rising = self.camera.mean_rate(row)
            values, slopes = values / rate, slopes / rate
            slopes[0, :, :SIZE] -= values[0, :, None] * rising
            values[1] = 1
        return Part(values, slopes)

    def parts(self, model: Model) -> dict[tuple[int, int], Part]:
        """For each sample and each source that has its line."""
        keys = {
            (index, source): (index, model.sources[source].tobytes() + model.blur.tobytes())
            for index, source in np.argwhere(model.emits).tolist()
        }
        found = {key: self._known.pop(key) for key in set(keys.values()) if key in self._known}
        new = [(pair, key) for pair, key in keys.items() if key not in found]
        made = each(lambda job: self.part(self.samples[job[0][0]], model.sources[job[0][1]], model.blur), new)
        found |= {key: part for (_, key), part in zip(new, made, strict=True)}
        for key in list(self._known)[: max(len(self._known) - len(keys) - 1, 0)]:
            del self._known[key]
        self._known.update(found)
        return {pair: found[key] for pair, key in keys.items()}

    def totals(self, model: Model) -> list[Array]:
        """For each sample, the whole model's ratio and norm, as (2, event)."""
        totals = [
            sample.background @ shares[:DIRECTIONS] + 1e-12
            for sample, shares in zip(self.samples, model.shares, strict=True)
        ]
        for (index, source), part in self.parts(model).items():
            totals[index] += model.strengths[index, source] * part.values
        return totals

    def reach(self, row: Array) -> float:
        """The usual distance from the hits to a source, in the unit of its row."""
        return float(np.median(np.linalg.norm(self._rays(row), axis=1)))

    def separation(self, one: Array, other: Array) -> float:
        """The usual angle between two sources, as the hits see them."""
        cosines = np.einsum("ij,ij->i", unit(self._rays(one)), unit(self._rays(other)))
        return float(np.arccos(np.median(cosines).clip(-1, 1)))

    def _rays(self, row: Array) -> Array:
        return np.asarray(row[:W] - row[W] * self.samples[0].cones[:GLANCED, VERTEX])

    def fitted(self, model: Model, only: Sequence[int] | None = None, steps: int = MOST_STEPS) -> Model:
        """Levenberg and Marquardt's damped steps, with the scores' outer products for the curvature.

        With `only`, those sources and the strengths are fitted, and the blur only if there is no other source.
        """
        model = self._rescaled(model)
        low, high = self._limits(model, only)
        free, values = low < high, model.packed().clip(low, high)
        model = model.unpacked(values, free)
        likelihood, damping = self._likelihood(model), 1e-3
        for _ in range(steps):
            gradient, curvature = self._slopes(model, free)
            gain = 0.0
            while damping < 1e3:
                step = bounded_step(gradient, curvature, damping, low - values, high - values)
                if gradient @ step < SETTLED:
                    break
                tried = model.unpacked(values + step, free)
                if (gain := self._likelihood(tried) - likelihood) > 0:
                    model, values, likelihood = tried, values + step, likelihood + gain
                    damping /= 5
                    break
                damping = max(10 * damping, 0.1)
            if gain < SETTLED:
                break
        free[model.share_block(0)[0] :] &= model.shares.ravel() > 0
        covariance = np.zeros_like(curvature)
        covariance[np.ix_(free, free)] = np.linalg.inv(damped(curvature[np.ix_(free, free)], 1e-9))
        return replace(model, likelihood=likelihood, covariance=covariance, sent=self._sent(model))

    def _sent(self, model: Model) -> Array:
        sent, totals = np.zeros(model.emits.shape), self.totals(model)
        for (index, source), part in self.parts(model).items():
            sent[index, source] = model.strengths[index, source] * (part.values[0] / totals[index][0]).sum()
        return sent

    def _rescaled(self, model: Model) -> Model:
        """A row means the same at any scale. Its largest part, or in a box its w, is set to 1, and is not fitted."""
        is_boxed = np.array([hold == "box" for hold in model.holds], bool)
        scales = np.where(is_boxed, model.sources[:, W], np.abs(model.sources[:, :SIZE]).max(1, initial=0))
        return replace(model, sources=model.sources / scales[:, None])

    def _limits(self, model: Model, only: Sequence[int] | None) -> tuple[Array, Array]:
        """The least and the greatest of each packed parameter. They are equal for one that stays."""
        low, high = model.packed(), model.packed()
        moved = range(len(model)) if only is None else only
        for source in moved:
            low[model.row_block(source)], high[model.row_block(source)] = self._row_limits(model, source)
        if 0 < len(moved) == len(model):
            # Hits that are put at their crystals' centres may be wrong by half of the distance between those.
            widest = np.maximum(WIDEST, [0, self.camera.spacing / 2, 0, 0])
            low[model.blur_block], high[model.blur_block] = np.log([SHARPEST, widest])
        for index, emits in enumerate(model.emits):
            low[model.share_block(index)], high[model.share_block(index)] = (
                0,
                STRONGEST * np.r_[np.ones(DIRECTIONS), emits],
            )
        return low, high

    def _row_limits(self, model: Model, source: int) -> Array:
        """As (low and high, part)."""
        row, hold = model.sources[source], model.holds[source]
        limits = np.array([row, row])
        if hold == "box":
            assert self.walls is not None
            limits[:, :W] = self.walls.T
        else:
            largest = np.abs(row[:SIZE]).argmax()
            limits[:, :W] = [[-FURTHEST], [FURTHEST]]
            limits[:, W] = 0, 0 if hold == "far" else FURTHEST
            limits[:, largest] = row[largest]
        limits[:, SIZE] = np.log(np.multiply(SIZES, max(1, np.abs(row[:W]).max()))) if row[SIZE] else 0
        return limits

    def _likelihood(self, model: Model) -> float:
        total = -np.square(np.log(model.blur / self.usual_blur) / LOOSE).sum() / 2
        for ratio, norm in self.totals(model):
            total += np.log(ratio / norm).sum() - len(norm) * (norm.mean() - 1) ** 2 / 2
        return float(total)

    def scores(self, model: Model, free: Array) -> list[Scores]:
        """For each sample, along its shares and along the sources' rows and the blur where any of those is `free`."""
        parts, totals = self.parts(model), self.totals(model)

        def of_sample(index: int) -> Scores:
            sample, emitting = self.samples[index], np.flatnonzero(model.emits[index]).tolist()
            blocks, slopes = (
                [model.share_block(index)[np.r_[np.ones(DIRECTIONS, bool), model.emits[index]]]],
                [sample.background],
            )
            slopes += [parts[index, source].values[..., None] for source in emitting]
            for source in emitting:
                if free[model.row_block(source)].any():
                    blocks.append(model.row_block(source))
                    slopes.append(model.strengths[index, source] * parts[index, source].slopes[..., :ROW])
            if free[model.blur_block].any() and len(emitting):
                blocks.append(model.blur_block)
                slopes.append(
                    reduce(np.add, (model.strengths[index, s] * parts[index, s].slopes[..., ROW:] for s in emitting))
                )
            both = np.concatenate(slopes, axis=2)
            norm = np.ones(len(sample)) @ both[1] / len(sample)
            both /= totals[index][..., None]
            return Scores(np.concatenate(blocks), np.subtract(both[0], both[1], out=both[0]), norm)

        return each(of_sample, range(len(self.samples)))

    def _slopes(self, model: Model, free: Array) -> tuple[Array, Array]:
        gradient, curvature, blur = np.zeros(len(free)), np.zeros((len(free), len(free))), model.blur_block
        gradient[blur], curvature[blur, blur] = -np.log(model.blur / self.usual_blur) / LOOSE**2, LOOSE**-2
        for (own, events, norm), totals in zip(self.scores(model, free), self.totals(model), strict=True):
            gradient[own] += np.ones(len(events)) @ events - len(events) * (totals[1].mean() - 1) * norm
            curvature[np.ix_(own, own)] += events.T @ events + len(events) * np.outer(norm, norm)
        return gradient, curvature
