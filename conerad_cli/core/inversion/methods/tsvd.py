"""The paper's truncated SVD: keep the singular values of its mid-point matrices with sigma^2 > lambda."""

from ...transform.kernels import MIDPOINT
from ..filters import solve_filtered
from ..problem import Problem, Solution


def solve(problem: Problem) -> list[Solution]:
    return solve_filtered(problem, MIDPOINT, lambda values, lam: (values <= lam).astype(float))
