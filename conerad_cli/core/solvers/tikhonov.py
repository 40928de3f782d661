"""The paper's method: (K'K + lambda I) f = K'g on its mid-point matrices."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Array
from ..kernels import MIDPOINT
from .filters import Decomposition, damped, solve_filtered
from .problem import Problem, Solution, times

# Bounds on the condition number under which Cholesky keeps four digits, in single and in double precision.
SINGLE, DOUBLE = 2e3, 1e12


def solve(problem: Problem) -> list[Solution]:
    lam = problem.lam
    if lam is None:
        return solve_filtered(problem, MIDPOINT, damped)
    solutions = problem.solve_modes(lambda _, kernel, sides: solve_mode(kernel, sides, lam), MIDPOINT)
    for solution in solutions:
        solution.lambdas = np.full(problem.harmonics.degrees, lam)
    return solutions


def solve_mode(kernel: Array, sides: Array, lam: float) -> Array:
    """f for each of `sides`, by the cheapest route that is accurate."""
    norm = float(np.vdot(kernel, kernel))
    if norm > DOUBLE * lam:
        mode = Decomposition(kernel, None)
        return mode.solve(times(sides, mode.basis), damped(mode.values, np.full((len(sides), 1), lam)))
    scaled = np.multiply(kernel, lam**-0.5, dtype=np.float64).astype(np.float32 if norm < SINGLE * lam else np.float64)
    normal = scaled.T @ scaled
    normal.ravel()[:: len(normal) + 1] += 1
    factor = cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)
    right = sides.reshape(-1, len(kernel)).astype(scaled.dtype) @ scaled
    profiles = cho_solve(factor, right.T, check_finite=False).T.astype(np.float64)
    return profiles.reshape(*sides.shape[:2], -1) * lam**-0.5
