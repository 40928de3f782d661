"""Total variation with non-negativity: minimise |K f - g|^2 / 2 + lambda TV(f) over f >= 0, by ADMM.

The penalty lowers contrast. So the functional is minimised twice, the second time with the first residual added to the
data, which is one step of Bregman iteration (Osher and others, 2005). The second pass penalises only the departure of
the gradient from the smooth slopes of the first.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ....arrays import Array, rms
from ....parallel import map_data_sets, parallel_map, with_progress
from ...geometry import Geometry
from ...layout import Layout
from ...noise import local_deviations, resampled_noise
from ...transform.forward import transform
from ..admm import Admm, Pilot, QuadraticStep
from ..parameter_choice import parabolic_minimum
from ..problem import Choices, Problem, Solution

# The factors on the lambdas of `noise_lambda` and of `sure_lambda`. SURE judges one pass, and the second pass restores
# contrast, so a larger lambda is best. Both are fitted on the objects of benchmarks/constants.py.
NOISE_FACTOR = 3.3
SURE_FACTOR = 3.8


def solve(problem: Problem, bootstrap_factor: float = 1.25) -> list[Solution]:
    """Bootstrap samples inherit the noise of the fit, so lambda is raised by `bootstrap_factor` for them."""
    lam = problem.like.lam if problem.like else problem.lam
    return factorise(problem)(lam * bootstrap_factor if lam and problem.is_bootstrap else lam)


def factorise(problem: Problem) -> Callable[[float | None], list[Solution]]:
    quadratic = QuadraticStep(problem)
    return lambda lam: map_data_sets(partial(_solve_one, problem, quadratic, lam), len(problem.data))


def noise_lambda(quadratic: QuadraticStep, pilot: Pilot) -> float:
    """Lambda in proportion to the noise: NOISE_FACTOR sigma mean(w^(1/4))^2 sqrt(m / (V p)).

    sigma is the noise in each of the m coefficients, V the sum of rho^(n-1) over the cells, and p the share of the
    degrees of freedom that the pilot uses. Apart from p, this is about the noise in the dual variable of the gradient.
    An image with small p has few edges to lose, and takes a larger lambda.
    """
    values = quadratic.values[..., quadratic.null_rows :]
    count = quadratic.multiplicities.sum() * values.shape[-1]
    dual_noise = pilot.deviation * quadratic.mean(values**0.25) ** 2 * np.sqrt(count / quadratic.volume.sum())
    return float(NOISE_FACTOR * dual_noise / max(pilot.freedom, 1e-3) ** 0.5)


def sure_lambda(
    problem: Problem,
    quadratic: QuadraticStep,
    index: int,
    pilot: Pilot,
    start: float,
    *,
    max_halvings: int = 8,
    steps: int = 12,
    perturbation: float = 0.1,
) -> float:
    """The lambda that minimises Stein's unbiased risk estimate, by Monte Carlo (Ramani, Blu and Unser, 2008).

    A second run gets the data plus `perturbation` times a draw of the noise, and the difference between the two fits
    estimates the divergence. Lambda is halved from `start`, with `steps` of ADMM each time, until the risk rises.
    """
    data = problem.data[index]
    noise = resampled_noise(data, local_deviations(data, problem.noises[index]), np.random.default_rng(0))
    probe, components = quadratic.to_components(problem.analyse(noise)), quadratic.components[index]
    runs = [
        (Admm(quadratic, pilot.coefficients, problem.allow_negative), components + size * probe)
        for size in (0, perturbation)
    ]

    def residual_after(lam: float, count: int, run: tuple[Admm, Array]) -> Array:
        for _ in range(count):
            residual = run[0].step(run[1], lam)
        return residual

    lambdas, risks = start / 2.0 ** np.arange(max_halvings), list[float]()
    for lam in with_progress(lambdas, "Choosing lambda", None):
        plain, perturbed = parallel_map(partial(residual_after, lam, steps if risks else 2 * steps), runs)
        risks.append(float(np.square(plain).sum() - 2 * (probe * (perturbed - plain)).sum() / perturbation))
        if len(risks) > 2 and risks[-1] > min(risks):
            break
    return float(parabolic_minimum(lambdas[: len(risks)], np.array([risks]))[0])


def _choose_lambda(
    problem: Problem, quadratic: QuadraticStep, index: int, pilot: Pilot, max_misfit: float = 1.15
) -> float:
    """The lower of `noise_lambda` and `sure_lambda`, or the latter alone with --blur, which the former ignores.

    SURE assumes that noise is all that the model misses, so it is used only if the pilot's misfit is below
    `max_misfit` times the noise.
    """
    lam = noise_lambda(quadratic, pilot)
    if problem.knows_noise and pilot.deviation < max_misfit * float(problem.variances[index].mean()) ** 0.5:
        by_risk = SURE_FACTOR * sure_lambda(problem, quadratic, index, pilot, lam)
        lam = by_risk if problem.geometry.blur else min(by_risk, lam)
    if problem.noise_level and pilot.deviation:
        lam *= problem.noise_level * problem.unit_variance**0.5 / pilot.deviation
    return lam


def _solve_one(
    problem: Problem,
    quadratic: QuadraticStep,
    given_lambda: float | None,
    index: int,
    *,
    max_steps: int = 500,
    first_tolerance: float = 1e-3,
    tolerance: float = 2e-4,
    slope_steps: int = 20,
) -> Solution:
    """Run both passes of ADMM. Each ends when a step changes the image by less than its tolerance.

    The slopes are taken at the start of the second pass, and once more after `slope_steps`.
    """
    pilot = quadratic.pilot(problem, index)
    lam = given_lambda or _choose_lambda(problem, quadratic, index, pilot)
    admm = Admm(quadratic, pilot.coefficients, problem.allow_negative)
    target = components = quadratic.components[index]
    steps, tolerance = problem.iterations or max_steps, first_tolerance if problem.is_bootstrap else tolerance
    history, converged, slopes_due = [], False, 0
    for step in with_progress(range(steps), "Iterating", None):
        previous, residual = admm.image, admm.step(target, lam)
        predicted = problem.predicted(quadratic.from_components(target - residual))
        history.append(problem.misfit(problem.data[index], predicted))
        change = quadratic.norm(admm.image - previous)
        if target is components:
            if change < first_tolerance or step >= steps // 2:
                target, slopes_due = components + residual, step + slope_steps
                admm.set_slopes()
        elif step == slopes_due:
            admm.set_slopes()
        elif converged := change < tolerance and step > min(slopes_due + 1, steps - 2):
            break

    pixels = problem.to_images(admm.image[None] * admm.scale, quadratic.harmonics)[0]
    solution = problem.solution(index, pixels if problem.allow_negative else np.maximum(pixels, 0), predicted)
    solution.choices = Choices(lam, iterations=problem.iterations, allow_negative=problem.allow_negative)
    solution.penalty, solution.noise = admm.total_variation(), pilot.deviation / problem.unit_variance**0.5
    solution.history, solution.converged = history, converged
    if not problem.allow_negative:
        _check_sign(solution, pixels, problem, index)
    if not converged:
        solution.warnings.append(f"tv reached its cap of {steps} iterations before it converged. Raise --iterations.")
    return solution


def _check_sign(solution: Solution, unclipped: Array, problem: Problem, index: int, margin: float = 0.01) -> None:
    """Give the residual of the clipped image where it may differ from ADMM's, and warn if the data is negative.

    ADMM's residual is that of f, which equals the clipped image only at convergence. The integrals of a non-negative
    image are not negative, so data that is so by `margin` more than its noise needs an image with both signs, unless
    an arm's weight is negative. So the residual must confirm it, beside that of the `unclipped` pixels.
    """
    data = problem.data[index]
    is_negative = rms(np.minimum(data, 0)) >= problem.noises[index].deviation + margin
    if solution.converged and not is_negative:
        return
    forward = _forward_map(problem.geometry, data.shape, problem.size)
    solution.residual = rms(forward(solution.image) - data)
    if is_negative and solution.residual > 2 * rms(forward(unclipped) - data) + margin:
        solution.warnings.append(
            f"no image without negative values fits it, and tv's misses it by {solution.residual:.0%}. "
            "If the object has both signs, give --allow-negative."
        )


def _forward_map(geometry: Geometry, shape: tuple[int, ...], size: int) -> Callable[[Array], Array]:
    """From an image of this side to the data that `forward` gives for it."""
    if not geometry.departure:
        return lambda image: transform([image], geometry, shape[:-1], shape[-1])[0]
    from ...rays.projector import Projector

    projector = Projector(Layout.ring(shape[:-1], geometry.tilt), geometry, shape[-1], size, store=False)
    return lambda image: projector.project(image).reshape(shape)
