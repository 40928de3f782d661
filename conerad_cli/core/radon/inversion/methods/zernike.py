"""The plane's systems in the basis of Zernike polynomials, where they are bidiagonal and cost near-linear time.

With s = cos gamma, the Radon transform of a Zernike expansion is p_l = sum of a[q] sin(j gamma), j = l + 1 + 2q.
Then g_l = 2 cos(l gamma) p_l has the odd sine coefficients b[q] = a[q] + a[q - l]. Write b = B a and
P = diag(j^-3), and let the diagonal V hold the variance of the noise in b. Minimising
(B a - b)' V^-1 (B a - b) + lambda a' P^-1 a gives a = P B' (B P B' + lambda V)^-1 b.
"""

from itertools import pairwise, starmap

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline

from .....errors import InputError
from ....arrays import Array, fast_length, rms
from ....parallel import in_blocks, map_data_sets, parallel_map, with_progress
from ....splines import cubic_response, spline_matrix
from ...geometry import Geometry
from ...layout import Layout
from ...noise import Noise
from ...transform.fourier_slice import backproject, vline_factors
from ..lapack import solve_tridiagonal
from ..parameter_choice import best_path, lambda_at
from ..problem import Choices, Problem, Solution

# The sine coefficients that are solved for, for each radial cell.
COEFFICIENTS_PER_CELL = 1.2
# The prior's variance falls as j to this power, as the spectrum of an image with edges does.
PRIOR_DECAY = 3
# The lambdas at which the likelihood is computed.
CANDIDATES = np.logspace(-14, 1, 21)
# The values that one thread works on at a time.
BLOCK_VALUES = 2**15


class Chains:
    """B P B' for some degrees. It couples q only with q + l, so it is tridiagonal once ordered by q mod l."""

    def __init__(self, degrees: Array, variance: Array) -> None:
        count = len(variance)
        self.degree, q = degrees[:, None], np.arange(count)
        self.prior = (self.degree + 1.0 + 2 * q) ** -PRIOR_DECAY
        self.order = np.argsort(q % np.maximum(self.degree, 1), axis=1, kind="stable")
        self.variance = variance[self.order]
        prior = np.take_along_axis(self.prior, self.order, 1)
        self.links = np.where((self.degree > 0) & (self.order + self.degree < count), prior, 0)
        # For l = 0 the two terms coincide: b = 2 a.
        self.diagonal = np.where(self.degree > 0, prior, 4 * prior) + np.roll(self.links, 1, axis=1)

    def arrange(self, sides: Array) -> Array:
        """From (degree, slot, q) to one row for each slot, in the order of the chains."""
        return np.take_along_axis(sides, self.order[:, None], 2).swapaxes(0, 1).reshape(2, -1)

    def solve_system(self, arranged: Array, lam: float | Array) -> tuple[Array, Array]:
        """(B P B' + lambda V)^-1 b, and the pivots, as (slot, degree, chain order) and (degree, chain order)."""
        solved, pivots = solve_tridiagonal(self.diagonal + lam * self.variance, self.links, arranged)
        return solved.reshape(2, *self.links.shape), pivots

    def likelihood_terms(self, sides: Array) -> tuple[Array, Array]:
        """b' (B P B' + lambda V)^-1 b and the log determinant, for each degree and candidate."""
        arranged = self.arrange(sides)
        quadratic, log_determinant = np.empty((2, len(sides), len(CANDIDATES)))
        for index, lam in enumerate(CANDIDATES):
            solved, pivots = self.solve_system(arranged, lam)
            quadratic[:, index] = np.einsum("sdq,sdq->d", solved, arranged.reshape(solved.shape))
            log_determinant[:, index] = np.log(pivots, dtype=np.float32).sum(1, dtype=float)
        return quadratic, log_determinant

    def solve(self, sides: Array, lambdas: Array) -> Array:
        """a, as (degree, slot, q)."""
        solved, _ = self.solve_system(self.arrange(sides), lambdas[:, None])
        solved = solved + np.where(self.degree > 0, (self.links > 0) * np.roll(solved, -1, axis=2), solved)
        result = np.empty_like(sides)
        np.put_along_axis(result, self.order[:, None], solved.swapaxes(0, 1), 2)
        return result * self.prior[:, None]


def _likelihood_terms_by_layers(degrees: Array, variance: Array, sides: Array) -> tuple[Array, Array]:
    """`Chains.likelihood_terms` for high degrees. Their chains are many and short, so all are eliminated in step.

    Each pivot is the prior plus a sum of positive terms, which is accurate in single precision.
    """
    count, rows = len(variance), np.arange(len(degrees))[:, None]
    prior = ((degrees[:, None] + 1.0 + 2 * np.arange(count)) ** -PRIOR_DECAY).astype(np.float32)[..., None]
    noise, sides = np.outer(variance, CANDIDATES).astype(np.float32), sides.astype(np.float32).swapaxes(0, 1)[..., None]
    # What eliminating q adds to the pivot and the two sides of q + l. The last entry stays zero, to start a chain.
    handed = np.zeros((3, len(degrees), count + 1, len(CANDIDATES)), np.float32)
    quadratic, log_determinant = np.zeros((2, len(degrees), len(CANDIDATES)))
    for start in range(0, count, degrees[0]):
        layer = slice(start, min(start + degrees[0], count))
        taken = handed[:, rows, np.maximum(np.arange(count)[layer] - degrees[:, None], -1)]
        rest, left = noise[layer] + taken[0], sides[:, :, layer] - taken[1:]
        pivots = prior[:, layer] + rest
        share = prior[:, layer] / pivots
        handed[0, :, layer], handed[1:, :, layer] = share * rest, share * left
        ones = np.ones(pivots.shape[1], np.float32)
        quadratic += ones @ ((left[0] ** 2 + left[1] ** 2) / pivots)
        log_determinant += ones @ np.log(pivots)
    return quadratic, log_determinant


def check(data: Array, geometry: Geometry, layout: Layout | None) -> None:
    if geometry.departure:
        raise InputError(f"{geometry.departure}, and zernike needs the paper's V-lines. Use --method smooth.")
    if not geometry.is_radon or geometry.blur:
        raise InputError("zernike needs plane data with no --weight, --attenuation or --blur. Use --method smooth.")


def solve(problem: Problem) -> list[Solution]:
    return map_data_sets(lambda index: _solve_one(problem, index), len(problem.data))


def _has_sharp_edges(data: Array, noise: Noise, min_angles: int = 161, min_roughness: float = 1e-4) -> bool:
    """Whether the error comes from the kinks that edges leave in finely sampled data, and not from noise."""
    return data.shape[-1] >= min_angles and not noise.is_reliable and rms(np.diff(data, 4)) > min_roughness * rms(data)


def _solve_one(problem: Problem, index: int, trusted_per_cell: float = 0.9, sharp_band: float = 1.45) -> Solution:
    """Lambda is chosen from the lowest `trusted_per_cell` coefficients for each cell, whose noise is well known.

    A cubic spline rings at kinks. Such data is interpolated linearly, and its image keeps the wider `sharp_band`.
    """
    cells, degrees = problem.cells, np.arange(problem.harmonics.degrees)
    data, sines = problem.data[index], problem.geometry.sines(problem.angles)
    variance = _noise_variance(sines)
    is_sharp = problem.like.sharp_edges if problem.like else _has_sharp_edges(data, problem.noises[index])
    sides = _sine_coefficients(problem.harmonics.analyse(data), sines, len(variance), 1 if is_sharp else 3)
    trusted = variance[: max(int(trusted_per_cell * cells), 2)]
    given = problem.like.lambdas if problem.like else problem.lam
    lambdas = _most_likely(sides, trusted) if given is None else np.full(len(degrees), given)

    # The series is summed on even steps of gamma, twice as fine as it needs, and interpolated from there.
    top = len(degrees) + 2 * sides.shape[-1]
    length = 4 * fast_length(top)
    at_cells, at_data = (
        spline_matrix((length // 2,), [np.arccos(s)[:, None] * length / (2 * np.pi) + 1], 3)
        for s in (np.arange(cells + 1) / cells, sines)
    )
    taper = (-0.5j / cubic_response(np.arange(top) / length)).astype(np.complex64)
    projections, fitted = np.empty((len(degrees), 2, cells + 1), np.float32), np.empty((len(degrees), 2, cells))
    penalties = np.empty(len(degrees))

    def rebuild(block: slice) -> None:
        series = np.zeros((block.stop - block.start, 2, top), np.float32)
        j = degrees[block, None, None] + 1 + 2 * np.arange(sides.shape[-1])
        solved = Chains(degrees[block], variance).solve(sides[block], lambdas[block])
        np.put_along_axis(series, j, solved, 2)
        penalties[block] = (j.astype(float) ** PRIOR_DECAY * solved**2).sum((1, 2))
        values = fft.irfft(series * taper, length, norm="forward").reshape(-1, length).T[np.arange(length // 2) - 1]
        projections[block] = (at_cells @ values).T.reshape(len(series), 2, -1)
        predicted = (at_data @ values).T.reshape(len(series), 2, -1) * vline_factors(degrees[block], sines)
        fitted[block] = predicted[..., :-1] / problem.geometry.ring_area

    in_blocks(rebuild, len(degrees), BLOCK_VALUES / 2 / cells, "Solving")
    image = backproject(projections, problem.size, band=2 * (sharp_band if is_sharp else COEFFICIENTS_PER_CELL) * cells)
    solution = problem.solution(index, image, problem.predicted(fitted))
    solution.choices, solution.penalty = Choices(lambdas, sharp_edges=is_sharp), float(penalties.sum()) ** 0.5
    return solution


def _noise_variance(sines: Array) -> Array:
    """V, for as many coefficients as are kept. A sample adds noise to the frequencies that its spacing resolves."""
    gaps = np.sort(np.diff(np.arcsin(sines)))
    resolving = np.searchsorted(gaps, np.pi / (2 * np.arange(int(COEFFICIENTS_PER_CELL * len(gaps)) + 1) + 1))
    variance = np.cumsum(gaps**2)[resolving[resolving > 0] - 1]
    return np.asarray(variance / variance[0])


def _sine_coefficients(coefficients: Array, sines: Array, count: int, order: int) -> Array:
    """The first `count` of b, from a spline of this order through g_l at the camera's angles."""
    gamma, samples = np.arccos(sines[::-1]), fast_length(2 * len(sines))
    steps = (np.arange(samples) + 0.5) * np.pi / (2 * samples)
    sides = np.empty((len(coefficients), 2, count))
    coefficients[..., -1] = 0  # the last cone misses the disc, and holds only noise

    def fill(block: slice) -> None:
        spline = make_interp_spline(gamma, coefficients[block, :, ::-1], min(order, len(sines) - 1), axis=2)
        sides[block] = fft.dst(spline(steps), type=4)[..., :count] / samples

    in_blocks(fill, len(coefficients), 2 * BLOCK_VALUES / len(sines))
    return sides


def _most_likely(sides: Array, variance: Array, first_layered: int = 12, max_noise_ratio: float = 10) -> Array:
    """The lambdas on the best path through the degrees' marginal likelihoods, with the noise's scale profiled out.

    The likelihood can take a thin shell for noise. So the variance of the noise that a degree's lambda implies is
    limited to `max_noise_ratio` times the median over the degrees.
    """
    degrees, count = len(sides), len(variance)
    quadratic, log_determinant = np.empty((2, degrees, len(CANDIDATES)))

    def fill(block: slice) -> None:
        own = np.arange(block.start, block.stop)
        if block.start < first_layered:
            terms = Chains(own, variance).likelihood_terms(sides[block])
        else:
            terms = _likelihood_terms_by_layers(own, variance, sides[block, :, :count])
        quadratic[block], log_determinant[block] = terms

    starts = [0, *range(first_layered, degrees, max(BLOCK_VALUES // 4 // count, 1)), degrees]
    parallel_map(fill, with_progress(starmap(slice, pairwise(starts)), "Choosing lambda", len(starts) - 1))
    quadratic += np.finfo(float).tiny
    finer = np.geomspace(CANDIDATES[0], CANDIDATES[-1], 3 * len(CANDIDATES) - 2)
    scores = count * np.log(quadratic) + log_determinant
    lambdas = best_path(finer, 2 * make_interp_spline(np.log(CANDIDATES), scores, axis=1)(np.log(finer))[:, None])[:, 0]
    implied = quadratic * CANDIDATES
    typical = np.median([np.interp(lam, CANDIDATES, curve) for lam, curve in zip(lambdas, implied, strict=True)])
    most = max_noise_ratio * typical
    return np.where(implied[:, -1] > most, np.minimum(lambdas, lambda_at(CANDIDATES, implied, most)), lambdas)
