"""Regularisation as a filter on one eigendecomposition per mode, which prices every lambda in O(N).

For the penalty f' H f, let K H^-1 K' = U diag(w) U'. A filter leaves the share q(w, lambda) of each component
of the data unexplained, and gives f = H^-1 K' U diag((1 - q) / w) U' g.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cholesky_banded

from ..arrays import Array
from ..transform.kernels import Rule
from .lambdas import choose_lambda
from .lapack import Eigensystem, solve_bidiagonal
from .problem import Problem, Solution, times

Filter = Callable[[Array, Array], Array]
"""q(w, lambda)."""
Penalty = Callable[[int], Array] | None
"""A tridiagonal H for each degree, or None for the identity."""
# Eigenvalues below this share of the largest are rounding.
ROUNDING = 1e-15


def damped(values: Array, lam: float | Array) -> Array:
    """Tikhonov's filter."""
    return lam / (values + lam)


class Decomposition(Eigensystem):
    """K H^-1 K' for one mode, ready to be solved with any lambda."""

    def __init__(self, kernel: Array, penalty: Array | None) -> None:
        self._factor = None if penalty is None else cholesky_banded(penalty, lower=True, check_finite=False)
        self._whitened = self._divide(kernel, transposed=False)
        super().__init__(self._whitened @ self._whitened.T)
        self.values[self.values < ROUNDING * self.values[-1]] = 0

    def solve(self, components: Array, unexplained: Array) -> Array:
        """f for the components U'g, as (data set, slot, row), and the filter's q, as (data set, row)."""
        gains = np.divide(1 - unexplained, self.values, out=np.zeros_like(unexplained), where=self.values > 0)
        return self.pull_back(self.synthesise(components * gains[:, None]))

    def pull_back(self, rows: Array) -> Array:
        """H^-1 K' b for each row b."""
        return self._divide(times(rows, self._whitened), transposed=True)

    def _divide(self, rows: Array, transposed: bool) -> Array:
        return rows if self._factor is None else solve_bidiagonal(self._factor, rows, transposed)


def solve_filtered(problem: Problem, rule: Rule, unexplained: Filter, penalty: Penalty = None) -> list[Solution]:
    """Solve with the problem's lambda or, if it has none, with one for each mode and data set."""
    lambdas, misfit, freedom = np.empty((3, problem.harmonics.degrees, len(problem.data)))
    disturbance = problem.disturbance()

    def solve(degree: int, kernel: Array, sides: Array) -> Array:
        mode = Decomposition(kernel, penalty(degree) if penalty else None)
        components = mode.analyse(sides)
        power = np.square(components).sum(1)
        lambdas[degree] = problem.lam or choose_lambda(mode.values, components, disturbance)
        shares = unexplained(mode.values, lambdas[degree, :, None])
        misfit[degree], freedom[degree] = (power * shares**2).sum(1), sides.shape[1] * shares.sum(1)
        return mode.solve(components, shares)

    solutions = problem.solve_modes(solve, rule)
    for index, solution in enumerate(solutions):
        solution.lambdas = lambdas[:, index]
        if not problem.lam and unexplained is damped:
            solution.noise = float(np.sqrt(misfit[:, index].sum() / freedom[:, index].sum() / problem.unit_variance))
    return solutions
