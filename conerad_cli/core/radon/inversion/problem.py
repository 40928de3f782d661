"""What every method is given and what it returns, with the steps that the methods for one harmonic at a time share.

The data's harmonic coefficients of degree l satisfy K_l f_l = g_l. Each degree has several *slots*, one for each
harmonic: the cosine and the sine in the plane, and up to 2l + 1 on the sphere. A *row* of K_l is an opening angle, and
a column is a radial *cell*. The right-hand *sides* are the g_l, and the radial *profiles* are the f_l.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...arrays import Array, resized, rms
from ...parallel import map_data_sets, parallel_map, with_progress
from ..geometry import Geometry
from ..harmonics import harmonics_on
from ..harmonics.interface import Harmonics
from ..layout import Layout
from ..noise import Noise
from ..transform.kernels import QuadratureRule, kernels
from .products import times


@dataclass
class Choices:
    """What a method chose from the data. Given as `Problem.like`, they are used in place of choosing again."""

    lambdas: Array | float | None = None
    """Lambda for each degree, or one for all."""
    cells: Array | None = None
    """The number of radial cells for each degree, or 0 for a degree that is left out."""
    iterations: int | None = None
    """The number of steps of `mlem`, or any cap that was given for those of `tv` and `rays`."""
    allow_negative: bool = False
    """Whether `tv` or `rays` ran without the bound f >= 0."""
    sharp_edges: bool = False
    """Whether `zernike` interpolated the data linearly."""
    noise_variance: tuple[float, float] | None = None
    """a and b in the variance a + b |level|, by which `rays` weights the data."""

    @property
    def lam(self) -> float | None:
        """The one lambda, or the median over the degrees."""
        return None if self.lambdas is None else float(np.median(self.lambdas))


@dataclass
class Solution:
    """One image, in the units of the problem's data. Sizes called relative are L2 norms over that of the data."""

    image: Array
    residual: float
    """The relative misfit of the predicted data, on the method's own grid."""
    choices: Choices = field(default_factory=Choices)
    penalty: float | None = None
    """The seminorm of the image that the method penalises."""
    noise: float | None = None
    """The relative noise that the fit implies, from a method that estimates it."""
    history: list[float] | None = None
    """The residual after each step of an iterative method."""
    converged: bool | None = None
    predicted: Array | None = None
    """The data that the image predicts. It is kept only for the uncertainty."""
    deviation: Array | None = None
    """Each pixel's standard deviation. If a method leaves it out, it comes from `bootstrap_deviation`."""
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Problem:
    """Data sets of one shape and geometry, each scaled to a root mean square of 1."""

    data: Sequence[Array]
    noises: Sequence[Noise]
    geometry: Geometry
    size: int
    lam: float | None = None
    iterations: int | None = None
    noise_level: float | None = None
    allow_negative: bool = False
    angle_weights: Array | None = None
    """A factor on each opening angle's misfit, for noise whose variance depends on the angle."""
    support: float = 1
    """The object lies within this radius. The cells and angles beyond it are left out."""
    layout: Layout | None = None
    """The vertices and axes, if they are not on a ring. Only `rays` and `mlem` take these, or NaN in the data."""
    uncertainty: bool = False
    like: Choices | None = None
    is_bootstrap: bool = False
    """Whether the data sets are samples drawn around the fit that made the choices `like`."""

    def following(self, like: Choices) -> "Problem":
        """The same problem, to be solved with these choices. Options that were given take precedence."""
        iterations, allow_negative = self.iterations or like.iterations, self.allow_negative or like.allow_negative
        return replace(self, like=like, iterations=iterations, allow_negative=allow_negative)

    @property
    def angles(self) -> int:
        return int(self.data[0].shape[-1])

    @property
    def cells(self) -> int:
        """The number of radial cells from the centre to the ring."""
        return self.geometry.radial_cells(self.angles)

    @property
    def support_cells(self) -> int:
        """The number of cells within the support."""
        return min(math.ceil(self.support * self.cells - 1e-9), self.cells)

    @cached_property
    def _meeting_rows(self) -> Array:
        """The opening angles whose cones, widened by any blur, meet the support."""
        edge = np.arcsin(self.support_cells / self.cells) + np.radians(self.geometry.blur) - 1e-9
        return np.flatnonzero(np.arcsin(self.geometry.closest_approach(self.angles)) < edge)

    @cached_property
    def rows(self) -> int:
        """The number of opening angles, up to the last whose cones meet the support."""
        return int(self._meeting_rows.max(initial=0)) + 1

    @property
    def null_rows(self) -> int:
        """How many eigenvalues of K K' are zero because the cones miss the support, or outnumber its cells."""
        if not self.geometry.departure:
            return 0
        return self.rows - max(min(len(self._meeting_rows), self.support_cells), 1)

    @cached_property
    def harmonics(self) -> Harmonics:
        return harmonics_on(self.data[0].shape[:-1])

    @cached_property
    def multiplicities(self) -> Array:
        """The number of slots that each degree uses."""
        return np.array([*map(self.harmonics.multiplicity, range(self.harmonics.degrees))])

    @cached_property
    def row_weights(self) -> Array:
        return np.ones(self.rows) if self.angle_weights is None else self.angle_weights[: self.rows]

    @cached_property
    def coefficients(self) -> Array:
        """The weighted g_l, as (data set, degree, slot, row)."""
        return np.stack(parallel_map(self.analyse, self.data))

    def analyse(self, data: Array) -> Array:
        """The weighted g_l of any data of this shape, as (degree, slot, row)."""
        return self.harmonics.analyse(data[..., : self.rows] * (self.row_weights / self.geometry.ring_area))

    @property
    def unit_variance(self) -> float:
        """The variance of a coefficient, for white noise of variance 1 in the data."""
        return self.harmonics.noise_gain / self.geometry.ring_area**2

    @cached_property
    def variances(self) -> Array:
        """The variances of the noise in the coefficients, as (data set, row)."""
        variances = np.array([noise.variances[: self.rows] for noise in self.noises]) * self.row_weights**2
        return variances * self.unit_variance + 1e-30

    @cached_property
    def noise_power(self) -> Array:
        """One variance of a coefficient for each data set. The noisiest rows count most."""
        return np.asarray(np.square(self.variances).sum(1) / self.variances.sum(1))

    @cached_property
    def aliasing_power(self) -> Array:
        """The mean square of the coefficients in the highest sixteenth of the degrees, for each data set."""
        start = self.harmonics.degrees - max(self.harmonics.degrees // 16, 1)
        power = np.square(self.coefficients[:, start:]).sum((1, 2, 3))
        return np.asarray(power / (self.rows * self.multiplicities[start:].sum()))

    @property
    def knows_noise(self) -> bool:
        """Whether the estimate of the noise is reliable. The data sets of a problem all agree on that."""
        return self.noises[0].is_reliable

    def degrees_above_noise(self, index: int, min_sigma: float = 4, min_excess: float = 0.2) -> int:
        """The number of degrees up to the last whose power exceeds that of the noise floor.

        It must do so by `min_sigma` standard deviations, and by the share `min_excess`, to which the noise is known.
        """
        noise = self.noises[index]
        variances = self.variances[index] * (noise.floor / (noise.deviation or 1)) ** 2 + 1e-30
        expected = self.multiplicities * variances.sum()
        excess = np.square(self.coefficients[index]).sum((1, 2)) - expected
        deviations = np.sqrt(2 * self.multiplicities * np.square(variances).sum())
        is_above = excess > np.maximum(min_sigma * deviations, min_excess * expected)
        return int(np.flatnonzero(is_above).max(initial=-1)) + 1

    @property
    def single_precision(self) -> type:
        """The type in which to store matrices for all degrees."""
        return np.complex64 if self.geometry.is_chiral else np.float32

    def kernels(self, rule: QuadratureRule, degrees: Sequence[int] = ()) -> Iterator[Array]:
        """The weighted K_l, as (row, cell within the support), for each of these degrees or of all in turn."""
        shape, degrees = (self.rows, self.support_cells), degrees or range(self.harmonics.degrees)
        matrices = kernels(self.geometry, self.angles, degrees, rule, shape)
        for degree, matrix in zip(degrees, matrices, strict=True):
            kernel = matrix.real if self.multiplicities[degree] == 1 else matrix  # no sine is measured
            yield kernel if self.angle_weights is None else kernel * self.row_weights[:, None]

    def for_each_degree(self, work: Callable[[int, Array, Array], None], rule: QuadratureRule, stage: str) -> None:
        """Call `work(degree, K_l, g_l)` for each degree, on the threads. g_l is (data set, slot, row)."""
        coefficients, multiplicities = self.coefficients, self.multiplicities

        def call(job: tuple[int, Array]) -> None:
            degree, kernel = job
            work(degree, kernel, coefficients[:, degree, : multiplicities[degree]])

        parallel_map(call, enumerate(with_progress(self.kernels(rule), stage, self.harmonics.degrees)))

    def solve_degrees(self, solve: Callable[[int, Array, Array], Array], rule: QuadratureRule) -> tuple[Array, Array]:
        """f_l and K_l f_l, given `solve(degree, K_l, g_l)`, which returns f_l as (data set, slot, cell)."""
        profiles = np.zeros((*self.coefficients.shape[:-1], self.support_cells))
        fitted = np.zeros_like(self.coefficients)

        def work(degree: int, kernel: Array, sides: Array) -> None:
            solved = profiles[:, degree, : sides.shape[1]] = solve(degree, kernel, sides)
            fitted[:, degree, : sides.shape[1]] = times(solved, kernel.T)

        self.for_each_degree(work, rule, "Solving")
        return profiles, fitted

    def solutions(self, profiles: Array, fitted: Array, group_values: int = 640_000) -> list[Solution]:
        """The solutions, given f_l and K_l f_l for every data set and degree.

        Data sets of up to `group_values` in all are turned into pixels together, which shares the interpolation.
        """
        count = len(profiles)
        groups = np.array_split(range(count), -(-count // max(group_values // self.data[0].size, 1)))

        def finish(number: int) -> list[Solution]:
            images = zip(groups[number], self.to_images(profiles[groups[number]]), strict=True)
            return [self.solution(index, image, self.predicted(fitted[index])) for index, image in images]

        return [solution for group in map_data_sets(finish, len(groups)) for solution in group]

    def solution(self, index: int, image: Array, predicted: Array) -> Solution:
        """The solution for one data set, given its image and the `predicted` data."""
        kept = resized(predicted, *self.data[index].shape) if self.uncertainty else None
        return Solution(image, self.misfit(self.data[index], predicted), predicted=kept)

    def to_images(self, profiles: Array, harmonics: Harmonics | None = None) -> list[Array]:
        """The image of each set of f_l, which are (data set, degree, slot, cell) and may have any magnitude."""
        peaks = [float(np.abs(coefficients).max()) or 1.0 for coefficients in profiles]
        padded = resized(profiles / np.reshape(peaks, (-1, 1, 1, 1)), *profiles.shape[:3], self.cells)
        images = (harmonics or self.harmonics).to_images(padded, self.size)
        return [np.multiply(image, peak, order="C") for image, peak in zip(images, peaks, strict=True)]

    def predicted(self, fitted: Array) -> Array:
        """The data as (..., vertex, row), given K_l f_l for every degree."""
        return self.harmonics.synthesise(fitted) * (self.geometry.ring_area / self.row_weights)

    def misfit(self, data: Array, predicted: Array) -> float:
        """The root mean square of the data less the prediction, which is zero beyond the last row."""
        difference = data.copy()
        difference[..., : self.rows] -= predicted
        return rms(difference)
