"""`operator`."""

from scipy.sparse.linalg import LinearOperator

from ..core.radon.simulation import Simulation
from ..core.radon.transform.operator import ConeTransform
from ..errors import InputError, require_choice, require_whole
from ..limits import MAX_SIDE
from .arguments import in_python, warn


@in_python
def operator(
    size: int,
    dim: int = 2,
    *,
    vertices: int | None = None,
    angles: int | None = None,
    weight: float = 0,
    attenuation: float = 0,
    blur: float = 0,
    angle_spacing: str = "sine",
) -> LinearOperator:
    """The transform of `forward`, with its exact adjoint, for your own solvers. Its matrices are set up once, here.

    Parameters
    ----------
    size : int
        Pixels along each side of the image.
    dim : {2, 3}
    vertices, angles, weight, attenuation, blur, angle_spacing
        As for `forward`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        From flat images to flat data, in C order. Its `.image_shape` and `.data_shape` give them their shapes back.
    """
    require_choice("--dim", dim, MAX_SIDE)
    if size is None:
        raise InputError("--size must be the image's side, such as 65, not None.")
    require_whole("--size", size, 2, MAX_SIDE[dim])
    camera = {"weight": weight, "attenuation": attenuation, "blur": blur, "angle_spacing": angle_spacing}
    settings = Simulation(vertices=vertices, angles=angles, dim=dim, camera=camera)
    geometry = settings.geometry()
    warn(geometry.doubts())
    return ConeTransform(int(size), geometry, tuple(map(int, settings.data_shape(geometry, int(size)))))
