"""Total variation with non-negativity, by the steps in `admm`.

The penalty also lowers the contrast of what it keeps. So the minimum is found twice, the second time with the
first one's residual added to the data, which returns that contrast: one step of Bregman iteration.
"""

from functools import partial

import numpy as np

from ...arrays import Array
from ...noise import fresh_noise, noise_sizes
from ...parallel import each, each_set, tracked
from ..admm import Pilot, Quadratic, Run
from ..lambdas import best_candidate
from ..problem import Problem, Solution

ITERATIONS = 500
# The relative change of the image in one step below which it has converged, in the first pass and in the second.
ROUGH, TOLERANCE = 1e-3, 2e-4
# Lambda in units of the noise, for an image that needs every degree of freedom. See `automatic_lambda`.
STRENGTH = 3.3
# The search halves lambda at most this many times, with this many steps at each, shaking by this share of the noise.
RUNGS, SETTLING, SHAKE = 8, 12, 0.1
# The search judges one pass. With the second to return the contrast, a lambda this many times larger is best, at most.
# The further below the rule it ends, the smaller the sources are, and the less of them a second pass can return.
SECOND_PASS, SHORTFALL = 4.8, 0.15
# The estimate holds if the model does. Between these ratios of the misfit to the noise, it gives way to the rule.
# Below the last, edges have passed for noise, and lambda is lowered.
FITTING, UNFITTING, OVERSTATED = 1.04, 1.2, 0.97
# Data drawn around a fit has that fit's noise among its edges too, and varies as true draws do under this much more.
REDRAWN = 1.25


def automatic_lambda(quadratic: Quadratic, deviation: float, freedom: float) -> float:
    """A threshold a little above the pull that noise exerts on the gradient at one grid point.

    That pull is the noise's deviation times a typical sqrt(w), spread over the grid. An image that uses few
    degrees of freedom has few edges to lose and takes a higher threshold; the exponents are empirical.
    """
    coefficients = quadratic.multiplicities.sum() * quadratic.values.shape[-1]
    pull = deviation * quadratic.mean(quadratic.values**0.25) ** 2 * np.sqrt(coefficients / quadratic.volume.sum())
    return float(STRENGTH * pull / max(freedom, 1e-3) ** 0.5)


def searched_lambda(problem: Problem, quadratic: Quadratic, index: int, pilot: Pilot, start: float) -> float:
    """The lambda that predicts the data best, by Stein's unbiased estimate of the risk, sought downwards from `start`.

    A twin runs on shaken data. How far its fit follows the shake measures the noise that the image has taken in.
    """
    data = problem.data[index]
    noise = fresh_noise(data, noise_sizes(data, problem.noises[index]), np.random.default_rng(0))
    probe, components = quadratic.project(problem.analyse(noise)), quadratic.components[index]
    runs = [
        (Run(quadratic, pilot.coefficients, problem.allow_negative), components + size * probe) for size in (0, SHAKE)
    ]

    def settle(lam: float, steps: int, run: tuple[Run, Array]) -> Array:
        for _ in range(steps):
            left = run[0].step(run[1], lam)
        return left

    lambdas, risks = start / 2.0 ** np.arange(RUNGS), list[float]()
    for lam in tracked(lambdas, "Choosing lambda", None):
        left, shaken = each(partial(settle, lam, SETTLING * (1 if risks else 2)), runs)
        risks.append(float(np.square(left).sum() - 2 * (probe * (shaken - left)).sum() / SHAKE))
        if len(risks) > 2 and risks[-1] > min(risks):
            break
    return float(best_candidate(lambdas[: len(risks)], np.array([risks]))[0])


def solve(problem: Problem) -> list[Solution]:
    quadratic = Quadratic(problem)
    return each_set(lambda index: _solve_one(problem, quadratic, index), len(problem.data))


def _choose(problem: Problem, quadratic: Quadratic, index: int, pilot: Pilot) -> float:
    lam = automatic_lambda(quadratic, pilot.deviation, pilot.freedom)
    if problem.knows_noise:
        found = searched_lambda(problem, quadratic, index, pilot, lam)
        found *= SECOND_PASS * (found / lam) ** SHORTFALL
        found = found if problem.geometry.blur else min(found, lam)  # the rule is too low only under a blur
        misfit = pilot.deviation / float(problem.variances[index].mean()) ** 0.5
        doubt = float(np.interp(misfit, [FITTING, UNFITTING], [0, 1]))
        lam = found * float(np.clip(lam / found, 1, 3)) ** doubt * min(misfit / OVERSTATED, 1) ** 2
    if problem.noise_level and pilot.deviation:
        lam *= problem.noise_level * problem.unit_variance**0.5 / pilot.deviation
    return lam


def _solve_one(problem: Problem, quadratic: Quadratic, index: int) -> Solution:
    pilot, unit = quadratic.pilot(problem, index), problem.unit_variance**0.5
    target = components = quadratic.components[index]
    run = Run(quadratic, pilot.coefficients, problem.allow_negative)
    if problem.like and problem.like.lam:
        lam = problem.like.lam * REDRAWN
    else:
        lam = problem.lam or _choose(problem, quadratic, index, pilot)

    history, converged = [], False
    steps = problem.iterations or ITERATIONS
    for step in tracked(range(steps), "Iterating", None):
        previous, left = run.image, run.step(target, lam)
        predicted = problem.predicted(quadratic.restore(target - left))
        history.append(problem.misfit(problem.data[index], predicted))
        change = quadratic.norm(run.image - previous)
        if target is components:
            if change < ROUGH or step >= steps // 2:
                target = components + left
        elif converged := change < (ROUGH if problem.like else TOLERANCE):
            break
    pixels = problem.to_images(run.image[None] * run.scale, quadratic.harmonics)[0]
    solution = problem.solution(index, pixels if problem.allow_negative else np.maximum(pixels, 0), predicted)
    solution.lambdas, solution.noise = np.full(problem.harmonics.degrees, lam), pilot.deviation / unit
    solution.history, solution.converged = history, converged
    if not converged:
        solution.warnings.append(f"tv reached its cap of {steps} iterations before it converged. Raise --iterations.")
    return solution
