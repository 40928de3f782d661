"""ADMM for the functional of `tv`: |K f - g|^2 / 2 + lambda sum(rho^(n-1) |grad f - v|), subject to f >= 0.

v is zero at first. It is then set to the image's smoothed gradient away from edges, which prevents staircasing.

The gradient and the bound are split off as auxiliary variables on a polar grid. The update of f is then one system for
each degree, (K'K + kappa B) f = K'g + kappa r, with B = H + BOUND_WEIGHT diag(rho^(n-1)) and kappa = lambda /
SHRINKAGE. One eigendecomposition, K B^-1 K' = U diag(w) U', solves it for every kappa.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.ndimage import gaussian_filter1d

from ...arrays import Array, resized
from ..geometry import cell_centres
from ..transform.kernels import SLOPED
from .factorisation import Factorisation
from .filters import gradient_penalty, tikhonov_filter
from .parameter_choice import CANDIDATES, choose_lambdas, score_candidates
from .problem import Problem
from .products import times_by_degree

# These two affect the speed of convergence and not its limit. The first is the weight of the bound's splitting over
# that of the gradient's. The second is the threshold of the soft shrinkage, relative to the image's root mean square.
BOUND_WEIGHT = 0.01
SHRINKAGE = 0.2
# A step between cells of more than this share of the image's root mean square is an edge, and is left out of v.
EDGE_STEP = 0.04


class Pilot(NamedTuple):
    """The solution with the quadratic penalty f' B f. It is the starting image, and gives the statistics for lambda."""

    coefficients: Array
    deviation: float
    """The standard deviation of the noise in one coefficient of the data."""
    freedom: float
    """The share of the data's degrees of freedom that the solution uses."""


class QuadraticStep(Factorisation):
    """The update of f, factored with the penalty B once for all data sets and every lambda."""

    def __init__(self, problem: Problem) -> None:
        self.multiplicities, self.null_rows = problem.multiplicities, problem.null_rows
        # Edges need more degrees than the vertices measure. The penalty fills in as many again.
        self.harmonics = problem.harmonics.quadrature_grid(2 * problem.harmonics.degrees - 1)
        dim, cells = problem.geometry.dim, problem.support_cells
        self.cells, self.volume = problem.cells, cell_centres(problem.cells)[:cells] ** (dim - 1)
        penalty = gradient_penalty(dim, problem.cells, self.harmonics.laplacian_eigenvalues(), cells)
        penalty[0] += BOUND_WEIGHT * self.volume
        self._factor = dpttrf(penalty[0].ravel(), penalty[1].ravel()[:-1])[:2]
        super().__init__(problem, SLOPED, lambda degree: penalty[:, degree])

    def solve_penalty(self, right_side: Array) -> Array:
        """B^-1 r, with all degrees chained into one tridiagonal system."""
        by_slot = right_side.swapaxes(0, 1)
        return dpttrs(*self._factor, by_slot.reshape(len(by_slot), -1).T)[0].T.reshape(by_slot.shape).swapaxes(0, 1)

    def predict(self, right_side: Array) -> Array:
        """U'K B^-1 r: the data of the image that the update would give without the data term."""
        return times_by_degree(right_side, self._profiles, self.measured, adjoint=True) * self._scales

    def correction(self, misfit: Array, kappa: float | Array) -> Array:
        """B^-1 K'U (w + kappa)^-1 misfit: what the data term adds to that image."""
        return resized(self.pull_back(misfit / (self.values + kappa)), self.harmonics.degrees, self.harmonics.slots)

    def norm(self, coefficients: Array) -> float:
        """The root mean square of an image."""
        return float(np.sqrt((np.square(coefficients) @ self.volume).sum() / self.volume.sum()))

    def mean(self, per_row: Array) -> float:
        """The mean over all coefficients of a quantity that is the same for the slots of a degree."""
        return float(np.average(per_row.mean((1, 2)), weights=self.multiplicities))

    def pilot(self, problem: Problem, index: int) -> Pilot:
        """The pilot solution of one data set, with lambda chosen for each degree as `smooth` does."""
        components, scores = self.components[index], []
        candidates = CANDIDATES * (self.values[problem.geometry.leading_degree].max() or 1)
        for degree, slots in enumerate(self.multiplicities):
            values, parts, basis = self.values[degree, 0], components[degree], self._bases[degree]
            variances = problem.variances[[index]] @ np.abs(basis).T ** 2 if problem.knows_noise else None
            scores.append(
                score_candidates(values, parts[None, :slots], candidates, variances, np.zeros(1), 0, problem.null_rows)
            )
        powers = problem.noise_power[[index]], problem.aliasing_power[[index]]
        lambdas = choose_lambdas(candidates, np.array(scores), *powers)[..., None]
        shares = tikhonov_filter(self.values, lambdas)
        power = np.square(components).sum(1, keepdims=True) / self.multiplicities[:, None, None]
        variance = self.mean(power * shares**2) / self.mean(shares)
        return Pilot(self.correction(components, lambdas), variance**0.5, 1 - self.mean(shares[..., self.null_rows :]))


class Admm:
    """The iteration for one data set. `image` holds the f_l in units of `scale`, in which they are of order 1.

    The auxiliary variables for the image's values and gradient are each kept summed with their scaled dual variable.
    """

    def __init__(self, step: QuadraticStep, start: Array, allow_negative: bool) -> None:
        self._quadratic, self._harmonics, self._allow_negative = step, step.harmonics, allow_negative
        least = 1e-9 / float(step.values.max() or 1) ** 0.5  # for a start that is zero but for rounding
        self.scale = max(step.norm(start), least)
        self.image = start / self.scale
        cells, dim = step.cells, len(self._harmonics.grid) + 1
        radii = cell_centres(cells)[: len(step.volume)]
        # With these factors, the weighted sum of the squared gradient is exactly f' H f.
        self._radial = ((1 + 0.5 / (radii * cells)) ** ((dim - 1) / 2)).astype(np.float32)
        self._angular = (1 / (radii * cells)).astype(np.float32)
        self._weights = (self._harmonics.weights * step.volume).astype(np.float32)
        self._values, self._gradient = self._on_grid()
        self._slopes: Array | np.float32 = np.float32(0)

    def step(self, components: Array, lam: float, relaxation: float = 1.7) -> Array:
        """Take one over-relaxed step for the data U'g, and return the residual U'(g - K f)."""
        quadratic = self._quadratic
        kappa = float(np.clip(lam / self.scale / SHRINKAGE, *quadratic.values.max() * np.array([1e-14, 1e14])))
        right_side = self._right_side()
        misfit = components / self.scale - quadratic.predict(right_side)
        self.image = quadratic.solve_penalty(right_side) + quadratic.correction(misfit, kappa)
        values, gradient = self._on_grid()
        self._values = self._values + relaxation * (values - self._clipped)
        self._gradient += relaxation * (gradient - self._shrunk)
        return misfit * (self.scale * tikhonov_filter(quadratic.values, kappa))

    def total_variation(self) -> float:
        """TV(f), the sum of rho^(n-1) |grad f|."""
        return self.scale * float((np.linalg.norm(self._on_grid()[1], axis=0) * self._weights).sum())

    def set_slopes(self, width_cells: float = 6, min_weight: float = 0.001) -> None:
        """Set v to the image's gradient, averaged under a Gaussian with edges left out (normalised convolution)."""
        gradient, harmonics = self._on_grid()[1], self._harmonics
        gentle = 1 / (1 + (np.square(gradient).sum(0) / np.float32(EDGE_STEP**2)) ** 2)
        shares, laplacian = harmonics.weights.astype(np.float32), harmonics.laplacian_eigenvalues()[:, None, None]
        damping = np.exp(-laplacian * (width_cells * self._angular) ** 2 / 2)

        def smoothed(series: Array) -> Array:
            return np.asarray(gaussian_filter1d(series * damping, width_cells, mode="nearest"), np.float32)

        weight, radial = (
            harmonics.synthesise(smoothed(harmonics.synthesise_adjoint(part * shares)))
            for part in (gentle, gentle * gradient[0])
        )
        # The tangential part is a vector field, and is smoothed through its potential.
        potential = harmonics.gradient_adjoint(gentle * gradient[1:] * shares) / np.maximum(laplacian, 1)
        field = np.concatenate([radial[None], harmonics.gradient(smoothed(potential))])
        self._slopes = field / (np.maximum(weight, 0) + np.float32(min_weight))

    def _right_side(self) -> Array:
        """r, after the proximal steps: clipping the values at zero, and shrinking the gradient towards v."""
        self._clipped = self._values if self._allow_negative else np.maximum(self._values, 0)
        excess = self._gradient - self._slopes
        length = np.sqrt(np.square(excess).sum(0))
        self._shrunk = self._gradient - excess * (SHRINKAGE / np.maximum(length, SHRINKAGE))
        field = (2 * self._shrunk - self._gradient) * self._weights
        values = BOUND_WEIGHT * self._weights * (2 * self._clipped - self._values)
        values -= np.diff(field[0] * self._radial, prepend=np.float32(0))
        return self._harmonics.synthesise_adjoint(values) + self._harmonics.gradient_adjoint(field[1:]) * self._angular

    def _on_grid(self) -> tuple[Array, Array]:
        coefficients = self.image.astype(np.float32)
        values = self._harmonics.synthesise(coefficients)
        radial = np.diff(values, append=np.float32(0)) * self._radial
        return values, np.concatenate([radial[None], self._harmonics.gradient(coefficients * self._angular)])
