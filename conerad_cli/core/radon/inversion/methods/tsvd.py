"""The paper's truncated SVD: keep the singular values of its mid-point matrices with sigma^2 > lambda."""

from ...transform.kernels import MIDPOINT
from ..filters import solve_filtered
from ..problem import Problem, Solution

# Lambda is chosen as for Tikhonov's filter. A sharp cut lets all the noise of a weak component in, and so lies higher.
MARGIN = 1.5


def solve(problem: Problem) -> list[Solution]:
    return solve_filtered(
        problem,
        MIDPOINT,
        lambda values, lam: (values <= lam).astype(float),
        margin=MARGIN if problem.knows_noise else 1,
    )
