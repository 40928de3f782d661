"""The marginal likelihood, or evidence, of ring or sphere data under a geometry, from a small fit of its low degrees.

The opening angles are binned into a few rows, so that the cost hardly grows with the data. Each degree is modelled as

    g_l = K_l f_l + noise,   with the covariance  C_l = a_l (K_l P_l K_l')^p + t N,

where P_l is the covariance of a smoothness prior, and N that of the noise and the aliasing, which the highest degrees
show. The scales a_l, the exponent p and the factor t are fitted.

The *cost* is -2 log marginal likelihood: the sum over all harmonics of log det C_l + g_l' C_l^-1 g_l.

Data is redundant: on the paper's ring, for example, g_l vanishes at the zeros of T_l, and a fault fills those zeros.
The test for that is a likelihood ratio. Its alternative allows a model discrepancy: it adds d S_l to K_l P_l K_l'.
S_l is the covariance of arbitrary smooth functions of the angle, and both matrices have a trace of 1. The *misfit* is
cost(d = 0) - cost(d = 0.02). It is negative for sound data, and positive for data that the geometry cannot produce.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, repeat
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...parallel import workers
from ..geometry import Geometry
from ..harmonics import harmonics_on
from ..harmonics.interface import Harmonics
from ..noise import smoothed
from ..transform.kernels import angular_blur, gegenbauer

# With fewer vertices around the ring, the low degrees cannot be told from those that show the noise.
MIN_VERTICES = 10
# The exponents p. The lowest suits point sources, 1.4 objects with edges, and the highest smooth ones.
EXPONENTS = np.array([0.4, 0.65, 1, 1.4, 2.2])
# The sizes of a smaller fit, which has a wider peak, for the first stage of a search.
COARSE: dict[str, Any] = {"degrees": 8, "rows": 20}
# A difference in -2 log likelihood that neither chance nor an unusual object explains.
SIGNIFICANT_COST = 30


class Binning(NamedTuple):
    """How the opening angles are binned, and the radii sampled."""

    angles: int
    kept: range
    """The cones at the other angles miss the object, and are left out."""
    rows: int
    knots: int
    """The number of radii at which the object is modelled."""


class LowDegrees(NamedTuple):
    """The binned harmonic coefficients of one data set, scaled so that white noise keeps its variance."""

    coefficients: Array
    """(degree, row, harmonic). In the plane each degree has one complex harmonic, exp(i l phi)."""
    multiplicities: Array
    """The number of real harmonics of each degree."""
    variances: Array
    """Of the noise, the aliasing and the model's own error, for each row."""
    binning: Binning
    harmonics: Harmonics
    envelope: tuple[float, ...] = (1,)
    """The prior's relative deviation at each radial knot."""

    @classmethod
    def of(
        cls,
        data: Array,
        geometry: Geometry,
        *,
        binning: Binning | None = None,
        degrees: int = 17,
        rows: int = 40,
        model_error: float = 0.002,
    ) -> "LowDegrees":
        """From finite data (..., vertex, angle) with an RMS of about 1, and at least `MIN_VERTICES`.

        The fit's own discretisation changes the binned data by the share `model_error`. The costs of two data sets
        can be compared if they have the same `binning`.
        """
        *_, vertices, angles = data.shape
        degrees = min(degrees, vertices // 4 + 2, *data.shape[:-2])
        harmonics = harmonics_on(data.shape[:-1], degrees)
        coefficients = _analyse(data, harmonics)
        multiplicities = np.array([*map(harmonics.multiplicity, range(degrees))])
        highest = np.fft.rfft(data, axis=-2, norm="ortho")[..., max(vertices // 3, degrees) :, :]
        highest = highest * np.sqrt(np.square(harmonics.weights).sum(-2, keepdims=True) / harmonics.noise_gain)

        def variances_of(modes: Array) -> Array:
            variances = np.square(np.abs(modes)).mean(-2).reshape(-1, modes.shape[-1]).sum(0)
            return smoothed(variances, 1.5) + 0.1 * variances.mean() + 1e-20

        if binning is None:
            kept = _signal_range(coefficients, multiplicities, variances_of(highest), bool(geometry.tilt))
            # Rows over a narrow range of angles must not be finer than the radial knots.
            width = np.ptp(geometry.closest_approach(angles)[kept]) / _support(geometry, angles, kept)
            binning = Binning(
                angles, kept, min(len(kept), max(round(rows * min(1.1 * width, 1)), 4)), 3 * rows // 2 + 4
            )
        coefficients = _windows(binning).T @ coefficients[:, binning.kept]
        floor = model_error**2 * np.square(np.abs(coefficients)).sum() / (binning.rows * multiplicities.sum())
        variances = variances_of(highest[..., binning.kept] @ _windows(binning)) + floor
        return cls(coefficients, multiplicities, variances, binning, harmonics)

    def cost(self, geometry: Geometry, discrepancy: float = 0) -> float:
        """-2 log marginal likelihood, up to a constant."""
        _, vectors, variances = self._fit(geometry, discrepancy)
        powers = np.square(np.abs(vectors @ self.coefficients)).sum(2)
        return float((self.multiplicities[:, None] * np.log(variances) + powers / variances).sum())

    def misfit(self, geometry: Geometry, discrepancy: float = 0.02) -> float:
        """The likelihood-ratio statistic. It is negative for sound data, and for a fault far below `discrepancy`."""
        return self.cost(geometry) - self.cost(geometry, discrepancy)

    def mirrored(self) -> "LowDegrees":
        """In the plane, the data with its vertices in the other order. That turns a tilt round."""
        return self._replace(coefficients=self.coefficients.conj())

    def without_mean(self) -> "LowDegrees":
        """With degree 0 set to zero. It fits almost any geometry, and only the prior would choose among them."""
        return self._replace(coefficients=np.concatenate([0 * self.coefficients[:1], self.coefficients[1:]]))

    def adapted(self, geometry: Geometry, discrepancy: float = 0) -> "LowDegrees":
        """With the prior's variance moved to the radii where the object has its edges, by one fixed-point update.

        Attenuation, weights and blur also change how rough the data is, so a fixed prior would favour wrong ones.
        """
        values, vectors, variances = self._fit(geometry, discrepancy)
        factors = vectors @ _factors(geometry, self.binning, len(values), self.envelope)
        factors *= np.sqrt(np.maximum(variances - variances.min(1, keepdims=True), 0) / (values + 1e-11))[..., None]
        scores = factors.conj().swapaxes(1, 2) @ (vectors @ self.coefficients / variances[..., None])
        found = np.square(np.abs(scores)).sum((0, 2))
        expected = self.multiplicities @ (np.square(np.abs(factors)) / variances[..., None]).sum(1)
        return self._replace(
            envelope=tuple(self.envelope * np.sqrt(smoothed(found + 0.5, 2) / smoothed(expected + 0.5, 2)))
        )

    def regress(self, geometry: Geometry, terms: Iterable[Array], spread: float) -> Array:
        """The multiples of the `terms` whose sum with the data fits best, under a normal prior with this `spread`."""
        _, vectors, variances = self._fit(geometry, 0)
        binned = [_analyse(term[..., self.binning.kept] @ _windows(self.binning), self.harmonics) for term in terms]
        whitened = vectors @ np.array([self.coefficients, *binned]) / np.sqrt(variances)[..., None]
        flat = whitened.reshape(len(whitened), -1)
        products = (flat.conj() @ flat.T).real
        return -np.linalg.solve(products[1:, 1:] + np.eye(len(binned)) / spread**2, products[1:, 0])

    def _fit(self, geometry: Geometry, discrepancy: float) -> tuple[Array, Array, Array]:
        """E and U' as in `_eigensystem`, and the fitted variances of U' g_l, in which N is taken to be diagonal."""
        values, vectors = _eigensystem(geometry, self.binning, len(self.coefficients), self.envelope, discrepancy)
        noise, counts = np.square(np.abs(vectors)) @ self.variances, self.multiplicities[:, None]
        powers = np.square(np.abs(vectors @ self.coefficients)).sum(2) / (counts * noise)
        return values, vectors, noise * _fit_variances(powers, values ** EXPONENTS[:, None, None] / noise, counts)


def is_testable(data: Array, *, min_angles: int = 8) -> bool:
    """Whether data has enough vertices and angles to show a misfit."""
    return data.shape[-2] >= MIN_VERTICES and data.shape[-1] >= min_angles


def is_sound(data: Array, geometry: Geometry) -> bool:
    """Whether the geometry explains data with an RMS of about 1. False if it is too small to tell."""
    with workers(1):  # the matrices are too small for BLAS's threads
        return is_testable(data) and LowDegrees.of(data, geometry).misfit(geometry) < SIGNIFICANT_COST


def _analyse(data: Array, harmonics: Harmonics) -> Array:
    coefficients = harmonics.analyse(data).swapaxes(1, 2) / math.sqrt(harmonics.noise_gain)
    return coefficients[..., :1] - 1j * coefficients[..., 1:] if data.ndim == 2 else coefficients


def _signal_range(
    coefficients: Array, multiplicities: Array, variances: Array, is_tilted: bool, steps: int = 16
) -> range:
    """The angles that hold a signal, and a margin. Its ends lie on `steps`, so that similar data shares matrices."""
    angles, powers = len(variances), np.square(np.abs(coefficients)).sum(2)
    # The trace of a small source also raises the variances, by aliasing.
    means, is_strong = coefficients[0, :, 0].real, powers.sum(0) > 5 * multiplicities.sum() * variances.min()

    def empty(order: slice) -> int:
        """The number of angles at one end in which neither the power nor the cumulative mean is significant."""
        has_mean = np.cumsum(means[order]) ** 2 > 16 * np.cumsum(variances[order])
        count = ((is_strong[order] | has_mean) & (powers.sum(0)[order] > 1e-7 * powers.max())).argmax()
        return max(int((count - 3) * steps / angles - 0.5) * angles // steps, 0)

    # A small source is faint in the cones that pass nearer the centre than it lies. Those are at the first angles, and
    # with a tilt also at the last, so such an end counts as empty only if the noise is low.
    is_clear = powers.sum(0).max() > 100 * multiplicities.sum() * variances.min()
    first = empty(slice(None)) if is_clear else 0
    return range(first, angles - empty(slice(None, None, -1)) if is_clear or not is_tilted else angles)


def _support(geometry: Geometry, angles: int, kept: range) -> float:
    """The radius within which the object lies, since the cones that were left out miss it."""
    return max(float(np.delete(geometry.closest_approach(angles), kept).min(initial=1)), 0.1)


def _fit_variances(powers: Array, priors: Array, counts: Array, steps: int = 14) -> Array:
    """Fit the variances a_l priors[p] + t to `powers` (degree, component), each a mean of `counts` harmonics.

    It returns the variances, after so many `steps` of MacKay's fixed-point update. t is at least 1, since a
    residual below the noise is chance.
    """
    scales = np.maximum(powers - 1, 0.1).sum(1, keepdims=True) / (priors.sum(2, keepdims=True) + 1e-30)
    factors = np.ones((len(priors), 1, 1))
    for _ in range(steps):
        variances = scales * priors + factors
        share, scores = factors / variances, powers / variances
        signal, weights = 1 - share + 1e-12, counts * share
        scales *= (signal * scores).sum(2, keepdims=True) / signal.sum(2, keepdims=True)
        factors *= (weights * scores).sum((1, 2), keepdims=True) / weights.sum((1, 2), keepdims=True)
        factors = np.maximum(factors, 1)
    variances = scales * priors + factors
    best = (counts * (np.log(variances) + powers / variances)).sum((1, 2)).argmin()
    return np.asarray(variances[best])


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


@lru_cache(maxsize=512)
def _eigensystem(
    geometry: Geometry, binning: Binning, degrees: int, envelope: tuple[float, ...], discrepancy: float
) -> tuple[Array, Array]:
    """K_l P_l K_l' with the discrepancy, as U E U': E (degree, component), and U'.

    The smooth functions have a power that falls as the cube of the frequency, from a corner that rises with the degree.
    """
    factors, steps = _factors(geometry, binning, degrees, envelope), np.arange(binning.rows)
    covariances = factors @ factors.conj().swapaxes(1, 2)
    if discrepancy:
        cosines = np.cos(np.pi * np.outer(steps, steps + 0.5) / len(steps)) * math.sqrt(2 / len(steps))
        spectra = (1 + (steps / (1 + np.arange(degrees)[:, None, None] / 2)) ** 2) ** -1.5
        covariances = covariances + discrepancy * (cosines.T * spectra / spectra.sum(2, keepdims=True)) @ cosines
    values, vectors = np.linalg.eigh(covariances)
    values[values < 1e-11] = 0  # a low exponent would magnify the rounding errors
    return values, vectors.conj().swapaxes(1, 2).astype(np.complex64 if geometry.is_chiral else np.float32)


def _factors(geometry: Geometry, binning: Binning, degrees: int, envelope: tuple[float, ...]) -> Array:
    """A square root of each K_l P_l K_l', with a norm of 1."""
    factors = _kernel_factors(geometry, binning, degrees) * np.array(envelope, float)
    return np.asarray(factors / (np.linalg.norm(factors, axis=(1, 2), keepdims=True) + 1e-100))


@lru_cache(maxsize=4)
def _kernel_factors(geometry: Geometry, binning: Binning, degrees: int) -> Array:
    """The binned K_l times the prior's square root. K_l is computed at a few angles for each row, and interpolated."""
    angles, kept, rows, knots = binning
    psi, windows = geometry.psi(angles), _windows(binning).T
    psi = psi[kept]
    if len(psi) > (count := rows * (4 if abs(geometry.tilt) > 5 else 2)):
        places = np.linspace(0, 1, len(psi)) + np.abs(psi - psi[0]) / (np.ptp(psi) or 1)
        nodes = np.unique(psi[places.searchsorted(np.linspace(0, places[-1], count))])
        psi, windows = nodes, windows @ _hats(psi, nodes)
    if geometry.blur:
        psi, blur = angular_blur(replace(geometry, opening_angles=tuple(np.degrees(psi))), len(psi), knots)
        windows = windows @ blur
    kernels = _sampled_kernels(geometry, psi, degrees, knots, _support(geometry, angles, kept))
    return np.asarray(windows.astype(np.float32) @ (kernels @ _prior_factors(geometry.dim, degrees, knots)))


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
    turn, weights = ((1 - r * (np.abs(cos) + 1j * sin)) / radius).astype(np.complex64), weights.astype(np.float32)
    # The harmonics at the samples, as (arm, angle, real or imaginary part, degree, sample).
    values = np.empty((*beta.shape, 1 + geometry.is_chiral, degrees, knots), np.float32)
    series = accumulate(repeat(turn), mul, initial=1) if geometry.is_chiral else gegenbauer(geometry.dim, turn.real)
    for degree, harmonic in zip(range(degrees), series, strict=False):
        both = np.add(*(weights * harmonic))
        values[:, :, 0, degree] = both.real
        values[:, :, 1:, degree] = both.imag[:, :, None]
    places = np.minimum(radius / support, 1 - 1e-9).ravel() * (knots - 1)
    hats, below = np.zeros((places.size, knots), np.float32), places.astype(int)
    hats[np.arange(places.size), below], hats[np.arange(places.size), below + 1] = below + 1 - places, places - below
    sums = (values.reshape(*beta.shape, -1, knots) @ hats.reshape(*radius.shape, knots)).sum(0).swapaxes(0, 1)
    return np.asarray(sums[:degrees] + 1j * sums[degrees:] if geometry.is_chiral else sums)
