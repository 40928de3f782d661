"""The decompositions of all degrees, kept so that any further lambda costs only two products for each degree.

They serve a sweep over lambda, the discrepancy principle, and the quadratic step of `tv`. `filters.py` has the
notation, and solves for one choice of lambda without keeping them.
"""

import math
from collections.abc import Callable

import numpy as np

from ....errors import InputError
from ...arrays import Array
from ...parallel import map_data_sets
from ..transform.kernels import QuadratureRule
from .filters import Decomposition, Filter, penalty_norms
from .parameter_choice import CANDIDATES, least_lambda
from .problem import Problem, Solution
from .products import times_by_degree


class Factorisation:
    """K H^-1 K' = U diag(w) U' for every degree, where `penalty(degree)` is H. Arrays are (degree, slot, row or cell).

    It is computed in double precision, and its two matrices for each degree are stored in single precision.
    """

    def __init__(self, problem: Problem, rule: QuadratureRule, penalty: Callable[[int], Array | None]) -> None:
        self.measured, degrees = problem.harmonics, problem.harmonics.degrees
        self.values = np.empty((degrees, 1, problem.rows))
        """w."""
        self.components = np.zeros_like(problem.coefficients)
        """U'g for each data set."""
        # H^-1 K'U is stored at unit scale for each degree, since some --weight would overflow single precision.
        self._profiles: Array = np.empty((degrees, problem.rows, problem.support_cells), problem.single_precision)
        self._scales = np.empty((degrees, 1, 1))
        self._bases: Array = np.empty((degrees, problem.rows, problem.rows), problem.single_precision)

        def decompose(degree: int, kernel: Array, sides: Array) -> None:
            mode = Decomposition(kernel, penalty(degree))
            self.values[degree], self._scales[degree] = mode.values, np.sqrt(mode.values[-1]) or 1
            self._bases[degree] = basis = mode.eigen.synthesise(np.eye(problem.rows))
            self._profiles[degree] = mode.pull_back(basis) / self._scales[degree]
            self.components[:, degree, : sides.shape[1]] = mode.analyse(sides)

        problem.for_each_degree(decompose, rule, "Factoring")

    def to_components(self, coefficients: Array) -> Array:
        """U'g."""
        return times_by_degree(coefficients.astype(np.float32), self._bases, self.measured, adjoint=True)

    def from_components(self, components: Array) -> Array:
        """U c."""
        return times_by_degree(components.astype(np.float32), self._bases, self.measured)

    def pull_back(self, components: Array) -> Array:
        """H^-1 K'U c, for components of any magnitude."""
        gains = components * self._scales
        peak = np.abs(gains).max() or 1
        return np.asarray(times_by_degree((gains / peak).astype(np.float32), self._profiles, self.measured) * peak)


class FilterSolver:
    """A spectral filter on a `Factorisation`, with one lambda for all degrees."""

    def __init__(self, problem: Problem, factors: Factorisation, residual_share: Filter) -> None:
        self._problem, self._factors, self._residual_share = problem, factors, residual_share

    def __call__(self, lam: float | Array) -> list[Solution]:
        """The solutions for one lambda, or for one lambda for each data set."""
        problem, values = self._problem, self._factors.values
        lambdas = np.broadcast_to(lam, len(problem.data))
        profiles = np.empty((*problem.coefficients.shape[:-1], problem.support_cells))
        fitted = np.empty_like(problem.coefficients)

        def solve(index: int) -> float:
            components, shares = self._factors.components[index], self._residual_share(values, lambdas[index])
            gains = np.divide(1 - shares, values, out=np.zeros_like(values), where=values > 0)
            profiles[index] = self._factors.pull_back(components * gains)
            fitted[index] = self._fitted(index, lambdas[index])
            return math.hypot(*penalty_norms(components, values, shares))

        penalties = map_data_sets(solve, len(lambdas))
        solutions = problem.solutions(profiles, fitted)
        for solution, own, penalty in zip(solutions, lambdas, penalties, strict=True):
            solution.choices.lambdas, solution.penalty = float(own), penalty
        return solutions

    def by_discrepancy(self) -> list[Solution]:
        """Morozov's discrepancy principle: the lambda at which the residual equals the given or the estimated noise."""
        lambdas = np.array(map_data_sets(self._discrepancy_lambda, len(self._problem.data)))
        solutions = self(lambdas)
        leading = self._factors.values[self._problem.geometry.leading_degree, :, self._problem.null_rows :]
        for index in np.flatnonzero(lambdas < least_lambda(np.median(leading, axis=-1))):
            solutions[index].warnings.append(
                "its noise is less than the error of the method's matrices, so the discrepancy principle fits that "
                "error, and the image may be far off. Give a higher --noise-level, or drop --lambda."
            )
        return solutions

    def _discrepancy_lambda(self, index: int, tolerance: float = 1e-5) -> float:
        """By bisection, to this relative `tolerance`. The residual rises with lambda, in steps for a truncated SVD.

        So the result is the lower end of the last interval, whose residual does not exceed the noise.
        """
        problem, largest = self._problem, float(self._factors.values.max())
        level = problem.noise_level or problem.noises[index].floor

        def residual(lam: float) -> float:
            return problem.misfit(problem.data[index], problem.predicted(self._fitted(index, lam)))

        low, high = largest * CANDIDATES[0], largest / CANDIDATES[0]
        if not (least := residual(low)) < level < 1:
            noise = "--noise-level is" if problem.noise_level else "its noise is estimated at"
            raise InputError(
                f"{noise} {100 * round(level, 12):.3g}%, but every lambda leaves a residual between "
                f"{100 * least:.3g}% and 100%. Give a --noise-level in that range, or drop --lambda."
            )
        while high > low * (1 + tolerance):
            middle = math.sqrt(low) * math.sqrt(high)
            low, high = (middle, high) if residual(middle) <= level else (low, middle)
        return float(low)

    def _fitted(self, index: int, lam: float) -> Array:
        """K f, as the data less the residual, which keeps the precision of a small residual."""
        values = self._factors.values
        shares = np.where(values > 0, self._residual_share(values, lam), 1)
        misfit = self._factors.from_components(self._factors.components[index] * shares)
        return np.asarray(self._problem.coefficients[index] - misfit)
