"""Coarser radial grids for the degrees whose fine detail is hidden by the noise.

Above some frequency along the opening angles, a degree's data holds only noise. The degree is solved on the coarsest
grid that resolves the frequencies below that, and a degree that holds only noise is not solved at all. The constants
trade time against error, and benchmarks/constants.py scans them.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array
from ...splines import lagrange_matrix
from ..transform.kernels import QuadratureRule, kernels
from .problem import Problem
from .products import times

# A band of frequencies counts as signal while its mean power is about this many times that of the noise.
MIN_SIGNAL_TO_NOISE = 1.4
# The cells for each half period of the band's highest frequency.
OVERSAMPLING = 1.85
# The power that a grid loses may be this share of the noise in the band.
MAX_LOSS = 0.1


def grid_sizes(problem: Problem, ratio: float = 1.4, min_cells: int = 20) -> Array:
    """The numbers of cells, across the whole radius, that a degree may have: an ascending geometric series."""
    if problem.geometry.departure:  # a coarse grid's rows are interpolated along the paper's grid of angles
        return np.array([problem.cells])
    steps = max(int(math.log(problem.support_cells / min_cells, ratio)), 0)
    return np.rint(problem.cells / ratio ** np.arange(steps, -1, -1)).astype(int)


def cells_needed(
    problem: Problem, index: int, pooled_degrees: int = 6, min_sigma: float = 4, min_cells_if_unreliable: int = 64
) -> Array:
    """The number of cells for each degree of data set `index`, or 0 for a degree that need not be solved.

    Neighbouring degrees have similar spectra, so up to `pooled_degrees` on each side are averaged. Degrees are solved
    to a little beyond the last whose power is `min_sigma` deviations above the noise. Where edges may have been taken
    for noise, no grid has fewer than `min_cells_if_unreliable`.
    """
    rows, sizes, slots, sides = problem.rows, grid_sizes(problem), problem.multiplicities, problem.coefficients[index]
    # The cosine spectrum along the angles, in units of the noise's power, as (degree, half periods).
    spectrum = np.fft.rfft(np.concatenate([sides, sides[..., ::-1]], axis=-1))[..., :rows]
    power = (spectrum.real**2 + spectrum.imag**2).sum(1) / (2 * rows * problem.noise_power[index] * slots[:, None])
    power[:, 0] /= 2
    degrees = np.arange(len(slots))
    near = (np.abs(degrees - degrees[:, None]) <= np.minimum(degrees[:, None] // 4, pooled_degrees)) * slots
    pooled, samples = near @ power / near.sum(1, keepdims=True), near.sum(1, keepdims=True)

    bands = np.cumsum(pooled - 1 - (MIN_SIGNAL_TO_NOISE - 1) * np.sqrt(2 / samples), axis=1).argmax(1) + 1
    signal = np.maximum(power - 1, 0) * (np.arange(rows) < bands[:, None])
    frequencies = np.arange(rows) * problem.cells / rows
    # A grid of n cells loses about (k / 1.6 n)^2 of the amplitude of a wave with k half periods.
    losses = signal @ np.minimum(frequencies[:, None] / sizes / 1.6, 1) ** 4
    suffices = (sizes >= OVERSAMPLING * frequencies[bands - 1, None]) & (losses < MAX_LOSS * bands[:, None])
    suffices &= problem.knows_noise or sizes >= min_cells_if_unreliable
    suffices[:, -1] = True
    cells = sizes[suffices.argmax(1)]

    sigmas = np.cumsum(pooled - 1, axis=1) / np.sqrt(2 * (np.arange(rows) + 4) / samples)
    last = np.flatnonzero(sigmas.max(1) > min_sigma).max(initial=0)
    cells[pooled_degrees + int(1.2 * last) :] = 0
    return cells


class RadialGrid:
    """A problem on fewer radial cells and as few angles, from which Lagrange interpolation gives the measured angles.

    With the weights W and that interpolation I, let W I = Q R. Then R K f = Q' W g has the same least-squares solution
    as W I K f = W g, and fewer rows.
    """

    def __init__(self, problem: Problem, cells: int, taps: int = 6) -> None:
        self._problem, self.cells, self.is_full = problem, cells, cells == problem.cells
        self.support_cells = inner = math.ceil(problem.support_cells * cells / problem.cells)
        if self.is_full:
            return
        places = np.arange(problem.rows) * cells / problem.cells
        nodes = np.arange(min(int(places[-1]) + taps // 2, cells) + 1.0)
        self._q, self._r = np.linalg.qr(lagrange_matrix(places, nodes, taps) * problem.row_weights[:, None])
        # Cell means are refined by interpolating their cumulative sum.
        edges = np.arange(problem.support_cells + 1) * cells / problem.cells
        integral = lagrange_matrix(edges, np.arange(inner + 1.0), taps) @ np.tri(inner + 1, inner, -1)
        self._refinement = np.diff(integral, axis=0).T * problem.cells / cells

    def kernels(self, rule: QuadratureRule, degrees: Sequence[int]) -> Iterator[Array]:
        """K for each of the degrees."""
        if self.is_full:
            return self._problem.kernels(rule, degrees)
        return kernels(self._problem.geometry, self.cells + 1, degrees, rule, (self._r.shape[1], self.support_cells))

    def reduce_kernel(self, kernel: Array) -> Array:
        """R K."""
        return kernel if self.is_full else self._r @ kernel

    def reduce(self, sides: Array) -> Array:
        """Q' W g, given W g."""
        return sides if self.is_full else times(sides, self._q)

    def expand(self, fitted: Array) -> Array:
        """The transpose of `reduce`."""
        return fitted if self.is_full else times(fitted, self._q.T)

    def refine(self, profiles: Array) -> Array:
        """Radial profiles on this grid as means over the problem's own cells."""
        return profiles if self.is_full else times(profiles, self._refinement)
