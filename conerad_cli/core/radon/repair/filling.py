"""Estimation of missing values and of gains from the redundancy of the data.

Let S be the influence (hat) matrix of the method `smooth`, with its lambdas held fixed, so that S g is its fit to the
data g. The quadratic form g'(I - S)g is the misfit plus the penalty of the best image: small for the data of any
object, and large for other arrays. The missing values and the gains are those that minimise it, with a Gaussian prior
on the logarithms of the gains.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.fft import dct

from ...arrays import Array, rms
from ...parallel import parallel_map, with_progress
from ..diagnosis.levels import GainSpread, angle_gains, vertex_gains
from ..geometry import Geometry
from ..inversion.filters import Mode, Modes, components_of
from ..inversion.methods.smooth import penalty_for
from ..inversion.parameter_choice import best_path
from ..inversion.problem import Problem
from ..inversion.products import batched_product
from ..inversion.radial_grids import cells_needed, grid_sizes
from ..missing import interpolate_missing
from ..noise import Roughness, differences, measure_noise
from ..support import support_radius
from ..transform.kernels import SLOPED

# The prior variance of a component goes as its eigenvalue to one of these powers. That of `smooth` is 1, and higher
# ones suit smoother objects.
PRIOR_EXPONENTS = np.array([0.7, 1, 1.5, 2.2], np.float32)


def fill_missing(
    data: Array,
    missing: Array,
    geometry: Geometry,
    gains: bool,
    *,
    rounds: int = 3,
    few_missing: float = 0.002,
    min_vertex_spread: float = 0.03,
) -> tuple[Array, dict[str, Array]]:
    """Replace the `missing` values and, with `gains`, divide the others by estimated gains.

    It returns the data, and the gains that it used, under the keys "vertices" and "angles".

    It alternates `rounds` times between choosing the lambdas and a Gauss-Newton step, and once more for gains. A share
    of `few_missing` cannot sway the lambdas, and takes one round. The prior on the vertices' gains has a standard
    deviation of at least `min_vertex_spread`.
    """
    scale = rms(data[~missing])
    guess = interpolate_missing(np.where(missing, 0, data) / (scale or 1), missing)
    if not scale:
        return guess, {}
    if gains:
        spread = max(vertex_gains(guess.reshape(-1, *data.shape[-2:])).deviation, min_vertex_spread)
        gain_fit, rounds = _GainFit(missing, spread, angle_gains(Roughness(guess))), rounds + 1
    elif missing.mean() <= few_missing:
        rounds = 1
    # The lambdas are chosen as for complete data, which needs noise in the gaps too.
    noise = _resampled_noise(guess, missing)
    form = ConsistencyForm(guess + noise, geometry)
    for done in with_progress(range(rounds), "Filling", rounds):
        if done:
            form.tune(guess + noise)
        guess = gain_fit.step(guess, form) if gains else _solve_missing(guess, missing, form)
    filled = (np.maximum(guess, 0) if data[~missing].min() >= 0 else guess) * scale
    if not gains:
        return np.where(missing, filled, data), {}
    by_vertex, by_angle = np.exp(gain_fit.vertex_logs), np.exp(gain_fit.angle_logs)
    corrected = np.where(missing, filled, data * by_vertex[..., None] * by_angle)
    return corrected, {"vertices": 1 / by_vertex} | ({"angles": 1 / by_angle} if gain_fit.angle_spread else {})


class ConsistencyForm:
    """The operator I - S, for data that resembles `guess` and has an RMS of about 1.

    It models `max_degrees` degrees on `max_cells` radial cells at most, which bounds time and memory. Finer detail
    counts as noise, and so is interpolated.
    """

    variance: float
    """The variance of the noise in one term. The form divided by this is -2 log likelihood."""

    def __init__(self, guess: Array, geometry: Geometry, *, max_degrees: int = 160, max_cells: int = 320) -> None:
        noise = measure_noise(guess)
        problem = Problem(
            [guess], [noise], geometry, 2, angle_weights=noise.weights, support=support_radius(guess, noise, geometry)
        )
        choices = grid_sizes(problem)
        finest = choices[choices * problem.support_cells <= max_cells * problem.cells].max()
        cells = np.minimum(cells_needed(problem, 0), finest)
        cells[max_degrees:] = 0
        modes = Modes(problem, SLOPED, penalty_for(problem), cells[:, None])
        self._problem, self._candidates, self._modes = problem, modes.candidates, list(chain(*modes.groups()))
        # Modes on the same radial grid are multiplied together.
        self._groups = [
            [mode for mode in self._modes if mode.grid.cells == count] for count in np.unique(cells) if count
        ]
        self._bases = [np.array(parallel_map(_eigenvectors, group)) for group in self._groups]
        self._weights = np.ones(problem.angles) if noise.weights is None else noise.weights
        self._terms = parallel_map(lambda mode: _likelihood_terms(mode.system.values, self._candidates), self._modes)
        self.tune(guess)

    def tune(self, guess: Array) -> None:
        """Choose the prior's exponent, and a lambda for each degree, by the greatest marginal likelihood."""
        problem = replace(self._problem, data=[guess], noises=[measure_noise(guess)])
        scores = np.zeros((self._modes[-1].degree + 1, len(PRIOR_EXPONENTS), len(self._candidates)))
        for mode, (factors, log_determinant) in zip(self._modes, self._terms, strict=True):
            components = components_of(mode, problem)[0][0]
            power = np.minimum(np.square(components).sum(0) / problem.noise_power[0], 1e30)
            scores[mode.degree] = factors @ power.astype(np.float32) + len(components) * log_determinant
        best = int(scores.min(2).sum(0).argmin())
        lambdas, exponent = best_path(self._candidates, scores[:, [best]])[:, 0], PRIOR_EXPONENTS[best]
        self._residual_factors = [
            np.array([1 / (1 + (mode.system.values / lambdas[mode.degree]) ** exponent) for mode in group])
            for group in self._groups
        ]
        self.variance = float(problem.noise_power[0] / problem.unit_variance * problem.harmonics.noise_gain)

    def __call__(self, data: Array) -> Array:
        """(I - S) g with the weights of the angles and the vertices: half the gradient of the form."""
        harmonics, rows = self._problem.harmonics, self._problem.rows
        residual = data * self._weights
        coefficients = harmonics.analyse(residual[..., :rows])
        residual[..., :rows] -= harmonics.synthesise(coefficients)
        residual *= harmonics.weights
        for group, bases, factors in zip(self._groups, self._bases, self._residual_factors, strict=True):
            grid, index = group[0].grid, ([mode.degree for mode in group], slice(max(2 * group[-1].degree + 1, 2)))
            reduced = grid.reduce(coefficients[index])
            components = batched_product(reduced.astype(np.float32), bases.swapaxes(1, 2)) * factors[:, None]
            coefficients[index] += grid.expand(batched_product(components.astype(np.float32), bases) - reduced)
        residual[..., :rows] += harmonics.analyse_adjoint(coefficients)
        return residual * self._weights

    def fit(self, data: Array) -> Array:
        """S g."""
        return data - self(data) / (self._weights**2 * self._problem.harmonics.weights)


def _eigenvectors(mode: Mode) -> Array:
    return np.asarray(mode.system.synthesise(np.eye(len(mode.system.values))), np.float32)


def _likelihood_terms(eigenvalues: Array, lambdas: Array) -> tuple[Array, Array]:
    """The factors 1 / (1 + (eigenvalue / lambda)^p), as (p, lambda, component), and minus the sum of their logs."""
    logs = np.log(np.maximum(eigenvalues / lambdas[:, None], 1e-30)).astype(np.float32)
    variances = 1 + np.exp((logs * PRIOR_EXPONENTS[:, None, None]).clip(-30, 60))
    return 1 / variances, np.log(variances).sum(2)


def _solve_missing(guess: Array, missing: Array, form: ConsistencyForm) -> Array:
    """`guess` with the missing values that minimise the form."""
    change = np.zeros_like(guess)

    def hessian(values: Array) -> Array:
        change[missing] = values
        return form(change)[missing]

    change[missing] = _conjugate_gradients(hessian, -form(guess)[missing], form.variance)
    return guess + change


class _GainFit:
    """The joint fit of the missing values, and of the logarithm of a correction for each vertex and each angle.

    Gains that vary slowly with the angle cannot be told from rings in the object. So the angles' corrections are kept
    to cosines with `min_periods` across the object's shadow, or with a period of at most `short_period` angles.
    The prior on the vertices' logarithms is white, plus a linear trend over the scan of the size `decay_spread`.
    """

    def __init__(
        self,
        missing: Array,
        vertex_spread: float,
        angles: GainSpread,
        *,
        min_periods: int = 6,
        short_period: int = 4,
        decay_spread: float = 0.3,
    ) -> None:
        self._missing, count = missing, missing.shape[-1]
        self.vertex_spread, self.angle_spread = vertex_spread, angles.deviation if angles.significant else 0
        self.vertex_logs, self.angle_logs = np.zeros(missing.shape[:-1]), np.zeros(count)
        self._decay = np.linspace(-0.5, 0.5, self.vertex_logs.size).reshape(self.vertex_logs.shape) * decay_spread
        self._high_pass = None
        if self.angle_spread:
            period = max(angles.lines / min_periods, short_period)
            cosines = dct(np.eye(count), axis=0, norm="ortho")[int(2 * count / period) :]
            self._high_pass = cosines.T @ cosines

    def _without_decay(self, logs: Array) -> Array:
        """The logarithms less the part that the prior puts down to a decay: its inverse covariance, up to a factor."""
        decay = self._decay
        return np.asarray(logs - decay * np.vdot(decay, logs) / (self.vertex_spread**2 + np.vdot(decay, decay)))

    def step(self, guess: Array, form: ConsistencyForm) -> Array:
        """Take one Gauss-Newton step, and return the corrected data."""
        missing, count, high_pass = self._missing, int(self._missing.sum()), self._high_pass
        fit = np.where(missing, 0, form.fit(guess))
        # Every unknown is scaled to move the data by about as much, which preconditions the system.
        vertex_unit, angle_unit = np.sqrt([guess.shape[-1], self.vertex_logs.size]) * (rms(fit) or 1)
        vertex_prior, angle_prior = form.variance / self.vertex_spread**2, form.variance / (self.angle_spread or 1) ** 2

        def unpack(vector: Array) -> tuple[Array, Array, Array]:
            values, vertices, angles = np.split(vector, [count, count + self.vertex_logs.size])
            vertices = (vertices - vertices.mean()).reshape(self.vertex_logs.shape)
            angles = np.zeros_like(angles) if high_pass is None else angles @ high_pass
            return values, vertices / vertex_unit, angles / angle_unit

        def gradient(data: Array, vertices: Array, angles: Array) -> Array:
            residual = form(data)
            vertices = (residual * fit).sum(-1) + vertex_prior * self._without_decay(vertices)
            angles = (residual * fit).reshape(-1, len(angles)).sum(0) + angle_prior * angles
            angles = np.zeros_like(angles) if high_pass is None else high_pass @ angles
            vertices = (vertices - vertices.mean()).ravel()
            return np.concatenate([residual[missing], vertices / vertex_unit, angles / angle_unit])

        def hessian(vector: Array) -> Array:
            values, vertices, angles = unpack(vector)
            change = fit * (vertices[..., None] + angles)
            change[missing] = values
            return gradient(change, vertices, angles)

        descent = -gradient(guess, self.vertex_logs, self.angle_logs)
        values, vertices, angles = unpack(_conjugate_gradients(hessian, descent, form.variance))
        vertices, angles = vertices.clip(-1, 1), angles.clip(-1, 1)
        self.vertex_logs, self.angle_logs = self.vertex_logs + vertices, self.angle_logs + angles
        corrected = np.where(missing, guess, guess * np.exp(vertices[..., None] + angles))
        corrected[missing] += values
        return corrected


def _conjugate_gradients(
    operator: Callable[[Array], Array], right: Array, variance: float, *, max_steps: int = 300, tolerance: float = 3e-5
) -> Array:
    """Solve operator(x) = right.

    It stops once four steps have lowered -2 log likelihood by under `tolerance` for each unknown. SciPy's solver can
    stop only by the residual.
    """
    solution, residual, direction, decreases = np.zeros_like(right), right.copy(), right.copy(), []
    square = float(residual @ residual)
    for _ in range(max_steps):
        product = operator(direction)
        if (curvature := float(direction @ product)) <= 0:
            break
        solution += square / curvature * direction
        residual -= square / curvature * product
        decreases.append(square**2 / curvature)
        square, previous = float(residual @ residual), square
        if sum(decreases[-4:]) < tolerance * variance * len(right) or square < 1e-12 * float(right @ right):
            break
        direction = residual + square / previous * direction
    return solution


def _resampled_noise(guess: Array, missing: Array) -> Array:
    """For each missing value, noise drawn from the values away from any gap, at the nearest angle that has some."""
    near = missing
    for axis in (-2, -1):
        near = near | np.roll(near, 1, axis) | np.roll(near, -1, axis) | np.roll(near, -2, axis)
    valid = ~(missing if near.all() else near).reshape(-1, missing.shape[-1]).T
    pool, counts = differences(guess).reshape(-1, missing.shape[-1]).T[valid], valid.sum(1)
    usable, random = np.flatnonzero(counts), np.random.default_rng(0)
    nearest = usable[np.abs(usable - np.arange(len(counts))[:, None]).argmin(1)][np.nonzero(missing)[-1]]
    noise = np.zeros_like(guess)
    noise[missing] = pool[np.cumsum(counts)[nearest] - 1 - random.integers(counts[nearest])]
    return noise
