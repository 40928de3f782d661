"""`kernel` and `spectrum`: the matrix of the transform for one harmonic degree, and its singular values."""

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.radon.geometry import Geometry
from ..core.radon.transform.kernels import GAUSS, MIDPOINT, kernels
from ..core.radon.transform.singular_values import camera_spectrum, require_buildable
from ..errors import require_choice
from .arguments import camera_keywords
from .messages import keyword_errors, warn


@keyword_errors
def kernel(
    degree: int,
    angles: int = 301,
    *,
    dim: int = 2,
    rule: str = "gauss",
    weight: float = 0,
    attenuation: float = 0,
    blur: float = 0,
    angle_spacing: str = "sine",
    tilt: float = 0,
    arms: Sequence[float] | str | None = None,
    opening_angles: ArrayLike | str | os.PathLike[str] | None = None,
) -> Array:
    """Build K_l, for which g_l = |S^(dim-2)| K_l f_l when f_l is constant on N equal radial cells.

    Parameters
    ----------
    degree : int
        The degree l of the harmonic.
    angles : int
        N + 1.
    dim : int
        Any dimension from 2.
    rule : {"gauss", "midpoint"}
        Gauss-Legendre quadrature over each cell, or the paper's rule.
    weight, attenuation, blur, angle_spacing, tilt, arms, opening_angles
        As for `forward`.

    Returns
    -------
    ndarray
        (N + 1, N). With sine spacing and no blur, the last row is zero and the rest is upper triangular. With a tilt
        or unequal arms it is complex, and acts on the coefficients of exp(i l phi). With `opening_angles` it has a row
        for each, and N is at least 32.

    Examples
    --------
    >>> import conerad_cli
    >>> conerad_cli.kernel(degree=2, angles=9).shape
    (9, 8)
    """
    rules = {"gauss": GAUSS, "midpoint": MIDPOINT}
    require_choice("rule", rule, rules)
    is_default = isinstance(angles, int) and angles == 301
    geometry = Geometry(dim, **camera_keywords(locals() | {"angles": None if is_default else angles}))
    angles = len(geometry.opening_angles or ()) or angles
    require_buildable(geometry, angles, [degree], "degree")
    return next(kernels(geometry, angles, [degree], rules[rule]))


@keyword_errors
def spectrum(
    *,
    dim: int = 2,
    angles: int | None = None,
    modes: Sequence[int] = (0, 1, 8, 64),
    noise: float = 0.01,
    weight: float = 0,
    attenuation: float = 0,
    blur: float = 0,
    angle_spacing: str = "sine",
    threads: int | None = None,
    tilt: float = 0,
    arms: Sequence[float] | str | None = None,
    opening_angles: ArrayLike | str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Find what a camera can resolve, from the singular values of `kernel` for each degree in `modes`.

    Parameters
    ----------
    dim : int
        Any dimension from 2.
    angles : int, optional
        N + 1: 301 in 2-D and 65 above by default.
    modes : sequence of int
    noise : float
        A component counts as resolved if its singular value exceeds this fraction of degree 0's largest, or
        of degree 1's if the arms have opposite signs.
    weight, attenuation, blur, angle_spacing, tilt, arms, opening_angles, threads
        As for `forward`.

    Returns
    -------
    dict
        What ``conerad spectrum --json`` prints.

    Examples
    --------
    >>> import conerad_cli
    >>> conerad_cli.spectrum(angles=9, modes=[0])["modes"][0]["rank"]
    8
    """
    geometry = Geometry(dim, **camera_keywords(locals()))
    result = camera_spectrum(geometry, angles, modes, noise, threads)
    warn(geometry.warnings())
    return result
