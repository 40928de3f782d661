"""What every solver is given, and what it gives back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array, rms
from ..geometry import Geometry
from ..harmonics import harmonics_on
from ..harmonics.interface import Harmonics
from ..parallel import each, tracked
from ..transform.kernels import Rule, kernels
from .lambdas import Disturbance


@dataclass
class Solution:
    """One image, in the units of the problem's data."""

    image: Array
    residual: float
    """The misfit of the predicted data, relative to the data, in the L2 norm."""
    lambdas: Array | None = None
    """Lambda for each degree, from a method that has one."""
    noise: float | None = None
    """The relative L2 norm of the noise, from a method that estimates it."""
    history: list[float] | None = None
    """The residual after each step of an iterative method."""
    converged: bool | None = None
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Problem:
    """Data sets of one shape and geometry, none all zero and each scaled to a root mean square of 1."""

    data: Sequence[Array]
    deviations: Sequence[float]
    """A rough standard deviation of the noise in each."""
    geometry: Geometry
    size: int
    lam: float | None = None
    iterations: int | None = None
    noise_level: float | None = None
    allow_negative: bool = False
    angle_weights: Array | None = None
    """A factor on each opening angle's misfit, for noise whose variance depends on the angle."""

    @property
    def angles(self) -> int:
        return int(self.data[0].shape[-1])

    @property
    def cells(self) -> int:
        return self.angles - 1

    @property
    def rows(self) -> int:
        """The opening angles that carry an equation: without blur, the last cone misses the ball."""
        return self.angles if self.geometry.blur else self.cells

    @cached_property
    def harmonics(self) -> Harmonics:
        return harmonics_on(self.data[0].shape[:-1])

    @cached_property
    def _row_scale(self) -> Array:
        return np.ones(self.rows) if self.angle_weights is None else self.angle_weights[: self.rows]

    @cached_property
    def coefficients(self) -> Array:
        """The right-hand sides of K_l f_l = g_l, as (data set, degree, slot, row)."""
        scale = self._row_scale / self.geometry.ring_area
        return np.stack([self.harmonics.analyse(data[..., : self.rows] * scale) for data in self.data])

    @property
    def unit_variance(self) -> float:
        """The variance of a coefficient, for data with a relative noise of 1."""
        return self.harmonics.noise_gain / self.geometry.ring_area**2

    def disturbance(self, sets: slice = slice(None)) -> Disturbance:
        """The rough size of the noise and of the aliasing in these data sets."""
        degrees = self.harmonics.degrees
        highest = range(degrees - max(degrees // 16, 1), degrees)
        count = self.rows * sum(map(self.harmonics.multiplicity, highest))
        aliasing = np.square(self.coefficients[sets, highest.start :]).sum((1, 2, 3)) / count
        return Disturbance(np.square(self.deviations[sets]) * self.unit_variance, aliasing)

    def kernels(self, rule: Rule) -> Iterator[Array]:
        """K_l, as (row, cell), for each degree in turn."""
        for kernel in kernels(self.geometry, self.angles, range(self.harmonics.degrees), rule):
            yield kernel[: self.rows] if self.angle_weights is None else kernel[: self.rows] * self._row_scale[:, None]

    def each_mode(self, work: Callable[[int, Array, Array], None], rule: Rule, stage: str) -> None:
        """Call `work(degree, kernel, sides)` for each degree, on the threads. `sides` is (data set, slot, row)."""
        coefficients = self.coefficients

        def call(mode: tuple[int, Array]) -> None:
            degree, kernel = mode
            work(degree, kernel, coefficients[:, degree, : self.harmonics.multiplicity(degree)])

        each(call, enumerate(tracked(self.kernels(rule), stage, self.harmonics.degrees)))

    def solve_modes(self, solve: Callable[[int, Array, Array], Array], rule: Rule) -> list[Solution]:
        """The images and residuals, given `solve(degree, kernel, sides)`, which returns (data set, slot, cell)."""
        found = np.zeros((*self.coefficients.shape[:-1], self.cells))
        fitted = np.zeros_like(self.coefficients)

        def work(degree: int, kernel: Array, sides: Array) -> None:
            profiles = found[:, degree, : sides.shape[1]] = solve(degree, kernel, sides)
            fitted[:, degree, : sides.shape[1]] = times(profiles, kernel.T)

        def finish(index: int) -> Solution:
            return Solution(self.to_pixels(found[index]), self.residual(index, fitted[index]))

        self.each_mode(work, rule, "Solving")
        return [finish(0)] if len(found) == 1 else each(finish, range(len(found)))

    def to_pixels(self, coefficients: Array, harmonics: Harmonics | None = None) -> Array:
        """The image for coefficients of any magnitude."""
        peak = float(np.abs(coefficients).max()) or 1.0
        return (harmonics or self.harmonics).to_pixels(coefficients / peak, self.size) * peak

    def residual(self, index: int, fitted: Array) -> float:
        """The relative misfit of one data set, given K_l f_l for every degree."""
        predicted = self.harmonics.synthesise(fitted) * (self.geometry.ring_area / self._row_scale)
        return self.misfit(self.data[index], predicted)

    def misfit(self, data: Array, predicted: Array) -> float:
        """The relative misfit of one data set, given the prediction for the angles that carry an equation."""
        difference = data.copy()
        difference[..., : self.rows] -= predicted
        return rms(difference)


def times(vectors: Array, matrix: Array) -> Array:
    """`vectors @ matrix` as one product, where NumPy would make one for each leading index."""
    return (vectors.reshape(-1, vectors.shape[-1]) @ matrix).reshape(*vectors.shape[:-1], -1)
