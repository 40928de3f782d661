"""The paper's back substitution in the triangular systems K_l f_l = g_l. It is unstable, and is here to show that."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dtrcon

from .....errors import InputError
from ....arrays import Array
from ...geometry import Geometry
from ...layout import Layout
from ...transform.kernels import MIDPOINT
from ..problem import Problem, Solution


def check(data: Array, geometry: Geometry, layout: Layout | None) -> None:
    if geometry.departure:
        raise InputError(
            f"{geometry.departure}, so the system is not triangular, as direct needs. Use --method smooth."
        )
    if not geometry.is_triangular:
        option = "--blur" if geometry.blur else "--angle-spacing uniform"
        raise InputError(f"with {option} the system is not triangular, so direct cannot solve it. Use --method smooth.")


def solve(problem: Problem, min_pivot: float = 1e-12, max_value: float = 1e30) -> list[Solution]:
    """A row is singular if its pivot is below `min_pivot` of the largest entry. A degree overflows at `max_value`."""
    inverse_conditions, singular = np.empty((2, problem.harmonics.degrees))
    overflowed = np.zeros((problem.harmonics.degrees, len(problem.data)), bool)

    def substitute(degree: int, kernel: Array, sides: Array) -> Array:
        # A singular row says nothing about its own cell. It is replaced by f[i] = f[i + 1], with zero outside.
        peak = np.abs(kernel).max() or 1
        rows = np.flatnonzero(np.abs(np.diagonal(kernel)) <= min_pivot * peak)
        matrix, right = kernel / peak, sides.reshape(-1, len(kernel)).T.copy()
        matrix[rows], right[rows] = 0, 0
        matrix[rows, np.minimum(rows + 1, len(kernel) - 1)] = -1
        matrix[rows, rows] = 1
        inverse_conditions[degree], singular[degree] = dtrcon(matrix)[0], len(rows)
        profiles = solve_triangular(matrix, right, check_finite=False).T.reshape(sides.shape)
        overflowed[degree] = ~(np.abs(profiles) < max_value).all((1, 2))
        return np.where(overflowed[degree, :, None, None], 0, profiles) / peak

    solutions = problem.solutions(*problem.solve_degrees(substitute, MIDPOINT))
    worst = inverse_conditions.min()
    condition = f"reaches {1 / worst:.1e}" if worst > 1e-300 else "exceeds 1e+300"
    for solution, lost in zip(solutions, overflowed.sum(0), strict=True):
        dropped = f", and {lost} modes overflowed and were left out" if lost else ""
        solution.warnings.append(
            f"direct substitution is unstable: the condition number {condition} after replacing "
            f"{singular.sum():.0f} singular rows{dropped}. Use --method smooth, or tikhonov for the paper's."
        )
    return solutions
