"""First-order Tikhonov regularisation: for each degree, minimise |K f - g|^2 + lambda f' H f.

f' H f is the integral of the image's squared gradient. The solution is that of (K'K + lambda H) f = K'g.
"""

from functools import partial

import numpy as np

from ....parallel import map_data_sets
from ...transform.kernels import SLOPED
from ..factorisation import Factorisation, FilterSolver
from ..filters import Penalty, gradient_penalty, solve_filtered, tikhonov_filter
from ..problem import Problem, Solution
from ..radial_grids import RadialGrid, cells_needed


def solve(problem: Problem) -> list[Solution]:
    """Solve on the full grid if lambda is given, and otherwise on the grids that the noise calls for."""
    count, cells = len(problem.data), None
    if problem.like and problem.like.cells is not None:
        cells = np.column_stack([problem.like.cells] * count)
    elif not problem.lam and not problem.like:
        _ = problem.coefficients  # computed once, before the threads ask for it
        cells = np.column_stack(map_data_sets(lambda index: cells_needed(problem, index), count))
    return solve_filtered(problem, SLOPED, tikhonov_filter, penalty_for(problem), cells)


def factorise(problem: Problem) -> FilterSolver:
    penalty = partial(penalty_for(problem), RadialGrid(problem, problem.cells))
    return FilterSolver(problem, Factorisation(problem, SLOPED, penalty), tikhonov_filter)


def penalty_for(problem: Problem) -> Penalty:
    """H on any grid, scaled so that one lambda means the same on all."""
    dim, laplacian = problem.geometry.dim, problem.harmonics.laplacian_eigenvalues()
    return lambda grid, degree: (
        gradient_penalty(dim, grid.cells, laplacian[degree], grid.support_cells) * grid.cells / problem.cells
    )
