"""The marginal likelihood, or evidence, of ring or sphere data under a geometry, from a small fit of its low degrees.

The opening angles are binned into a few rows, so that the cost hardly grows with the data. Each degree is modelled as

    g_l = K_l f_l + noise,   with the covariance  C_l = a_l (K_l P_l K_l')^p + t N,

where P_l is the covariance of a smoothness prior, and N that of the noise and the aliasing, which the highest degrees
show. The scales a_l, the exponent p and the factor t are fitted. Data is redundant: on the paper's ring, for example,
g_l vanishes at the zeros of T_l. So a fault leaves a residual that no f_l removes.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..geometry import Geometry
from ..harmonics import harmonics_on
from ..noise import smoothed
from ..transform.kernels import angular_blur, gegenbauer

# With fewer vertices around the ring, the low degrees cannot be told from those that show the noise.
MIN_VERTICES = 10
# The exponents p. The lowest suits point sources, 1.4 objects with edges, and the highest smooth ones.
EXPONENTS = np.array([0.4, 0.65, 1, 1.4, 2.2])


class Evidence(NamedTuple):
    """How well a geometry explains some data."""

    cost: float
    """-2 log marginal likelihood, up to a constant."""
    ratio: float
    """The power of the residual over that which the noise, the aliasing and the model's own error would leave."""
    ratio_error: float
    """The relative standard error of that ratio."""
    misfit: float
    """The standard deviation of the white noise that would leave such a residual, in the data's units."""

    def excess(self, other: float = 1) -> float:
        """By how many standard errors the ratio exceeds 1, or another ratio."""
        return math.log(self.ratio / other) / self.ratio_error


class Binning(NamedTuple):
    """How the opening angles are binned."""

    angles: int
    kept: range
    """The cones at the other angles miss the object, and are left out."""
    rows: int


class LowDegrees(NamedTuple):
    """The binned harmonic coefficients of one data set, scaled so that white noise keeps its variance."""

    coefficients: Array
    """(degree, row, slot). In the plane there is one complex slot, for exp(i l phi)."""
    multiplicities: Array
    variances: Array
    """Of the noise, the aliasing and the model's own error, for each row."""
    binning: Binning

    @classmethod
    def of(cls, data: Array, *, degrees: int = 17, rows: int = 40, model_error: float = 0.002) -> "LowDegrees":
        """From finite data (..., vertex, angle) with an RMS of about 1, and at least `MIN_VERTICES`.

        The fit's own discretisation changes the binned data by the share `model_error`.
        """
        *_, vertices, angles = data.shape
        degrees = min(degrees, vertices // 4 + 2, *data.shape[:-2])
        harmonics = harmonics_on(data.shape[:-1], degrees)
        coefficients = harmonics.analyse(data).swapaxes(1, 2) / math.sqrt(harmonics.noise_gain)
        if data.ndim == 2:
            coefficients = coefficients[..., :1] - 1j * coefficients[..., 1:]
        multiplicities = np.array([*map(harmonics.multiplicity, range(degrees))])
        highest = np.fft.rfft(data, axis=-2, norm="ortho")[..., max(vertices // 3, degrees) :, :]
        highest = highest * np.sqrt(np.square(harmonics.weights).sum(-2, keepdims=True) / harmonics.noise_gain)

        def variances_of(modes: Array) -> Array:
            variances = np.square(np.abs(modes)).mean(-2).reshape(-1, modes.shape[-1]).sum(0)
            return smoothed(variances, 1.5) + 0.1 * variances.mean() + 1e-20

        kept = _shadow(coefficients, multiplicities, variances_of(highest))
        binning = Binning(angles, kept, min(rows, len(kept)))
        coefficients = _windows(binning).T @ coefficients[:, kept]
        floor = model_error**2 * np.square(np.abs(coefficients)).sum() / (binning.rows * multiplicities.sum())
        return cls(coefficients, multiplicities, variances_of(highest[..., kept] @ _windows(binning)) + floor, binning)

    def evidence(self, geometry: Geometry) -> Evidence:
        """The fit under this geometry.

        Faults vary slowly with the angle, unlike noise and the object's fine detail. So the ratio is the score
        statistic for a smooth term in the data: t |D C^-1 g|^2 over its expected value, where D is a low-pass filter.
        """
        values, vectors, smooth = _covariances(geometry, self.binning, len(self.coefficients))
        noise, slots = np.square(np.abs(vectors)) @ self.variances, self.multiplicities[:, None]
        components = vectors @ self.coefficients
        powers = np.square(np.abs(components)).sum(2) / (slots * noise)
        factor, variances = _fit_variances(powers, values ** EXPONENTS[:, None, None] / noise, slots)
        cost = float((slots * (np.log(variances * noise) + powers / variances)).sum())

        filters = smooth / np.sqrt(variances * noise)[:, None]
        found = np.square(np.abs(filters @ (components / np.sqrt(variances * noise)[..., None]))).sum()
        expected = slots * np.square(np.abs(filters)).sum(1)
        spread = 2 * (slots[..., None] * np.square(np.abs(filters @ filters.conj().swapaxes(1, 2)))).sum()
        ratio = max(float(factor * found / expected.sum()), 1e-9)
        misfit = math.sqrt(ratio * (expected * noise).sum() / expected.sum())
        return Evidence(cost, ratio, math.sqrt(spread) / float(expected.sum()), misfit)


def _shadow(coefficients: Array, multiplicities: Array, variances: Array, steps: int = 16) -> range:
    """The angles that hold a signal, and a margin. Its ends lie on `steps`, so that similar data shares matrices."""
    angles, powers = len(variances), np.square(np.abs(coefficients)).sum(2)
    # The trace of a small source also raises the variances, by aliasing.
    means, is_strong = coefficients[0, :, 0].real, powers.sum(0) > 5 * multiplicities.sum() * variances.min()

    def empty(order: slice) -> int:
        """The number of angles at one end in which neither the power nor the cumulative mean is significant."""
        is_faint = np.cumsum(means[order]) ** 2 > 16 * np.cumsum(variances[order])
        count = ((is_strong[order] | is_faint) & (powers.sum(0)[order] > 1e-7 * powers.max())).argmax()
        return max(int((count - 3) * steps / angles - 0.5) * angles // steps, 0)

    return range(empty(slice(None)), angles - empty(slice(None, None, -1)))


def _fit_variances(powers: Array, priors: Array, slots: Array, steps: int = 14) -> tuple[float, Array]:
    """Fit the variances a_l priors[p] + t to `powers` (degree, component), each a mean over its degree's `slots`.

    It returns t and the variances, after so many `steps` of MacKay's fixed-point update. t is at least 1, since a
    residual below the noise is chance.
    """
    scales = np.maximum(powers - 1, 0.1).sum(1, keepdims=True) / priors.sum(2, keepdims=True)
    factors = np.ones((len(priors), 1, 1))
    for _ in range(steps):
        variances = scales * priors + factors
        share, scores = factors / variances, powers / variances
        signal, weights = 1 - share + 1e-12, slots * share
        scales *= (signal * scores).sum(2, keepdims=True) / signal.sum(2, keepdims=True)
        factors *= (weights * scores).sum((1, 2), keepdims=True) / weights.sum((1, 2), keepdims=True)
        factors = np.maximum(factors, 1)
    variances = scales * priors + factors
    best = (slots * (np.log(variances) + powers / variances)).sum((1, 2)).argmin()
    return factors[best].item(), variances[best]


def _hats(places: Array, knots: Array) -> Array:
    """The matrix (place, knot) of linear interpolation."""
    return np.stack([np.interp(places, knots, column) for column in np.eye(len(knots))], axis=1)


@lru_cache(maxsize=16)
def _windows(binning: Binning) -> Array:
    """Orthonormal windows (angle, row). The first and last angles keep their own rows, as their cones may be empty."""
    kept, rows = len(binning.kept), binning.rows
    if kept == rows:
        return np.eye(kept)
    hats = _hats(np.arange(kept - 2), np.linspace(0, kept - 3, rows - 2))
    values, vectors = np.linalg.eigh(hats.T @ hats)
    windows = np.pad(hats @ (vectors / np.sqrt(values) @ vectors.T), 1)
    windows[0, 0] = windows[-1, -1] = 1
    return windows


@lru_cache(maxsize=8)
def _prior_factors(dim: int, degrees: int, knots: int) -> Array:
    """Square roots (degree, knot, knot) of P_l, whose inverse is the integral of |grad f|^2 + f^2.

    That is a sum of squares along a chain, so P_l = V V' with the bidiagonal Cholesky factor's inverse as V.
    """
    radii, links = np.maximum(np.arange(knots), 0.25), np.r_[0, (np.arange(knots - 1) + 0.5) ** (dim - 1), 0]
    degree = np.arange(degrees)[:, None]
    pivots = radii ** (dim - 1) * (degree * (degree + dim - 2) / radii**2 + 1 / knots**2) + links[:-1] + links[1:]
    factors = np.tile(np.eye(knots), (degrees, 1, 1))
    for knot in range(1, knots):
        factors[..., knot] += factors[..., knot - 1] * links[knot] / pivots[:, knot - 1, None]
        pivots[:, knot] -= links[knot] ** 2 / pivots[:, knot - 1]
    return np.asarray(factors / np.sqrt(pivots)[:, None]).round(12).astype(np.float32)


@lru_cache(maxsize=256)
def _covariances(geometry: Geometry, binning: Binning, degrees: int) -> tuple[Array, Array, Array]:
    """The binned K_l P_l K_l' = U E U', as E (degree, component) with a largest value of 1, U', and D U.

    K_l is computed at a few angles for each row, and interpolated between them. D keeps a third of the cosines.
    """
    angles, kept, rows = binning
    psi, windows, knots = geometry.psi(angles), _windows(binning).T, 3 * rows // 2 + 4
    beta = geometry.arm_directions(np.delete(psi, kept))[1]
    support = max(np.abs(np.sin(beta[np.cos(beta) > 0])).min(initial=1), 0.1)  # the empty cones pass outside it
    psi = psi[kept]
    if len(psi) > (count := rows * (4 if geometry.tilt else 2)):
        places = np.linspace(0, 1, len(psi)) + np.abs(psi - psi[0]) / (np.ptp(psi) or 1)
        nodes = np.unique(psi[places.searchsorted(np.linspace(0, places[-1], count))])
        psi, windows = nodes, windows @ _hats(psi, nodes)
    if geometry.blur:
        psi, blur = angular_blur(replace(geometry, opening_angles=tuple(np.degrees(psi))), len(psi), knots)
        windows = windows @ blur
    kernels = _sampled_kernels(geometry, psi, degrees, knots, support)
    factors = windows @ (kernels @ _prior_factors(geometry.dim, degrees, knots))
    values, vectors = np.linalg.eigh(factors @ factors.conj().swapaxes(1, 2))
    values = np.maximum(values / np.maximum(values[:, -1:], 1e-300), 1e-30)
    cosines = np.cos(np.pi * np.outer(np.arange(rows // 3 + 1), np.arange(rows) + 0.5) / rows)
    vectors = vectors.astype(kernels.dtype)
    return values, vectors.conj().swapaxes(1, 2), cosines.astype(np.float32) @ vectors


def _sampled_kernels(geometry: Geometry, psi: Array, degrees: int, knots: int, support: float) -> Array:
    """K_l (degree, angle, knot) up to a factor, for an f_l that is linear between knots, by the midpoint rule.

    Unlike `kernels`, it varies smoothly with the angles, and does not load SciPy, which sound data must not pay for.
    """
    arms, beta = geometry.arm_directions(psi) if geometry.is_chiral else (np.ones(1), psi[None])
    cos, sin = np.cos(beta)[..., None], np.sin(beta)[..., None]
    half_chord = np.sqrt(np.maximum(support**2 - sin**2, 0)) * (cos > 0)
    # The samples going out mirror those coming in, at the same radii.
    along = half_chord * (np.arange(knots) + 0.5) / knots
    radius, r = np.hypot(along, sin) + 1e-12, np.abs(cos) + np.stack([-along, along])
    logs = geometry.power * np.log(np.maximum(r, 0.5 / knots)) - geometry.mu * r
    weights = np.exp(logs - logs.max()) * half_chord * sin ** (geometry.dim - 2)
    weights *= (arms / np.abs(arms).max())[:, None, None]
    turn = (1 - r * (np.abs(cos) + 1j * sin)) / radius
    if geometry.is_chiral:
        values = np.cumprod([weights, *[turn] * (degrees - 1)], axis=0, dtype=np.complex64).sum(1)
        values = np.concatenate([values.real, values.imag])
    else:
        values = np.array([(weights * part).sum(0) for part in islice(gegenbauer(geometry.dim, turn.real), degrees)])
    places = (radius / support * (knots - 1)).astype(np.float32)
    hats = np.maximum(1 - np.abs(places[..., None] - np.arange(knots, dtype=np.float32)), 0)
    sums = (np.moveaxis(values, 0, 2).astype(np.float32, order="C") @ hats).sum(0).swapaxes(0, 1)
    return np.asarray(sums[:degrees] + 1j * sums[degrees:] if geometry.is_chiral else sums)
