"""The angles that a camera sees, as its list shows them.

The background has the list's own angles, whatever the hits' places. So a source must explain how each angle goes with
its axis, and a narrow field of view makes none. A source may have any angle that the list has at all, but none beyond
a threshold or a cut. Its norm is its mean ratio over the list's angles, once those are weighted so as to be even.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...compiled import compiled
from .kernel import COSINE, HEIGHT, SCORE_STEPS, SENSE, STEEPNESS, VARIANCE, WEIGHT, WIDEST_NORM, profile_mean

# The widths and the angles of a table, the values of the blur's a for which one is made, and the bins of the list's.
WIDTHS = 13
ANGLES = 65
FACTORS = np.array([0, 0.6, 1, 1.7, 3.01])
BINS = 90
# The list's angles are smoothed by this many radians over the cube root of their count.
SMOOTHING = 0.5
# Angles that are rarer than this share of the usual are not made even: the camera hardly sees them.
RARE = 0.05
# Added to every norm, so that no place can draw on angles at which the camera sees next to nothing.
FLOOR = 0.01

_DELTAS = np.pi / 2 + 2 * np.arcsin(np.linspace(-1, 1, ANGLES) / np.sqrt(2))
_SQUARES = WIDEST_NORM * np.linspace(0, 1, WIDTHS) ** 4
_AT_COSINES = np.interp(np.arccos(np.linspace(-1, 1, SCORE_STEPS + 1)), _DELTAS, np.arange(ANGLES)).clip(
    0, ANGLES - 1.001
)


@dataclass(frozen=True)
class Acceptance:
    """Tables of norms, as (a, width, delta, Gaussian and Student). They are empty for a camera that moves."""

    of_sources: Array
    of_background: Array
    commonness: Array | float
    """How common each event's angle is in the list."""

    @classmethod
    def none(cls) -> "Acceptance":
        empty = np.empty((len(FACTORS), 0, ANGLES, 2))
        return cls(empty, empty, 1.0)

    @classmethod
    def of(cls, cones: Array, owners: Array, smooth: float) -> "Acceptance":
        """For a kernel's table of cones, and a background that is blurred by `smooth` radians."""
        angles, weights = np.arccos((cones[:, SENSE] * cones[:, COSINE]).clip(-1, 1)), cones[:, WEIGHT]
        bins, smoothing = (
            np.minimum(angles / np.pi * BINS, BINS - 1).astype(int),
            (SMOOTHING / weights.sum() ** (1 / 3)) ** 2,
        )
        shares = np.bincount(bins, weights, BINS)
        used = shares > 0
        means, variances = (
            np.bincount(bins, weights * part, BINS)[used] / shares[used] for part in (angles, cones[:, VARIANCE])
        )

        def table(weights: Array, factor: float, squares: Array, deltas: Array = _DELTAS) -> Array:
            shares = np.bincount(bins, weights, BINS)[used] / (owners[-1] + 1)
            return np.asarray(_mean_ratios(means, factor**2 * variances + smoothing, shares, deltas, squares))

        density = np.interp(angles, means, table(weights, 0, np.zeros(1), means)[0, :, 0])
        commonness = np.bincount(owners, weights * density)
        commonness = np.maximum(commonness, RARE * commonness.mean())
        evened = np.array([table(weights / commonness[owners], factor, _SQUARES) for factor in FACTORS])
        background = table(weights, 1, np.array([smooth**2]))
        return cls(evened + FLOOR, np.broadcast_to(background, (len(FACTORS), *background.shape)), commonness)

    def for_fits(self, factor: float) -> Array:
        """The sources' table for this a, and beside it its slope along the logarithm of a."""
        return np.concatenate(_between(self.of_sources, factor), axis=2)

    def for_scores(self, factor: float, background: bool = False) -> Array:
        """Student's, at equal steps of the cosine."""
        table, low = (
            _between(self.of_background if background else self.of_sources, factor)[0][..., 1],
            _AT_COSINES.astype(int),
        )
        return np.ascontiguousarray(
            table[:, low] + (_AT_COSINES - low) * (table[:, low + 1] - table[:, low]), np.float32
        )


def _between(tables: Array, factor: float) -> tuple[Array, Array]:
    above = int(np.searchsorted(FACTORS, factor).clip(1, len(FACTORS) - 1))
    slope = (tables[above] - tables[above - 1]) / (FACTORS[above] - FACTORS[above - 1])
    return tables[above] + (factor - FACTORS[above]) * slope, factor * slope


@compiled
def _mean_ratios(angles: Array, variances: Array, shares: Array, deltas: Array, squares: Array) -> Array:
    table = np.zeros((len(squares), len(deltas), 2))
    for own in range(len(angles)):
        misses = 1 - np.cos(angles[own] - deltas)
        for row in range(len(squares)):
            sharpness = 2 / (3 * (variances[own] + squares[row]))
            height = shares[own] / profile_mean(sharpness, np.sin(angles[own]))[0]
            for column in range(len(deltas)):
                power = STEEPNESS * sharpness * misses[column]
                if power < 12:
                    table[row, column, 0] += height * HEIGHT * np.exp(-power)
                table[row, column, 1] += height / (1 + sharpness * misses[column]) ** 2
    return table
