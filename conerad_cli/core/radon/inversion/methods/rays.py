"""Total variation on pixels or voxels: minimise |W (A f - g)|^2 / 2 + lambda TV(f) over f >= 0.

A integrates over only the cones that were measured, and W whitens the noise. The method does not use harmonics, so it
takes few vertices, gaps and any layout. It runs from coarse grids to fine ones.
"""

import numpy as np

from .....errors import InputError
from ....arrays import Array, rms
from ....parallel import map_data_sets, with_progress
from ...rays.projector import Projector
from ...rays.solver import PrimalDual
from ..problem import Choices, Problem, Solution
from ..ray_data import MAX_MISFIT, RayData, cones_of, has_stalled, misfit_warning, parametric_bootstrap, unsigned_sums

# The factor on `automatic_lambda`. benchmarks/rays.py scans it.
NOISE_FACTOR = 1.0


def solve(problem: Problem, min_size: int = 48, max_lambda: float = 1e30) -> list[Solution]:
    """Each coarser grid has half the side of the next, down to `min_size` pixels."""
    if (lam := problem.like.lam if problem.like else problem.lam) and not 1 / max_lambda <= lam <= max_lambda:
        raise InputError(
            f"--lambda {lam:g} overflows the single precision in which rays works. "
            f"Give {1 / max_lambda:g} to {max_lambda:g}, or drop it."
        )
    layout, sizes = cones_of(problem), [problem.size]
    while sizes[0] >= 2 * min_size:
        sizes.insert(0, (sizes[0] + 1) // 2)
    projectors = [Projector(layout, problem.geometry, problem.angles, size) for size in sizes]
    return map_data_sets(lambda index: _solve_one(problem, projectors, index), len(problem.data))


def automatic_lambda(projector: Projector, data: RayData, max_over_median: float = 1.8) -> float:
    """The standard deviation, in one pixel, of the data term's gradient A'W'W e for a misfit e of the expected size.

    It is at most `max_over_median` times the gradient's median size, of which it is 1.48 times if all pixels are seen
    alike. Otherwise the few that are seen best, as at the rim of an attenuating body, would set it for all.
    """
    signs = np.random.default_rng(0).choice([-1, 1], data.known.shape)
    gradient = projector.backproject((data.weights(projector.size) * signs).astype(np.float32))[projector.inside]
    if not gradient.any():
        return 1e-6
    deviation = min(rms(gradient), max_over_median * float(np.median(np.abs(gradient[gradient != 0]))))
    return NOISE_FACTOR * data.expected_misfit(projector.size) * deviation


def _solve_one(
    problem: Problem,
    projectors: list[Projector],
    index: int,
    max_signed_cost: float = 0.6,
    max_trial_cost: float = 0.9,
    min_residual: float = 0.7,
    steps_per_draw: int = 100,
) -> Solution:
    """Solve with f >= 0, and again without that bound if the residual is far above the expected one.

    The second image is taken if its functional is below `max_signed_cost` times the first one's. It is computed only if
    250 steps from the first image reach `max_trial_cost`. A residual below `min_residual` times the noise casts doubt
    on the estimate of that. Each draw of the bootstrap starts from the solution.
    """
    data, notices = RayData.of(problem.data[index], problem), []
    lambdas = [automatic_lambda(projector, data) for projector in projectors]
    if given := problem.like.lam if problem.like else problem.lam:
        lambdas = [*(lam * given / lambdas[-1] for lam in lambdas[:-1]), given]
    limit = MAX_MISFIT * data.expected_misfit(problem.size)

    solver, history, converged = _minimise(problem, projectors, lambdas, data, problem.allow_negative)
    bounded = solver.image
    may_be_signed = history[-1] > limit and not problem.allow_negative and not problem.like
    if may_be_signed and _continued(solver, data.values, True, 250).cost() < max_trial_cost * solver.cost():
        signed = _minimise(problem, projectors, lambdas, data, True)
        if signed[0].cost() < max_signed_cost * solver.cost():
            solver, history, converged = signed
            notices.append("no image without negative values fits it, so this one has both signs.")

    image, noise = solver.image.astype(float), problem.noise_level or problem.noises[index].floor
    choices = Choices(
        solver.lam, iterations=problem.iterations, allow_negative=solver.signed, noise_variance=data.variance
    )
    solution = Solution(image, history[-1], choices, solver.total_variation(), notices=notices)
    solution.history, solution.converged = history, converged
    is_final = not given and (converged or has_stalled(history))
    if misfit := misfit_warning(problem, data, solver.projector, bounded, history[-1], noise, is_final):
        solution.warnings.append(misfit)
    elif not converged:
        solution.warnings.append(
            f"rays reached its cap of {len(history)} iterations before it converged. Raise --iterations."
        )
    if not (given or problem.noise_level) and history[-1] < min_residual * noise:
        solution.notices.append(
            f"it has too few values to tell its noise from its detail, so the estimate of {noise:.1%} may be far too "
            "high, and the image too smooth. If you know the noise, give --noise-level."
        )
    if problem.uncertainty:
        solution.deviation = parametric_bootstrap(
            lambda drawn: _continued(solver, drawn, solver.signed, steps_per_draw).image,
            solver.image,
            solver.predicted,
            data.deviations * (noise / (data.noise or 1)),
        )
    return solution


def _continued(solver: PrimalDual, values: Array, signed: bool, steps: int) -> PrimalDual:
    """A second solver, after some steps on these data from the first one's image."""
    other = PrimalDual(solver.projector, values, solver.weights, solver.lam, signed, solver.unsigned)
    other.start_from(solver)
    for _ in range(steps):
        other.step()
    return other


def _minimise(
    problem: Problem,
    projectors: list[Projector],
    lambdas: list[float],
    data: RayData,
    signed: bool,
    max_steps: int = 1000,
    coarse_steps: int = 100,
) -> tuple[PrimalDual, list[float], bool]:
    """The solver of the finest grid, its residual after each step, and whether it converged."""
    previous = None
    for projector, lam in zip(projectors, lambdas, strict=True):
        solver = PrimalDual(
            projector, data.values, data.weights(projector.size), lam, signed, unsigned_sums(problem, projector)
        )
        if previous is not None:
            solver.start_from(previous)
        steps = (problem.iterations or max_steps) if projector is projectors[-1] else coarse_steps
        history, converged = _iterate(previous := solver, data, steps)
    return solver, history, converged


def _iterate(
    solver: PrimalDual, data: RayData, steps: int, interval: int = 20, tolerance: float = 0.005
) -> tuple[list[float], bool]:
    """Step until `interval` steps change the image by less than `tolerance`. Return the residuals, and if they did.

    If the last step alone changes it by more than all of them, the iteration oscillates, and its steps are halved.
    """
    history, checked = [], solver.image
    for done in with_progress(range(1, steps + 1), "Iterating", None):
        before = solver.image
        solver.step()
        history.append(data.misfit(solver.predicted))
        if not done % interval:
            change, limit = rms(solver.image - checked), tolerance * rms(solver.image)
            if rms(solver.image - before) > max(change, limit):
                solver.safety /= 2
            elif change <= limit:
                return history, True
            checked = solver.image
            solver.set_step_sizes()
    return history, False
