"""Maximum-likelihood expectation maximisation (Shepp and Vardi, 1982) for Poisson data: f <- f A'(g / A f) / A'1.

Left to run, it fits the noise, so it is stopped early. A second run on slightly perturbed data gives a Monte Carlo
estimate of the degrees of freedom in use. The result is the step that minimises the negative log-likelihood plus a
multiple of those, as in Akaike's information criterion.

On a whole, symmetric ring A works by harmonics, on a polar grid. Otherwise it works by rays, on pixels.
"""

from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, Protocol

import numpy as np

from .....errors import InputError
from ....arrays import Array, resized
from ....parallel import map_data_sets, with_progress
from ...geometry import Geometry
from ...layout import Layout
from ...noise import local_deviations, resampled_noise
from ...transform.kernels import SLOPED
from ..problem import Choices, Problem, Solution
from ..products import times_by_degree

if TYPE_CHECKING:
    from ...rays.projector import Projector


class EmissionOperator(Protocol):
    """A, from the values of an image to its expected counts, and its adjoint."""

    def forward(self, values: Array) -> Array: ...

    def adjoint(self, data: Array) -> Array: ...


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


class PixelOperator:
    """A, from pixels to data (vertex, angle) that is zero where it is not `known`. Both directions leave out `gain`."""

    def __init__(self, projector: "Projector", known: Array) -> None:
        self.projector = projector
        self.gain = float((projector.project(projector.inside.astype(np.float32)) * known).max()) or 1.0
        self._factors = (known / self.gain).astype(np.float32)

    def forward(self, values: Array) -> Array:
        return np.asarray(self.projector.project(values) * self._factors)

    def adjoint(self, data: Array) -> Array:
        return self.projector.backproject(data * self._factors)


class MlemRun:
    """The current image for one data set, and the data that it predicts.

    Band-limited predictions ring around zero. So below `floor` the likelihood is continued as a parabola.
    """

    def __init__(self, operator: EmissionOperator, data: Array, floor: float) -> None:
        self._operator, self._data, self._floor = operator, data.astype(np.float32), floor
        self._sensitivity = operator.adjoint(np.ones_like(self._data))
        self.values = np.full_like(self._sensitivity, data.sum() / (self._sensitivity.sum() or 1))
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


def check(
    data: Array, geometry: Geometry, layout: Layout | None, max_ripple: float = 0.05, max_ripple_sum: float = 1e-3
) -> None:
    """Refuse negative data, except for `forward`'s ringing beside edges, up to these shares of the peak and sum.

    Other cones than the paper's are integrated by rays, which ring more, and may have three times that sum.
    """
    if min(geometry.arms) < 0:
        raise InputError(
            "mlem needs counts, and one of --arms has a negative weight, which no count has. Use --method rays."
        )
    data = np.nan_to_num(data)
    negative = data[data < 0]
    if not negative.size:
        return
    # Unlike noise, ringing gives no whole numbers, and on the paper's ring it never reaches an empty last cone.
    last, is_papers = data[..., -1], layout is None and not geometry.departure
    is_noise = is_papers and not geometry.blur and last.min() < 0 and last.max() < max_ripple * data.max()
    max_ripple_sum *= 1 if is_papers else 3
    is_small = -negative.min() < max_ripple * data.max() and -negative.sum() < max_ripple_sum * data.sum()
    if is_noise or not is_small or np.allclose(negative, np.rint(negative), rtol=1e-12, atol=0):
        raise InputError(
            f"mlem needs counts, but {negative.size} of the values are negative (the least is {negative.min():.3g}). "
            "Use --method tv or rays."
        )


def solve(problem: Problem) -> list[Solution]:
    is_whole = min(problem.data[0].shape[-2:]) >= 3 and all(np.isfinite(data).all() for data in problem.data)
    if problem.layout is None and problem.geometry.is_symmetric and is_whole:
        operator = PolarOperator(problem)
        return map_data_sets(lambda index: _solve_polar(problem, operator, index), len(problem.data))
    from ...rays.projector import NON_NEGATIVE, Projector
    from ..ray_data import cones_of

    projector = Projector(cones_of(problem), problem.geometry, problem.angles, problem.size, footprint=NON_NEGATIVE)
    return map_data_sets(lambda index: _solve_pixels(problem, projector, index), len(problem.data))


def _solve_polar(problem: Problem, operator: PolarOperator, index: int, max_steps: int = 300) -> Solution:
    data, noise, probe = problem.data[index], problem.noises[index], None
    # Bootstrap samples keep their negative values, which are part of the noise.
    counts = data[..., : problem.rows] if problem.is_bootstrap else np.maximum(data[..., : problem.rows], 0)
    if not problem.iterations:
        probe = resampled_noise(data, local_deviations(data, noise), np.random.default_rng(0))[..., : problem.rows]
        probe *= problem.noise_level / noise.deviation if problem.noise_level and noise.deviation else 1
    steps, mean = problem.iterations or max_steps, float(np.abs(data).mean())
    run, history = _iterate(operator, counts, mean, probe, steps, lambda predicted: problem.misfit(data, predicted))
    image = problem.to_images(operator.analyse(run.values)[None], operator.harmonics)[0] / operator.gain
    solution = problem.solution(index, np.maximum(image, 0), run.predicted)
    return _reported(solution, problem, data, history, max_steps)


def _solve_pixels(
    problem: Problem, projector: "Projector", index: int, max_steps: int = 1000, min_gain: float = 0.01
) -> Solution:
    """The projector's values are the heights of Gaussian blobs (Lewitt, 1992), and the image is the sum of those.

    No sum of blobs has a sharp edge. With many counts, the criterion would go on improving while the edges ring ever
    more, so the run also ends once the residual falls by less than `min_gain`.
    """
    from scipy.ndimage import gaussian_filter

    from ...rays.projector import NON_NEGATIVE
    from ..ray_data import RayData, has_stalled, misfit_warning, parametric_bootstrap

    data, noise = RayData.of(problem.data[index], problem), problem.noise_level or problem.noises[index].floor
    operator, counts, probe = PixelOperator(projector, data.known), np.maximum(data.values, 0), None
    if not problem.iterations:
        probe = data.deviations * np.random.default_rng(0).choice([-1.0, 1.0], counts.shape)
    mean, is_seen = float(counts[data.known].mean()), operator.adjoint(np.ones(counts.shape, np.float32)) > 0

    def image_of(run: MlemRun) -> Array:
        blobs = gaussian_filter(run.values.astype(float) * is_seen, NON_NEGATIVE.sigmas[0])
        return np.asarray(blobs * projector.inside / operator.gain)

    run, history = _iterate(operator, counts, mean, probe, problem.iterations or max_steps, data.misfit, min_gain)
    solution = _reported(Solution(image_of(run), history[-1]), problem, problem.data[index], history, max_steps)
    is_final = bool(solution.converged) or has_stalled(history)
    if misfit := misfit_warning(problem, data, projector, solution.image, history[-1], noise, is_final):
        solution.warnings = [misfit]
    if problem.uncertainty:
        solution.deviation = parametric_bootstrap(
            lambda drawn: image_of(_iterate(operator, drawn, mean, None, len(history), data.misfit)[0]),
            solution.image,
            run.predicted,
            data.deviations * (noise / (data.noise or 1)),
        )
    return solution


def _iterate(
    operator: EmissionOperator,
    counts: Array,
    mean: float,
    probe: Array | None,
    steps: int,
    misfit: Callable[[Array], float],
    min_gain: float = 0,
    *,
    patience: int = 8,
    floor_share: float = 0.1,
    perturbation: float = 0.05,
    freedom_weight: float = 1.8,
) -> tuple[MlemRun, list[float]]:
    """The run at its best step, and the `misfit` of each step up to that.

    With a `probe`, which is a draw of the noise, it stops once the criterion has not improved for `patience` steps,
    or those have lowered the misfit by less than the share `min_gain`, if that is given.
    The floor is `floor_share` of the `mean` datum, and the `perturbation` is in standard deviations of the noise.
    Akaike's `freedom_weight` is 1, which predicts the data best. The image is best at an earlier step.
    """
    run = MlemRun(operator, counts, floor_share * mean)
    perturbed = None if probe is None else MlemRun(operator, counts + perturbation * probe, floor_share * mean)
    history: list[float] = []
    best, best_score, best_run = 0, np.inf, run
    for step in with_progress(range(1, steps + 1), "Iterating", None if perturbed else steps):
        run.step()
        history.append(misfit(run.predicted))
        score = -float(step)
        if perturbed:
            perturbed.step()
            freedom = float((probe * (perturbed.log_rate() - run.log_rate())).sum()) / perturbation
            score = run.loss() + freedom_weight * freedom
        if score < best_score:
            best, best_score, best_run = step, score, copy(run)
        is_slow = min_gain and step > patience and history[-1] > (1 - min_gain) * history[-1 - patience]
        if step - best >= patience or (perturbed and is_slow):
            break
    return best_run, history[:best]


def _reported(solution: Solution, problem: Problem, data: Array, history: list[float], max_steps: int) -> Solution:
    """The solution, with its steps and what the user should know of them."""
    solution.choices = Choices(iterations=len(history))
    solution.history, solution.converged = history, None if problem.iterations else len(history) < max_steps
    if solution.converged is False:
        solution.warnings.append(
            f"mlem was still improving at its cap of {max_steps} iterations. Set more --iterations."
        )
    if negative := int((data < 0).sum()):
        solution.notices.append(f"took {negative} slightly negative values as zero.")
    return solution
