"""The camera's Gaussian resolution in the opening angle."""

import numpy as np

from ...arrays import Array
from ...gaussian import FWHM_PER_SIGMA
from ..geometry import Geometry


def blur_matrix(geometry: Geometry, angles: int, cells: int) -> tuple[Array, Array | None]:
    """The sines at which to compute sharp data, and the matrix that blurs it onto the camera's angles.

    The sharp data is taken as piecewise linear in psi, even about 0 (the same cone) and zero beyond pi/2
    (cones that point away). Its grid is the camera's, with gaps wider than a radial cell filled in.
    """
    if not geometry.blur:
        return geometry.sines(angles), None
    from scipy.special import ndtr

    psi = np.arcsin(geometry.sines(angles))
    parts = np.maximum(np.rint(np.diff(psi) * cells), 1)
    knots = np.r_[0, np.cumsum(parts)]
    fine = np.interp(np.arange(knots[-1] + 1), knots, psi)
    # Linear interpolation across a gap already blurs, with the variance gap^2 / 6.
    gaps = np.interp(psi, fine, np.gradient(fine))
    sigma = np.sqrt(np.maximum((np.radians(geometry.blur) / FWHM_PER_SIGMA) ** 2 - gaps**2 / 6, 1e-16))[:, None]

    matrix = np.zeros((angles, len(fine)))
    for centre in (psi, -psi):
        z = (fine - centre[:, None]) / sigma
        below = ndtr(z)
        # The Gaussian's distribution function, averaged over each gap; its steps are the weights of the hats.
        mean_below = np.diff(z * below + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)) / np.diff(z)
        matrix += np.diff(np.hstack([below[:, :1], mean_below, below[:, -1:]]))
    matrix[matrix < 1e-12] = 0  # rounding noise, and subnormal numbers that slow every product
    return np.sin(fine), matrix
