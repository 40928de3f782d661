"""The paper's method: for each degree, solve (K'K + lambda I) f = K'g, with K from the mid-point rule.

Equivalently f = K' (K K' + lambda I)^-1 g, which is the form that is solved here, by the quickest route that is exact
enough: conjugate gradients, Cholesky, or the singular value decomposition.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ....arrays import Array, rms
from ....parallel import parallel_map, with_progress
from ...geometry import cell_centres
from ...transform.kernels import MIDPOINT
from ..problem import Problem, Solution
from ..products import times

if TYPE_CHECKING:
    from ..factorisation import FilterSolver
    from ..filters import Filter


def solve(problem: Problem) -> list[Solution]:
    lam = problem.lam
    if lam is None or problem.geometry.is_chiral:
        from ..filters import tikhonov_filter

        return filter_midpoint(problem, tikhonov_filter)
    profiles, fitted = _solve_directly(problem, lam) if uses_scipy(problem) else _solve_iteratively(problem, lam)
    solutions = problem.solutions(profiles, fitted)
    for solution, own in zip(solutions, profiles, strict=True):
        solution.choices.lambdas, solution.penalty = lam, rms(own) * own.size**0.5
    return solutions


def factorise(problem: Problem) -> "FilterSolver":
    from ..factorisation import Factorisation, FilterSolver
    from ..filters import tikhonov_filter

    return FilterSolver(problem, Factorisation(problem, MIDPOINT, lambda _: None), tikhonov_filter)


def filter_midpoint(
    problem: Problem, residual_share: "Filter", margin: float = 1, error_factor: float = 8
) -> list[Solution]:
    """`solve_filtered` on the mid-point matrices, whose own error counts as noise when lambda is chosen.

    The rule is exact for degree 0, so that error is `error_factor` / N times the data's variation between vertices.
    Without it, the lambda for clean data would be too low, and its image worse than that of noisy data.
    """
    from ..filters import solve_filtered

    noises = []
    for data, noise in zip(problem.data, problem.noises, strict=True):
        variation = float(data.reshape(-1, problem.angles).var(0).mean()) - noise.floor**2
        error = error_factor / problem.cells * max(variation, 0) ** 0.5
        noises.append(replace(noise, variances=noise.variances + error**2, is_reliable=True))
    return solve_filtered(replace(problem, noises=noises), MIDPOINT, residual_share, margin=margin)


def uses_scipy(problem: Problem, min_lambda: float = 0.004, max_sets: int = 2) -> bool:
    """False where conjugate gradients, which need only NumPy, are quicker than a factorisation.

    That is so in the plane with no camera options, for up to `max_sets` data sets and one lambda from `min_lambda`.
    """
    geometry, is_whole = problem.geometry, problem.angle_weights is None and problem.support_cells == problem.cells
    is_plain = geometry.is_radon and geometry.is_triangular and is_whole
    return not (is_plain and (problem.lam or 0) >= min_lambda and len(problem.data) <= max_sets)


def _solve_directly(
    problem: Problem, lam: float, max_single: float = 2e3, max_double: float = 1e12
) -> tuple[Array, Array]:
    """By Cholesky, which keeps four digits up to these condition numbers in each precision, and beyond by the SVD."""
    from ..lapack import solve_ridge

    def solve_degree(degree: int, kernel: Array, sides: Array) -> Array:
        norm = float(np.vdot(kernel, kernel))
        if norm > max_double * lam:
            left, values, right = np.linalg.svd(kernel, full_matrices=False)
            return times(times(sides, left) * (values / (values**2 + lam)), right)
        scaled = np.empty(kernel.shape, np.float32 if norm < max_single * lam else np.float64)
        np.multiply(kernel, lam**-0.5, out=scaled)
        return times(solve_ridge(scaled, sides, problem.geometry.is_triangular), kernel) / lam

    return problem.solve_degrees(solve_degree, MIDPOINT)


def _solve_iteratively(problem: Problem, lam: float, block_entries: int = 2**20) -> tuple[Array, Array]:
    """By about ten steps of conjugate gradients, on blocks of degrees that fit in the cache.

    In the plane K_l = 2 T_l(s) chord T_l(s / rho), with s = sin psi and the Chebyshev polynomial T_l.
    """
    sides, degrees = problem.coefficients, problem.harmonics.degrees
    profiles, fitted = np.empty_like(sides), np.empty_like(sides)
    norms = np.sqrt(np.square(sides).sum(3).mean((1, 2))) + 1e-100
    angles = np.arccos(np.arange(problem.cells) / problem.cells)
    free_buffers: list[Array] = []

    def work(block: tuple[slice, Array]) -> None:
        run, matrices = block
        factors = (2 * np.cos(np.arange(degrees)[run, None, None] * angles) / np.sqrt(lam)).astype(np.float32)
        for index, own in enumerate(sides[:, run]):
            solved, residual = _conjugate_gradients(matrices, factors, (own / norms[index]).astype(np.float32))
            profiles[index, run] = norms[index] * solved / np.sqrt(lam)
            fitted[index, run] = own - norms[index] * residual
        free_buffers.append(matrices)

    length = max(min(block_entries // problem.cells**2, degrees), 1)
    blocks = _chord_matrices(problem.cells, degrees, length, free_buffers)
    parallel_map(work, with_progress(blocks, "Solving", -(-degrees // length)))
    return profiles, fitted


def _chord_matrices(cells: int, degrees: int, length: int, free_buffers: list[Array]) -> Iterator[tuple[slice, Array]]:
    """chord T_l(s / rho), as (degree, angle, cell), for runs of `length` degrees.

    It reuses the `free_buffers`, since fresh memory costs more than the recurrence does.
    """
    sines = np.arange(cells)[:, None] / cells
    chords = np.diff(np.sqrt(np.maximum((np.arange(cells + 1) / cells) ** 2 - sines**2, 0)))
    below_one = np.minimum(sines / cell_centres(cells), 1) - 1
    # Reinsch's form of the recurrence carries the difference between degrees, and so is accurate in single precision.
    current, change, twice = (part.astype(np.float32) for part in (chords, chords * below_one, 2 * below_one))
    product = np.empty_like(current)
    for start in range(0, degrees, length):
        buffer = free_buffers.pop() if free_buffers else np.empty((length, cells, cells), np.float32)
        matrices = buffer[: degrees - start]
        for matrix in matrices:
            matrix[...] = current
            current += change
            change += np.multiply(twice, current, out=product)
        yield slice(start, start + len(matrices)), matrices


def _conjugate_gradients(matrices: Array, factors: Array, sides: Array, tolerance: float = 1e-4) -> tuple[Array, Array]:
    """A'y and y, where (A A' + I) y = sides and A = diag(factors) matrix, for vectors as (degree, slot, row).

    The `tolerance` on the residual is absolute, so faint degrees take few steps.
    """
    # Each slot has its own product, since BLAS would copy a whole matrix for one with two rows. The lower left
    # quarter of a matrix is zero, and is left out.
    half = matrices.shape[1] // 2
    upper, lower = matrices[:, None, :half], matrices[:, None, half:, half:]
    solved, profiles, residual, direction = np.zeros_like(sides), np.zeros_like(sides), sides.copy(), sides.copy()
    square = np.vecdot(residual, residual)[..., None]
    tiny = np.float32(1e-30)
    for _ in range(2 * sides.shape[-1]):
        if (square <= tolerance**2).all():
            break
        weighted = (direction * factors)[:, :, None]
        adjoint = (weighted[..., :half] @ upper)[:, :, 0]
        adjoint[..., half:] += (weighted[..., half:] @ lower)[:, :, 0]
        halves = upper @ adjoint[..., None], lower @ adjoint[..., half:, None]
        product = np.concatenate(halves, axis=2)[..., 0] * factors + direction
        step = square / (np.vecdot(direction, product)[..., None] + tiny)
        solved += step * direction
        profiles += step * adjoint
        residual -= step * product
        square, before = np.vecdot(residual, residual)[..., None], square
        direction = residual + square / (before + tiny) * direction
    return profiles, solved
