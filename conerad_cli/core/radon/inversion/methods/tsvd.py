"""The paper's truncated SVD: invert only the singular values of its mid-point matrices with sigma^2 > lambda."""

from ....arrays import Array
from ...transform.kernels import MIDPOINT
from ..factorisation import Factorisation, FilterSolver
from ..problem import Problem, Solution
from .tikhonov import filter_midpoint


def truncation_filter(values: Array, lam: float | Array) -> Array:
    """q = 1 for the components with w <= lambda, and 0 for the others."""
    return (values <= lam).astype(float)


def solve(problem: Problem, margin: float = 1.5) -> list[Solution]:
    """An automatic lambda is `margin` times Tikhonov's, as a sharp cut passes all the noise of a weak component."""
    return filter_midpoint(problem, truncation_filter, margin)


def factorise(problem: Problem) -> FilterSolver:
    return FilterSolver(problem, Factorisation(problem, MIDPOINT, lambda _: None), truncation_filter)
