"""Total variation on pixels or voxels: minimise |W (A f - g)|^2 / 2 + lambda TV(f) over f >= 0.

A integrates over only the cones that were measured, and W whitens the noise. The method does not use harmonics, so it
takes few vertices, gaps and any layout. It runs from coarse grids to fine ones.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import shift

from ....arrays import Array, rms
from ....parallel import map_data_sets, with_progress
from ...layout import Layout
from ...noise import WEIGHT_OFFSET, fit_variance_model, local_levels
from ...rays.projector import Projector
from ...rays.solver import PrimalDual
from ..problem import Choices, Problem, Solution

# The factor on `automatic_lambda`. benchmarks/rays.py scans it.
NOISE_FACTOR = 1.0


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
        levels, known = local_levels(data), np.isfinite(data)
        if problem.like and problem.like.noise_variance:
            constant, rate = problem.like.noise_variance
        else:
            constant, rate = fit_variance_model(data, levels, problem.layout is None)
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


def solve(problem: Problem, min_size: int = 48) -> list[Solution]:
    """Each coarser grid has half the side of the next, down to `min_size` pixels."""
    layout = problem.layout or Layout.ring(problem.data[0].shape[:-1], problem.geometry.tilt)
    sizes = [problem.size]
    while sizes[0] >= 2 * min_size:
        sizes.insert(0, (sizes[0] + 1) // 2)
    projectors = [Projector(layout, problem.geometry, problem.angles, size) for size in sizes]
    return map_data_sets(lambda index: _solve_one(problem, projectors, index), len(problem.data))


def automatic_lambda(projector: Projector, data: RayData) -> float:
    """The standard deviation, in one pixel, of the data term's gradient A'W'W e for a misfit e of the expected size."""
    signs = np.random.default_rng(0).choice([-1, 1], data.known.shape)
    gradient = projector.backproject((data.weights(projector.size) * signs).astype(np.float32))[projector.inside]
    return NOISE_FACTOR * data.expected_misfit(projector.size) * rms(gradient) or 1e-6


def _solve_one(
    problem: Problem,
    projectors: list[Projector],
    index: int,
    max_misfit: float = 2.5,
    max_signed_cost: float = 0.6,
    max_trial_cost: float = 0.9,
) -> Solution:
    """Solve with f >= 0, and again without that bound if the residual exceeds `max_misfit` times the expected one.

    The second image is taken if its functional is below `max_signed_cost` times the first one's. It is computed only if
    250 steps from the first image reach `max_trial_cost`.
    """
    data, notices = RayData.of(problem.data[index], problem), []
    lambdas = [automatic_lambda(projector, data) for projector in projectors]
    if given := problem.like.lam if problem.like else problem.lam:
        lambdas = [*(lam * given / lambdas[-1] for lam in lambdas[:-1]), given]
    limit = max_misfit * data.expected_misfit(problem.size)

    solver, history, converged = _minimise(projectors, lambdas, data, problem.allow_negative, problem.iterations)
    is_poor = history[-1] > max(limit, _pixel_error(solver, data))
    may_be_signed = history[-1] > limit and not problem.allow_negative and not problem.like
    if may_be_signed and _continued(solver, data.values, True, 250).cost() < max_trial_cost * solver.cost():
        signed = _minimise(projectors, lambdas, data, True, problem.iterations)
        if signed[0].cost() < max_signed_cost * solver.cost():
            solver, history, converged = signed
            notices.append("no image without negative values fits it, so this one has both signs.")

    image, noise = solver.image.astype(float), problem.noise_level or problem.noises[index].floor
    choices = Choices(
        solver.lam, iterations=problem.iterations, allow_negative=solver.signed, noise_variance=data.variance
    )
    solution = Solution(image, history[-1], choices, solver.total_variation(), notices=notices)
    solution.history, solution.converged = history, converged
    if not converged:
        solution.warnings.append(
            f"rays reached its cap of {len(history)} iterations before it converged. Raise --iterations."
        )
    # Pixels much coarser than the angles cannot fit a small object, whatever the geometry.
    elif not given and 2 * problem.size > problem.cells and is_poor and history[-1] > limit:
        solution.warnings.append(
            f"it does not fit the geometry: the residual, {history[-1]:.1%}, is well above its noise of about "
            f"{noise:.1%}. Check --layout, --tilt and the camera's other options, and --mask any bad values."
        )
    if problem.uncertainty:
        solution.deviation = _bootstrap_deviation(solver, data.deviations * (noise / (data.noise or 1)))
    return solution


def _pixel_error(solver: PrimalDual, data: RayData) -> float:
    """The change in the predicted data if the image moves by half a pixel. A point source can leave such a misfit."""
    moved = solver.projector.project(shift(solver.image, 0.5, order=1))
    return rms((moved - solver.predicted)[data.known])


def _continued(solver: PrimalDual, values: Array, signed: bool, steps: int) -> PrimalDual:
    """A second solver, after some steps on these data from the first one's image."""
    other = PrimalDual(solver.projector, values, solver.weights, solver.lam, signed)
    other.start_from(solver)
    for _ in range(steps):
        other.step()
    return other


def _minimise(
    projectors: list[Projector],
    lambdas: list[float],
    data: RayData,
    signed: bool,
    iterations: int | None,
    max_steps: int = 1000,
    coarse_steps: int = 100,
) -> tuple[PrimalDual, list[float], bool]:
    """The solver of the finest grid, its residual after each step, and whether it converged."""
    previous = None
    for projector, lam in zip(projectors, lambdas, strict=True):
        solver = PrimalDual(projector, data.values, data.weights(projector.size), lam, signed)
        if previous is not None:
            solver.start_from(previous)
        steps = (iterations or max_steps) if projector is projectors[-1] else coarse_steps
        history, converged = _iterate(previous := solver, data, steps)
    return solver, history, converged


def _iterate(
    solver: PrimalDual, data: RayData, steps: int, interval: int = 20, tolerance: float = 0.005
) -> tuple[list[float], bool]:
    """Step until `interval` steps change the image by less than `tolerance`. Return the residuals, and if they did."""
    history, checked = [], solver.image
    for done in with_progress(range(1, steps + 1), "Iterating", None):
        solver.step()
        history.append(data.misfit(solver.predicted))
        if not done % interval:
            if rms(solver.image - checked) <= tolerance * rms(solver.image):
                return history, True
            checked = solver.image
            solver.set_step_sizes()
    return history, False


def _bootstrap_deviation(solver: PrimalDual, deviations: Array, draws: int = 24, steps: int = 100) -> Array:
    """Each pixel's standard deviation, by the parametric bootstrap. Each draw starts from the solution."""
    random, sums = np.random.default_rng(0), np.zeros((2, *solver.image.shape))
    for _ in with_progress(range(draws), "Drawing", draws):
        drawn = solver.predicted + deviations * random.standard_normal(deviations.shape)
        change = _continued(solver, drawn, solver.signed, steps).image - solver.image.astype(float)
        sums += change, change**2
    return np.sqrt(np.maximum(sums[1] - sums[0] ** 2 / draws, 0) / (draws - 1))
