"""The paper's method: (K'K + lambda I) f = K'g on its mid-point matrices."""

import numpy as np

from ....arrays import Array
from ...transform.kernels import MIDPOINT
from .. import plane_ridge
from ..problem import Problem, Solution, times

# Bounds on the condition number under which Cholesky keeps four digits, in single and in double precision.
SINGLE = 2e3
DOUBLE = 1e12


def solve(problem: Problem) -> list[Solution]:
    lam = problem.lam
    if lam is None or problem.sweep is not None:
        from ..filters import damped, solve_filtered

        return solve_filtered(problem, MIDPOINT, damped)
    solutions = plane_ridge.solve(problem, lam) if plane_ridge.applies(problem) else _factored(problem, lam)
    for solution in solutions:
        solution.lambdas = np.full(problem.harmonics.degrees, lam)
    return solutions


def _factored(problem: Problem, lam: float) -> list[Solution]:
    from ..lapack import solve_ridge

    def solve_mode(degree: int, kernel: Array, sides: Array) -> Array:
        """f = K' (K K' + lambda I)^-1 g, which is the same, by the cheapest route that is accurate."""
        norm = float(np.vdot(kernel, kernel))
        if norm > DOUBLE * lam:
            left, values, right = np.linalg.svd(kernel, full_matrices=False)
            return times(times(sides, left) * (values / (values**2 + lam)), right)
        scaled = np.empty(kernel.shape, np.float32 if norm < SINGLE * lam else np.float64)
        np.multiply(kernel, lam**-0.5, out=scaled)
        return times(solve_ridge(scaled, sides, problem.geometry.is_triangular), kernel) / lam

    return problem.solve_modes(solve_mode, MIDPOINT)
