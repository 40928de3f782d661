"""What the methods on pixels share: the data with its noise, the test of the fit, and the bootstrap."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import shift

from ...arrays import Array, rms
from ...parallel import with_progress
from ..layout import Layout
from ..noise import WEIGHT_OFFSET, fit_variance_model, local_levels
from ..rays.projector import Projector
from .problem import Problem

# A residual above this multiple of the expected one is a poor fit.
MAX_MISFIT = 2.5


@dataclass(frozen=True)
class RayData:
    """One data set as (vertex, angle), with zeros where nothing was measured."""

    values: Array
    known: Array
    deviations: Array
    """The standard deviation of the noise at each place. It includes edges that are too sharp for the pixels."""
    variance: tuple[float, float]
    """a and b in its square, a + b |level|."""

    @classmethod
    def of(cls, data: Array, problem: Problem) -> "RayData":
        levels, known = local_levels(data, problem.layout), np.isfinite(data)
        if problem.like and problem.like.noise_variance:
            constant, rate = problem.like.noise_variance
        else:
            constant, rate = fit_variance_model(data, levels, problem.layout)
            if problem.noise_level:
                mean, wanted = constant + rate * float(levels[known].mean()), problem.noise_level**2
                constant, rate = (constant * wanted / mean, rate * wanted / mean) if mean else (wanted, 0)
        arrays = np.nan_to_num(data), known, np.sqrt(constant + rate * levels) * known
        values, known, deviations = (array.reshape(-1, data.shape[-1]) for array in arrays)
        return cls(values, known, deviations, (constant, rate))

    @property
    def noise(self) -> float:
        return rms(self.deviations[self.known])

    def expected_misfit(self, size: int, min_error: float = 0.012, error_times_size: float = 0.8) -> float:
        """The relative misfit of the true image at this size: the noise, and the error of integrating over pixels."""
        return math.hypot(self.noise, max(min_error, error_times_size / size))

    def weights(self, size: int) -> Array:
        """W, which makes that misfit uniform and keeps its size."""
        expected = self.expected_misfit(size)
        squares = self.deviations**2 + expected**2 - self.noise**2
        where_bright = np.average(squares, weights=np.abs(self.values) + 1e-30)
        weights = self.known / np.sqrt(squares + WEIGHT_OFFSET * where_bright)
        return np.asarray(weights * expected / rms((weights * np.sqrt(squares))[self.known]))

    def misfit(self, predicted: Array) -> float:
        return rms((predicted - self.values)[self.known])


def cones_of(problem: Problem) -> Layout:
    return problem.layout or Layout.ring(problem.data[0].shape[:-1], problem.geometry.tilt)


def unsigned_sums(problem: Problem, projector: Projector) -> Projector:
    """The projector for |A|, whose sums along rows and columns do not cancel between the arms."""
    if min(problem.geometry.arms) >= 0:
        return projector
    first, second = problem.geometry.arms
    geometry = replace(problem.geometry, arms=(abs(first), abs(second)))
    return Projector(cones_of(problem), geometry, problem.angles, projector.size, store=False)


def misfit_warning(
    problem: Problem,
    data: RayData,
    projector: Projector,
    image: Array,
    residual: float,
    noise: float,
    is_final: bool,
    far_radii: float = 10,
) -> str | None:
    """A warning if the geometry does not explain the data.

    It does not if there is signal on cones that miss the object, whatever the image. A high residual shows it too, if
    that `is_final`: if neither more steps nor a lower lambda would reduce it. Vertices beyond `far_radii` suggest mm.
    """
    limit = MAX_MISFIT * data.expected_misfit(problem.size)
    if residual <= limit:
        return None
    is_missed = unsigned_sums(problem, projector).project(projector.inside.astype(np.float32)) == 0
    if rms((data.values * is_missed)[data.known]) <= limit:
        # Pixels much coarser than the angles cannot fit a small object, whatever the geometry. And a point source can
        # leave a misfit as large as the change in its data if it moves by half a pixel.
        if not is_final or 2 * problem.size < problem.angles:
            return None
        if residual <= rms(projector.project(shift(image, 0.5, order=1) - image)[data.known]):
            return None
    advice = "Check --layout, --tilt and the camera's other options, and --mask any bad values."
    if problem.layout and (radii := np.median(np.linalg.norm(problem.layout.vertices, axis=1))) > far_radii:
        cure = "Check --radius-mm and its unit" if problem.geometry.radius_mm else "If it is in mm, give --radius-mm"
        advice = f"The vertices of --layout lie about {radii:.0f} radii of the object from its centre. {cure}."
    return (
        f"it does not fit the geometry: the residual, {residual:.1%}, is well above its noise of about {noise:.1%}. "
        f"{advice}"
    )


def has_stalled(residuals: list[float], min_steps: int = 100, min_gain: float = 0.1) -> bool:
    """Whether the second half of at least `min_steps` steps lowered the residual by less than the share `min_gain`."""
    return len(residuals) >= min_steps and residuals[-1] > (1 - min_gain) * residuals[len(residuals) // 2]


def parametric_bootstrap(
    invert: Callable[[Array], Array], image: Array, predicted: Array, deviations: Array, draws: int = 24
) -> Array:
    """Each pixel's standard deviation, if Gaussian noise is added to the data that the `image` predicts."""
    random, sums = np.random.default_rng(0), np.zeros((2, *image.shape))
    for _ in with_progress(range(draws), "Drawing", draws):
        change = invert(predicted + deviations * random.standard_normal(deviations.shape)) - image.astype(float)
        sums += change, change**2
    return np.sqrt(np.maximum(sums[1] - sums[0] ** 2 / draws, 0) / (draws - 1))
