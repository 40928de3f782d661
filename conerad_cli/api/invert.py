"""`invert`."""

from typing import Literal

from numpy.typing import ArrayLike

from ..core.radon.inversion import reconstruction
from ..core.radon.inversion.result import Reconstruction, joined
from ..core.radon.inversion.settings import Inversion
from ..errors import about
from .arguments import in_python, taken, warn


@in_python
def invert(
    data: ArrayLike,
    *,
    method: str = "auto",
    lam: float | Literal["auto"] | None = None,
    size: int | None = None,
    iterations: int | None = None,
    noise_level: float | None = None,
    allow_negative: bool = False,
    transpose: bool = False,
    endpoint: bool | None = None,
    stack: bool = False,
    weight: float = 0,
    attenuation: float = 0,
    blur: float = 0,
    angle_spacing: str = "sine",
    threads: int | None = None,
    stack_axis: int | None = None,
    uncertainty: bool = False,
) -> Reconstruction:
    """Reconstruct an image from its integrals over cones.

    Parameters
    ----------
    data : array_like
        (M, N + 1) or (P, M, N + 1), laid out as `forward` returns it.
    method : {"auto", "smooth", "tikhonov", "tsvd", "direct", "zernike", "tv", "mlem"}
        "auto" is the paper's "tikhonov" if `lam` is a number; otherwise "zernike" where it applies and there are
        more than 512 angles; otherwise "smooth".
    lam : float or "auto", optional
        The strength of the regularisation. By default it is chosen from the data.
    size : int, optional
        Pixels along each side of the image. By default, the number of angles.
    iterations : int, optional
        The cap on the steps of "tv", or the number of steps of "mlem".
    noise_level : float, optional
        The relative L2 norm of the noise, if known, for "tv", "mlem" and `uncertainty`.
    allow_negative : bool
        Lift the bound of "tv".
    transpose : bool
        The axes of the data are in reverse order.
    endpoint : bool, optional
        Whether the last vertex lies at 360 degrees. By default, only if it repeats the first.
    stack : bool
        The first axis lists separate 2-D problems. They share each factorisation.
    weight, attenuation, blur, angle_spacing, threads
        As for `forward`.
    stack_axis : int, optional
        The axis that lists the problems of a stack. The result has them first.
    uncertainty : bool
        Also give each pixel's standard deviation under the noise, as `.uncertainty`.

    Returns
    -------
    Reconstruction
        `.image`, oriented as `phantom` describes, and the figures of ``--report``.
    """
    lam = None if lam == "auto" else lam
    camera = {"weight": weight, "attenuation": attenuation, "blur": blur, "angle_spacing": angle_spacing}
    settings = Inversion(
        method=method,
        lam=lam,
        size=size,
        iterations=iterations,
        noise_level=noise_level,
        allow_negative=allow_negative,
        transpose=transpose,
        endpoint=endpoint,
        threads=threads,
        camera=camera,
        uncertainty=uncertainty,
    )
    found = taken("data", data, "data", stack, stack_axis)
    with about("data"):
        result = joined(reconstruction.reconstruct(reconstruction.prepare(found, settings), settings), found.stack)
    warn(result.warnings)
    return result
