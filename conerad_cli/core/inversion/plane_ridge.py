"""The paper's systems in the plain plane, for a lambda that is not small, by conjugate gradients.

There K_l = 2 T_l(s) chord T_l(s / rho), with Chebyshev's T_l, which a recurrence builds in single precision. And
K K' / lambda + I is so well conditioned that about ten steps solve it, which is cheaper than forming it.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..geometry import cell_centres
from ..parallel import each, tracked
from .problem import Problem, Solution

# Below this lambda, or for more data sets than this, a factorisation is faster.
LEAST_LAMBDA, MOST_SETS = 0.004, 2
# The steps end at this residual, relative to the right-hand side.
TOLERANCE = 1e-4
# Matrix entries of the degrees that take their steps together: enough to outweigh Python, and few enough for the cache.
BLOCK = 2**20


def applies(problem: Problem) -> bool:
    geometry, is_whole = problem.geometry, problem.angle_weights is None and problem.kept == problem.cells
    is_plain = geometry.is_radon and geometry.is_triangular and is_whole
    return is_plain and (problem.lam or 0) >= LEAST_LAMBDA and len(problem.data) <= MOST_SETS


def solve(problem: Problem, lam: float) -> list[Solution]:
    sides, degrees = problem.coefficients, problem.harmonics.degrees
    found, fitted = np.empty_like(sides), np.empty_like(sides)
    angles = np.arccos(np.arange(problem.cells) / problem.cells)

    def work(block: tuple[slice, Array]) -> None:
        run, matrices = block
        factors = (2 * np.cos(np.arange(degrees)[run, None, None] * angles) / np.sqrt(lam)).astype(np.float32)
        for index, own in enumerate(sides[:, run]):
            peaks = np.abs(own).max(2, keepdims=True) + np.finfo(float).tiny
            profiles, left = _conjugate_gradients(matrices, factors, (own / peaks).astype(np.float32))
            found[index, run], fitted[index, run] = peaks * profiles / np.sqrt(lam), own - peaks * left

    length = max(BLOCK // problem.cells**2, 1)
    each(work, tracked(_chords(problem.cells, degrees, length), "Solving", -(-degrees // length)))
    return problem.solutions(found, fitted)


def _chords(cells: int, degrees: int, length: int) -> Iterator[tuple[slice, Array]]:
    """chord T_l(s / rho), as (degree, angle, cell), for runs of this length."""
    sines = np.arange(cells)[:, None] / cells
    chords = np.diff(np.sqrt(np.maximum((np.arange(cells + 1) / cells) ** 2 - sines**2, 0)))
    below_one = np.minimum(sines / cell_centres(cells), 1) - 1
    # Reinsch's form of the recurrence carries the difference from one degree to the next, and so keeps its digits.
    current, change, twice = (part.astype(np.float32) for part in (chords, chords * below_one, 2 * below_one))
    product = np.empty_like(current)
    for start in range(0, degrees, length):
        matrices = np.empty((min(length, degrees - start), cells, cells), np.float32)
        for degree, matrix in enumerate(matrices, start):
            np.add(current, change if degree else 0, out=matrix)
            current = matrix
            if degree:
                change += np.multiply(twice, current, out=product)
        yield slice(start, start + len(matrices)), matrices


def _conjugate_gradients(matrices: Array, factors: Array, sides: Array) -> tuple[Array, Array]:
    """A'y and y, where (A A' + I) y = sides and A = diag(factors) matrix, for vectors as (degree, slot, row)."""
    matrices = matrices[:, None]  # BLAS would copy a whole matrix for a product with two rows
    solved, profiles, residual, direction = np.zeros_like(sides), np.zeros_like(sides), sides.copy(), sides.copy()
    square = np.vecdot(residual, residual)[..., None]
    enough, tiny = TOLERANCE**2 * square, np.float32(1e-30)
    for _ in range(2 * sides.shape[-1]):
        if (square <= enough).all():
            break
        pulled = ((direction * factors)[:, :, None] @ matrices)[:, :, 0]
        pushed = (matrices @ pulled[..., None])[..., 0] * factors + direction
        step = square / (np.vecdot(direction, pushed)[..., None] + tiny)
        solved += step * direction
        profiles += step * pulled
        residual -= step * pushed
        square, before = np.vecdot(residual, residual)[..., None], square
        direction = residual + square / (before + tiny) * direction
    return profiles, solved
