"""Maximum-likelihood expectation maximisation (Shepp and Vardi, 1982) for Poisson data: f <- f A'(g / A f) / A'1.

Left to run, it fits the noise, so it is stopped early. A second run on slightly perturbed data gives a Monte Carlo
estimate of the degrees of freedom in use. The result is the step that minimises the negative log-likelihood plus a
multiple of those, as in Akaike's information criterion.
"""

import numpy as np

from .....errors import InputError
from ....arrays import Array, resized
from ....parallel import map_data_sets, with_progress
from ...geometry import Geometry
from ...noise import local_deviations, resampled_noise
from ...transform.kernels import SLOPED
from ..problem import Problem, Solution
from ..products import times_by_degree


class PolarOperator:
    """A, from values on a polar grid (..., cell) to data (..., vertex, row), and its adjoint. Both leave out `gain`."""

    def __init__(self, problem: Problem) -> None:
        self.measured = problem.harmonics
        self.harmonics = self.measured.quadrature_grid(self.measured.degrees)
        self._weights = self.harmonics.weights.astype(np.float32)
        self._kernels: Array = np.empty((self.measured.degrees, problem.rows, problem.cells), problem.single_precision)
        for degree, kernel in enumerate(problem.kernels(SLOPED)):
            if degree == 0:  # some --weight would overflow single precision
                self.gain = float(kernel.real.max())
            self._kernels[degree] = kernel / self.gain
        self.gain *= problem.geometry.ring_area
        # In 3-D the cone through the centre has no area, so nothing measures the innermost cell. Left free, it would
        # collect noise as a bright spot, so it is tied to its neighbour.
        self._is_tied = problem.geometry.dim > 2 and problem.cells > 1
        if self._is_tied:
            self._kernels[..., 1] += self._kernels[..., 0]
            self._kernels[..., 0] = 0

    def analyse(self, values: Array) -> Array:
        """The harmonic coefficients of values on the polar grid."""
        coefficients = self.harmonics.synthesise_adjoint(values * self._weights)
        coefficients[..., 0] = coefficients[..., int(self._is_tied)]
        return coefficients

    def forward(self, values: Array) -> Array:
        fitted = times_by_degree(self.analyse(values), self._kernels.swapaxes(1, 2), self.measured)
        return self.measured.synthesise(fitted)

    def adjoint(self, data: Array) -> Array:
        sides = self.measured.synthesise_adjoint(data)
        coefficients = times_by_degree(sides, self._kernels.swapaxes(1, 2), self.measured, adjoint=True)
        padded = resized(coefficients, self.harmonics.degrees, self.harmonics.slots)
        return self.harmonics.synthesise(padded) * self._weights


class PolarMlem:
    """The current image for one data set, and the data that it predicts.

    Band-limited predictions ring around zero. So below `floor` the likelihood is continued as a parabola.
    """

    def __init__(self, operator: PolarOperator, data: Array, floor: float) -> None:
        self._operator, self._data, self._floor = operator, data.astype(np.float32), floor
        self._sensitivity = operator.adjoint(np.ones_like(self._data))
        self.values = np.full_like(self._sensitivity, data.sum() / self._sensitivity.sum())
        self.predicted = operator.forward(self.values)

    def step(self, max_factor: float = 4) -> None:
        """One update, in which no value changes by more than `max_factor`, lest the ringing erase a region."""
        excess = self._operator.adjoint((self._data - self.predicted) / np.maximum(self.predicted, self._floor))
        change = np.divide(excess, self._sensitivity, out=np.zeros_like(excess), where=self._sensitivity > 0)
        # The least value keeps clear of subnormal numbers, which are slow.
        self.values = np.maximum(self.values * (1 + change).clip(1 / max_factor, max_factor), 1e-20)
        self.predicted = self._operator.forward(self.values)

    def log_rate(self) -> Array:
        """The logarithm of the prediction, continued along its tangent below the floor."""
        predicted = self.predicted.astype(float)
        return np.log(np.maximum(predicted, self._floor)) + np.minimum(predicted / self._floor - 1, 0)

    def loss(self) -> float:
        """The negative log-likelihood, up to a constant."""
        predicted = self.predicted.astype(float)
        rate = predicted + np.minimum(predicted - self._floor, 0) ** 2 / (2 * self._floor)
        return float((rate - self._data * self.log_rate()).sum())


def check(data: Array, geometry: Geometry, max_ripple: float = 0.05, max_ripple_sum: float = 1e-3) -> None:
    """Refuse negative data, except for `forward`'s ringing beside edges, up to these shares of the peak and sum."""
    negative = data[data < 0]
    if not negative.size:
        return
    # Ringing never reaches the last cone, as noise does, and never gives whole numbers.
    is_noise = (data[..., -1] < 0).any() and not geometry.blur
    is_small = -negative.min() < max_ripple * data.max() and -negative.sum() < max_ripple_sum * data.sum()
    if is_noise or not is_small or np.allclose(negative, np.rint(negative), rtol=1e-12, atol=0):
        raise InputError(
            f"mlem needs counts, but {negative.size} of the values are negative (the least is {negative.min():.3g}). "
            "Use --method tv."
        )


def solve(problem: Problem) -> list[Solution]:
    operator = PolarOperator(problem)
    return map_data_sets(lambda index: _solve_one(problem, operator, index), len(problem.data))


def _solve_one(
    problem: Problem,
    operator: PolarOperator,
    index: int,
    *,
    max_steps: int = 300,
    patience: int = 8,
    floor_share: float = 0.1,
    perturbation: float = 0.05,
    freedom_weight: float = 1.8,
) -> Solution:
    """Iterate a fixed number of times, or until the criterion has not improved for `patience` steps.

    The floor is `floor_share` of the mean datum, and the `perturbation` is in standard deviations of the noise.
    Akaike's `freedom_weight` is 1, which predicts the data best. The image is best at an earlier step.
    """
    data, noise = problem.data[index], problem.noises[index]
    # Bootstrap samples keep their negative values, which are part of the noise.
    counts = data[..., : problem.rows] if problem.is_bootstrap else np.maximum(data[..., : problem.rows], 0)
    floor, fixed = floor_share * float(np.abs(data).mean()), problem.iterations
    run, perturbed = PolarMlem(operator, counts, floor), None
    if not fixed:
        probe = resampled_noise(data, local_deviations(data, noise), np.random.default_rng(0))[..., : problem.rows]
        probe *= problem.noise_level / noise.deviation if problem.noise_level and noise.deviation else 1
        perturbed = PolarMlem(operator, counts + perturbation * probe, floor)

    history: list[float] = []
    best, best_score, values, predicted = 0, np.inf, run.values, run.predicted
    steps = fixed or max_steps
    for step in with_progress(range(1, steps + 1), "Iterating", fixed):
        run.step()
        history.append(problem.misfit(data, run.predicted))
        score = -float(step)
        if perturbed:
            perturbed.step()
            freedom = float((probe * (perturbed.log_rate() - run.log_rate())).sum()) / perturbation
            score = run.loss() + freedom_weight * freedom
        if score < best_score:
            best, best_score, values, predicted = step, score, run.values, run.predicted
        if step - best >= patience:
            break

    image = problem.to_images(operator.analyse(values)[None], operator.harmonics)[0] / operator.gain
    solution = problem.solution(index, np.maximum(image, 0), predicted)
    solution.choices.iterations = best
    solution.history, solution.converged = history[:best], None if fixed else best < steps
    if solution.converged is False:
        solution.warnings.append(f"mlem was still improving at its cap of {steps} iterations. Set more --iterations.")
    if data.min() < 0:
        solution.notices.append(f"took {(data < 0).sum()} slightly negative values as zero.")
    return solution
