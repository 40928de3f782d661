"""Regularisation by spectral filtering. One eigendecomposition for each degree serves every lambda, at O(N) each.

For the penalty f' H f, let K H^-1 K' = U diag(w) U'. A filter leaves the share q(w, lambda) of each component of the
data in the residual, and gives f = H^-1 K' U diag((1 - q) / w) U' g. The usual filter factors are 1 - q.
For a complex K, the prime is the conjugate transpose.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky_banded

from ...arrays import Array
from ...parallel import parallel_map, with_progress
from ..geometry import cell_centres
from ..transform.kernels import QuadratureRule
from .lapack import Eigensystem, solve_bidiagonal
from .parameter_choice import CANDIDATES, choose_lambdas, empty_scores, score_candidates
from .problem import Choices, Problem, Solution
from .products import on_complex, times
from .radial_grids import RadialGrid, grid_sizes

Filter = Callable[[Array, float | Array], Array]
"""q(w, lambda)."""
Penalty = Callable[[RadialGrid, int], Array | None]
"""A tridiagonal H for a grid and a degree, or None for the identity."""


def tikhonov_filter(values: Array, lam: float | Array) -> Array:
    """q = lambda / (w + lambda)."""
    return lam / (values + lam)


def penalty_norms(components: Array, values: Array, shares: Array) -> Array:
    """sqrt(f' H f) = |(1 - q) U'g / sqrt(w)| for each leading index of the components, which are (..., slot, row)."""
    terms = components * np.divide(1 - shares, np.sqrt(values), out=np.zeros_like(shares), where=values > 0)
    peak = np.abs(terms).max() or 1
    return np.asarray(peak * np.sqrt(np.square(terms / peak).sum((-2, -1))))


def gradient_penalty(dim: int, cells: int, laplacian: float | Array, support_cells: int | None = None) -> Array:
    """The H for which f' H f is the integral of the squared gradient, as (diagonal, subdiagonal).

    H = D' diag(edge^(n-1)) D + diag(l (l + n - 2) rho^(n-3)) / N^2. D is the forward difference, with zero outside the
    support, `edge` holds the outer radii of the N cells, and rho their centres. `laplacian` is l (l + n - 2), and an
    array of those gives one matrix each. The last subdiagonal entry is zero.
    """
    count = support_cells or cells
    faces = (np.arange(count + 1) / cells) ** (dim - 1)
    angular = np.multiply.outer(laplacian, cell_centres(cells)[:count] ** (dim - 3) / cells**2)
    diagonal = faces[:-1] + faces[1:] + angular
    return np.stack([diagonal, np.broadcast_to(np.r_[-faces[1:-1], 0], diagonal.shape)])


class Decomposition:
    """K H^-1 K' = U diag(w) U' for one degree. Coefficients and components are real, as (data set, slot, row)."""

    def __init__(self, kernel: Array, penalty: Array | None) -> None:
        self._factor = None if penalty is None else cholesky_banded(penalty, lower=True, check_finite=False)
        self._whitened = self._divide(kernel, transposed=False)
        self.eigen = Eigensystem(self._whitened @ self._whitened.conj().T)
        self.values = self.eigen.values
        self.values[self.values < 1e-15 * self.values[-1]] = 0  # rounding error

    def analyse(self, sides: Array) -> Array:
        """U'g."""
        return self._on_slots(self.eigen.analyse, sides)

    def synthesise(self, components: Array) -> Array:
        """U c."""
        return self._on_slots(self.eigen.synthesise, components)

    def solve(self, components: Array, shares: Array) -> Array:
        """f for the components U'g and the filter's q, as (data set, row)."""
        gains = np.divide(1 - shares, self.values, out=np.zeros_like(shares), where=self.values > 0)
        return self._on_slots(self.pull_back, self.synthesise(components * gains[:, None]))

    def pull_back(self, rows: Array) -> Array:
        """H^-1 K' b for each row b, which is complex if K is."""
        return self._divide(times(rows, self._whitened.conj()), transposed=True)

    def _on_slots(self, function: Callable[[Array], Array], values: Array) -> Array:
        return on_complex(function, values) if np.iscomplexobj(self._whitened) else function(values)

    def _divide(self, rows: Array, transposed: bool) -> Array:
        if self._factor is None:
            return rows
        if np.iscomplexobj(rows):
            return self._divide(rows.real, transposed) + 1j * self._divide(rows.imag, transposed)
        return solve_bidiagonal(self._factor, rows, transposed)


class Mode(NamedTuple):
    """One degree, decomposed on one grid, and the indices of the data sets that solve it on that grid."""

    degree: int
    grid: RadialGrid
    system: Decomposition
    sets: Array


class Modes:
    """The decompositions for a problem. `cells` gives the grid of each (degree, data set), or 0 for none."""

    def __init__(self, problem: Problem, rule: QuadratureRule, penalty: Penalty, cells: Array) -> None:
        self._problem, self._rule, self._penalty, self._cells = problem, rule, penalty, cells
        sizes = {*np.unique(cells).tolist(), int(grid_sizes(problem)[0])} - {0}
        self._grids = {count: RadialGrid(problem, count) for count in sizes}
        coarsest, degree = self._grids[min(sizes)], problem.geometry.leading_degree
        kernel = coarsest.reduce_kernel(next(coarsest.kernels(rule, [degree])))
        first = Decomposition(kernel, penalty(coarsest, degree))
        self.candidates = CANDIDATES * (first.values[-1] or 1)

    def groups(self, max_entries: int = 2**22) -> Iterator[list[Mode]]:
        """All modes, for a run of degrees at a time, whose matrices have about `max_entries` in all."""
        wanted = {count: np.flatnonzero((self._cells == count).any(1)) for count in self._grids}
        streams = {count: self._grids[count].kernels(self._rule, wanted[count].tolist()) for count in wanted}
        top = int(np.flatnonzero(self._cells.any(1))[-1]) + 1
        length = max(max_entries // self._problem.support_cells**2, 8)

        def decompose(job: tuple[int, int, Array]) -> Mode:
            count, degree, kernel = job
            grid = self._grids[count]
            system = Decomposition(grid.reduce_kernel(kernel), self._penalty(grid, degree))
            return Mode(degree, grid, system, np.flatnonzero(self._cells[degree] == count))

        pairs = [(count, degree) for degree in range(top) for count in wanted if degree in wanted[count]]
        jobs = ((count, degree, next(streams[count])) for count, degree in pairs)
        counted = with_progress(jobs, "Solving", len(pairs))
        for start in range(0, top, length):
            count = sum(start <= degree < start + length for _, degree in pairs)
            yield parallel_map(decompose, islice(counted, count))


def components_of(mode: Mode, problem: Problem) -> tuple[Array, Array]:
    """U'g, as (data set, slot, row), and for each data set the summed squares that a coarse grid cannot represent."""
    sides = problem.coefficients[mode.sets, mode.degree, : problem.multiplicities[mode.degree]]
    reduced = mode.grid.reduce(sides)
    rest = np.zeros(len(sides)) if mode.grid.is_full else np.square(sides - mode.grid.expand(reduced)).sum((1, 2))
    return mode.system.analyse(reduced), rest


def _component_variances(mode: Mode, problem: Problem) -> Array | None:
    """The variances of the noise in U'g, as (data set, row), if the noise is known."""
    if not problem.knows_noise:
        return None
    variances = problem.variances[mode.sets]
    if all(problem.noises[index].is_uniform for index in mode.sets):
        return np.repeat(variances[:, :1], len(mode.system.values), axis=1)
    return variances @ np.abs(mode.system.eigen.analyse(mode.grid.reduce(np.eye(problem.rows)))) ** 2


def solve_filtered(
    problem: Problem,
    rule: QuadratureRule,
    residual_share: Filter,
    penalty: Penalty = lambda *_: None,
    cells: Array | None = None,
    margin: float = 1,
) -> list[Solution]:
    """Filter every degree, with the problem's lambda or else with `margin` times that of `choose_lambdas`.

    `cells` is as for `Modes`. By default every degree is solved on the full grid.
    """
    degrees, sets, is_full = problem.harmonics.degrees, len(problem.data), cells is None
    cells = np.full((degrees, sets), problem.cells) if cells is None else cells
    modes = Modes(problem, rule, penalty, cells)
    given = problem.lam if problem.like is None else np.reshape(np.asarray(problem.like.lambdas), (-1, 1))
    lambdas = np.full(cells.shape, modes.candidates[-1] if given is None else given)
    scores, freedom, penalties = empty_scores(degrees, sets), np.zeros(cells.shape), np.zeros(cells.shape)
    profiles = np.zeros((*problem.coefficients.shape[:-1], problem.support_cells))
    fitted = np.zeros_like(problem.coefficients)

    def analyse(mode: Mode) -> Array:
        components, rest = components_of(mode, problem)
        if given is None:
            variances, spare_rows = _component_variances(mode, problem), problem.rows - components.shape[2]
            scores[mode.degree, mode.sets] = score_candidates(
                mode.system.values, components, modes.candidates, variances, rest, spare_rows, problem.null_rows
            )
        return components

    def solve(mode: Mode, components: Array) -> None:
        shares = residual_share(mode.system.values, lambdas[mode.degree, mode.sets, None])
        place = mode.sets, mode.degree, slice(components.shape[1])
        profiles[place] = mode.grid.refine(mode.system.solve(components, shares))
        fitted[place] = mode.grid.expand(mode.system.synthesise(components * (1 - shares[:, None])))
        freedom[mode.degree, mode.sets] = components.shape[1] * (1 - shares).sum(1)
        penalties[mode.degree, mode.sets] = penalty_norms(components, mode.system.values, shares[:, None])

    for group in modes.groups():
        analysed = parallel_map(analyse, group)
        if given is None:
            run = slice(group[0].degree, group[-1].degree + 1)
            chosen = choose_lambdas(modes.candidates, scores[: run.stop], problem.noise_power, problem.aliasing_power)
            lambdas[run] = np.where(cells[run] > 0, margin * chosen[run], lambdas[run])
        parallel_map(lambda pair: solve(*pair), zip(group, analysed, strict=True))
        group.clear()

    solutions, count = problem.solutions(profiles, fitted), problem.rows * problem.multiplicities.sum()
    for index, solution in enumerate(solutions):
        solution.choices = Choices(lambdas[:, index], None if is_full else cells[:, index])
        solution.penalty = math.hypot(*penalties[:, index])
        if given is None and residual_share is tikhonov_filter:
            misfit = np.square(problem.coefficients[index] - fitted[index]).sum()
            solution.noise = float(np.sqrt(misfit / (count - freedom[:, index].sum()) / problem.unit_variance))
    return solutions
