"""Least squares with a penalty on the image's gradient: (K'K + lambda H) f = K'g."""

from ...transform.kernels import SLOPED
from ..filters import damped, solve_filtered
from ..penalty import gradient_penalty
from ..problem import Problem, Solution


def solve(problem: Problem) -> list[Solution]:
    roughness = problem.harmonics.roughness()
    return solve_filtered(
        problem, SLOPED, damped, lambda degree: gradient_penalty(problem.geometry.dim, problem.cells, roughness[degree])
    )
