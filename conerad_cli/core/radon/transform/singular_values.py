"""The singular values of the matrices K_l, which show how many components a camera can resolve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import roots_jacobi

from ....errors import InputError, require_whole
from ....limits import MAX_SIDE, require_memory
from ....options import check_values
from ....options.radon import SpectrumOptions
from ...arrays import Array
from ...images.grid import default_size
from ...parallel import parallel_map, with_progress, workers
from ..geometry import Geometry
from .kernels import GAUSS, kernels, require_representable


def require_buildable(
    geometry: Geometry, angles: int, degrees: Sequence[int], flag: str, bytes_per_entry: int = 500
) -> None:
    """Refuse matrices that cannot be built. `flag` is the caller's name for the degrees."""
    if not geometry.is_symmetric:
        raise InputError(f"a tilt in {geometry.dim}-D mixes the harmonics, so no degree has a matrix. Drop --tilt.")
    if not geometry.opening_angles:
        check_values(SpectrumOptions, angles=angles)
    for degree in degrees:
        require_whole(flag, degree, 0, MAX_SIDE[2] // 2)
    require_representable(geometry, angles)
    needed = bytes_per_entry * angles * (angles + 2 * max(degrees))
    advice = "List fewer --opening-angles" if geometry.opening_angles else "Lower --angles"
    require_memory(needed, f"a matrix for {angles} angles", advice)


def camera_spectrum(
    geometry: Geometry, angles: int | None, degrees: Sequence[int], noise: float, threads: int | None
) -> dict[str, Any]:
    """The report of `conerad spectrum`. A component is resolved above `noise` times the norm of K_0.

    K_1 takes the place of K_0 if the arms have opposite signs.
    """
    if not len(degrees):
        raise InputError("--modes lists no degree. Give some, as in 0,1,8,64.")
    if angles is None:
        angles = len(geometry.opening_angles or ()) or default_size(geometry.dim)
    require_buildable(geometry, angles, degrees, "--modes")
    check_values(SpectrumOptions, noise=noise)
    built = sorted({geometry.leading_degree, *degrees})
    with workers(threads):
        matrices = with_progress(kernels(geometry, angles, built, GAUSS), "Decomposing", len(built))
        values = dict(zip(built, parallel_map(np.linalg.svdvals, matrices), strict=True))
    noise, threshold = float(noise), float(noise * values[geometry.leading_degree][0])
    modes = [_describe(int(degree), values[degree], threshold, geometry) for degree in dict.fromkeys(degrees)]
    return {
        "geometry": geometry.stated(),
        "angles": int(angles),
        "noise": noise,
        "threshold": threshold,
        "modes": modes,
    }


def _describe(degree: int, values: Array, threshold: float, geometry: Geometry, rtol: float = 1e-13) -> dict[str, Any]:
    """One degree's entry. The numerical rank counts the singular values above `rtol` times the largest."""
    rank = int((values > rtol * values[0]).sum())
    return {
        "degree": degree,
        "singular_values": values.tolist(),
        "rank": rank,
        "condition_number": float(values[0] / values[rank - 1]) if rank else None,
        "components_above_noise": int((values[:rank] > threshold).sum()),
        "diagonal_zeros": np.round(_diagonal_zeros(degree, geometry), 14).tolist(),
    }


def _diagonal_zeros(degree: int, geometry: Geometry) -> Array:
    """The values of s = sin psi at which a cone's two sides cancel where it passes closest to the centre.

    For equal arms these are the roots of C_l(s), and for opposite ones those of sin(l arccos s). Others never cancel.
    """
    (first, second), index = geometry.arms, (geometry.dim - 3) / 2
    if not degree or geometry.tilt or abs(first) != abs(second):
        return np.empty(0)
    if first == -second:
        return np.cos(np.pi * np.arange(degree // 2, 0, -1) / degree)
    return np.asarray(np.abs(roots_jacobi(degree, index, index)[0][degree // 2 :]))
