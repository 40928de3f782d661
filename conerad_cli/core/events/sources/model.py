"""A mixture of a few sources and a smooth background, and where its parameters stand in one vector."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ...arrays import Array
from ..blur import STUDENT_SCALE, Blur

# A source's row has q, then w, then its size.
W = 3
SIZE = 4
ROW = 5
DIRECTIONS = 24
"""The parts of the smooth background."""
# The blur has a, b in mm, c in radians and the share of long tails, of which this is the usual one.
BLUR = 4
TAILS = 0.8

Hold = Literal["free", "far", "box"]
"""Whether a source may lie anywhere, or is held at infinity or within --box."""


def scales_of(blur: Blur) -> Array:
    """A camera's blur as the kernel takes it."""
    return np.r_[STUDENT_SCALE * np.array([blur.energy, np.sqrt(2) * blur.place, blur.angle]), TAILS]


def blur_of(scales: Array) -> Blur:
    energy, across, angle = (scales[:3] / STUDENT_SCALE).tolist()
    return Blur(energy, across / np.sqrt(2), angle)


@dataclass(frozen=True)
class Model:
    """Places are in the frame of `Camera`."""

    shares: Array
    """(sample, part): the strength of each direction of the background, then of each source."""
    blur: Array
    emits: Array
    """(sample, source): whether the source has that line."""
    sources: Array = field(default_factory=lambda: np.empty((0, ROW)))
    """A row for each. The size is zero for a point."""
    holds: tuple[Hold, ...] = ()
    likelihood: float = -np.inf
    """The logarithm, over that of the list's own angles, with the blur's prior."""
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))
    """Of the `packed` parameters."""
    sent: Array = field(default_factory=lambda: np.empty((0, 0)))
    """(sample, source): the events of each sample that each source sent."""

    @classmethod
    def even(cls, samples: int, blur: Array) -> "Model":
        return cls(np.full((samples, DIRECTIONS), 1 / DIRECTIONS), blur, np.empty((samples, 0), bool))

    def __len__(self) -> int:
        return len(self.sources)

    @property
    def strengths(self) -> Array:
        """The sources' shares."""
        return self.shares[:, DIRECTIONS:]

    def with_source(self, row: Array, sample: int, share: float, hold: Hold) -> "Model":
        own = np.arange(len(self.shares)) == sample
        shares = np.column_stack([self.shares * (1 - share * own[:, None]), share * own])
        sources, emits = np.vstack([self.sources, row]), np.column_stack([self.emits, own])
        return replace(self, shares=shares, sources=sources, emits=emits, holds=(*self.holds, hold))

    def split(self, source: int, step: Array) -> "Model":
        """With two halves in place of a source, this step to either side."""
        sources = np.vstack([self.sources, self.sources[source]])
        sources[[source, -1], :SIZE] += [step, -step]
        sources[[source, -1], SIZE] /= 2
        shares = np.column_stack([self.shares, self.strengths[:, source]])
        shares[:, [DIRECTIONS + source, -1]] /= 2
        emits = np.column_stack([self.emits, self.emits[:, source]])
        return replace(self, sources=sources, shares=shares, emits=emits, holds=(*self.holds, self.holds[source]))

    def without(self, source: int) -> "Model":
        shares = np.delete(self.shares, DIRECTIONS + source, 1)
        shares[:, :DIRECTIONS] += self.strengths[:, source, None] / DIRECTIONS
        return replace(
            self,
            shares=shares,
            sources=np.delete(self.sources, source, 0),
            emits=np.delete(self.emits, source, 1),
            holds=self.holds[:source] + self.holds[source + 1 :],
        )

    def changed(self, source: int, part: int | slice, value: float | Array, hold: Hold | None = None) -> "Model":
        sources, holds = self.sources.copy(), list(self.holds)
        sources[source, part], holds[source] = value, hold or holds[source]
        return replace(self, sources=sources, holds=tuple(holds))

    def packed(self) -> Array:
        """All parameters in a row, with the sizes and the blur as logarithms."""
        rows = self.sources.copy()
        rows[:, SIZE] = np.log(np.where(rows[:, SIZE] > 0, rows[:, SIZE], 1))
        return np.concatenate([rows.ravel(), np.log(self.blur), self.shares.ravel()])

    def unpacked(self, values: Array, free: Array) -> "Model":
        """With the `free` ones of these parameters. The others stay as they are, to the last bit."""
        rows, blur, shares = np.split(values.copy(), [self.sources.size, self.sources.size + BLUR])
        rows[SIZE::ROW] = np.exp(rows[SIZE::ROW])
        rows = np.where(free[: len(rows)], rows, self.sources.ravel()).reshape(self.sources.shape)
        blur = np.where(free[self.blur_block], np.exp(blur), self.blur)
        return replace(self, sources=rows, blur=blur, shares=np.maximum(shares, 0).reshape(self.shares.shape))

    def row_block(self, source: int) -> Array:
        """Where a source's row stands among the `packed` parameters."""
        return ROW * source + np.arange(ROW)

    @property
    def blur_block(self) -> Array:
        return self.sources.size + np.arange(BLUR)

    def share_block(self, sample: int) -> Array:
        return self.sources.size + BLUR + sample * self.shares.shape[1] + np.arange(self.shares.shape[1])

    def place_covariance(self, source: int) -> Array:
        """Of q and w."""
        own = self.row_block(source)[:SIZE]
        return self.covariance[np.ix_(own, own)]

    def strength_errors(self) -> Array:
        """The deviations of `strengths`."""
        return np.sqrt(np.diag(self.covariance)[self.sources.size + BLUR :].clip(0)).reshape(self.shares.shape)[
            :, DIRECTIONS:
        ]
