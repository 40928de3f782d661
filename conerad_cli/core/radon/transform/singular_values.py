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
    check_values(SpectrumOptions, angles=angles)
    for degree in degrees:
        require_whole(flag, degree, 0, MAX_SIDE[2] // 2)
    require_representable(geometry, angles)
    needed = bytes_per_entry * angles * (angles + 2 * max(degrees))
    require_memory(needed, f"a matrix for {angles} angles", "Lower --angles")


def camera_spectrum(
    geometry: Geometry, angles: int | None, degrees: Sequence[int], noise: float, threads: int | None
) -> dict[str, Any]:
    """The report of `conerad spectrum`. A component is resolved above `noise` times the norm of K_0."""
    if not len(degrees):
        raise InputError("--modes lists no degree. Give some, as in 0,1,8,64.")
    if angles is None:
        angles = len(geometry.opening_angles or ()) or default_size(geometry.dim)
    require_buildable(geometry, angles, degrees, "--modes")
    check_values(SpectrumOptions, noise=noise)
    built = sorted({0, *degrees})
    with workers(threads):
        matrices = with_progress(kernels(geometry, angles, built, GAUSS), "Decomposing", len(built))
        values = dict(zip(built, parallel_map(np.linalg.svdvals, matrices), strict=True))
    noise, threshold = float(noise), float(noise * values[0][0])
    modes = [_describe(int(degree), values[degree], threshold, geometry.dim) for degree in dict.fromkeys(degrees)]
    return {
        "geometry": geometry.stated(),
        "angles": int(angles),
        "noise": noise,
        "threshold": threshold,
        "modes": modes,
    }


def _describe(degree: int, values: Array, threshold: float, dim: int, rtol: float = 1e-13) -> dict[str, Any]:
    """One degree's entry. The numerical rank counts the singular values above `rtol` times the largest."""
    rank = int((values > rtol * values[0]).sum())
    # The kernel's diagonal is a multiple of C_l(sin psi).
    roots = roots_jacobi(degree, (dim - 3) / 2, (dim - 3) / 2)[0][degree // 2 :] if degree else np.empty(0)
    return {
        "degree": degree,
        "singular_values": values.tolist(),
        "rank": rank,
        "condition_number": float(values[0] / values[rank - 1]) if rank else None,
        "components_above_noise": int((values[:rank] > threshold).sum()),
        "diagonal_zeros": np.round(np.abs(roots), 14).tolist(),
    }
