"""Least squares with a penalty on the image's gradient: (K'K + lambda H) f = K'g."""

import numpy as np

from ...transform.kernels import SLOPED
from ..detail import cells_needed
from ..filters import Penalty, damped, solve_filtered
from ..penalty import gradient_penalty
from ..problem import Problem, Solution


def penalty_for(problem: Problem) -> Penalty:
    """H on any grid, scaled so that one lambda means the same on all."""
    dim, roughness = problem.geometry.dim, problem.harmonics.roughness()
    return lambda grid, degree: (
        gradient_penalty(dim, grid.cells, roughness[degree], grid.kept) * grid.cells / problem.cells
    )


def solve(problem: Problem) -> list[Solution]:
    sets, like = range(len(problem.data)), None if problem.like is None else problem.like.cells
    cells = None if problem.lam else np.column_stack([cells_needed(problem, i) if like is None else like for i in sets])
    return solve_filtered(problem, SLOPED, damped, penalty_for(problem), cells)
