import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..core.radon.inversion import reconstruction, scans
from ..core.radon.inversion.cone_data import data_axes
from ..core.radon.inversion.result import Reconstruction, joined
from ..core.radon.inversion.settings import Inversion, parse_camera, parse_lambda
from ..core.radon.layout import Arrangement
from ..core.radon.missing import AuxiliaryArray
from ..errors import about, parse_fraction
from ..geometry_files import layout_from
from ..options import fill
from ..report_files import like_from
from .arguments import array_argument, camera_keywords
from .messages import keyword_errors, warn


@keyword_errors
def invert(
    data: ArrayLike,
    *,
    method: str = "auto",
    lam: float | str | Sequence[float] | None = None,
    size: int | None = None,
    iterations: int | None = None,
    noise_level: float | str | None = None,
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
    layout: Any = None,
    tilt: float | str | None = None,
    mask: ArrayLike | None = None,
    missing: float | None = None,
    like: Any = None,
    opening_angles: ArrayLike | str | os.PathLike[str] | None = None,
    arms: Sequence[float] | str | None = None,
    attenuation_map: ArrayLike | str | os.PathLike[str] | None = None,
    radius_mm: float | None = None,
    attenuation_unit: str | None = None,
) -> Reconstruction:
    """Reconstruct an image from its integrals over cones.

    Parameters
    ----------
    data : array_like
        (M, N + 1) or (P, M, N + 1), laid out as `forward` returns it. With a `layout` it is (vertex, angle), or for
        one opening angle any array that has a value for each vertex.
    method : {"auto", "smooth", "tikhonov", "tsvd", "direct", "zernike", "tv", "rays", "mlem"}
        "auto" is "rays" for a layout, a map or gaps. On the paper's ring it is "tikhonov" if `lam` is given. Otherwise
        it chooses among "smooth", "rays" and "zernike" by the geometry, sampling, noise and size, as `.reason` reports.
    lam : float, sequence of float, "auto" or "discrepancy", optional
        The strength of the regularisation. By default it is chosen from the data, for each degree. "discrepancy" takes
        the one lambda whose residual equals the noise. Several, or "LOW:HIGH:COUNT", give a sweep: a stack of images
        or volumes that is ordered by lambda, and then by the slice of the data.
    size : int, optional
        Pixels along each side of the image. By default, the number of angles. With fewer than 32 `opening_angles`,
        there is about a pixel for each value, or for each vertex if most of those lie inside the object.
    iterations : int, optional
        The cap on the steps of "tv" or "rays", or the number of steps of "mlem".
    noise_level : float, optional
        The relative L2 norm of the noise, if known, for ``lam="discrepancy"``, "tv", "rays", "mlem" and `uncertainty`.
    allow_negative : bool
        Let the image of "tv" or "rays" go below zero.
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
    layout, opening_angles, arms, attenuation_map, radius_mm, attenuation_unit
        As for `forward`.
    tilt : float or "auto", optional
        As for `forward`. "auto" fits it, and the result has it as `.tilt`.
    mask, missing
        As for `repair`, but the values are left out and not filled. `missing` may be NaN.
    like : Reconstruction, dict or path, optional
        An earlier result, or its report, for data of the same shape and geometry. Its automatic choices are used again.
        Every method but "tv", "rays" and "mlem" is then a linear map.

    Returns
    -------
    Reconstruction
        `.image`, oriented as `phantom` describes, and the values in ``--report``.

    Examples
    --------
    >>> import conerad_cli
    >>> result = conerad_cli.invert(conerad_cli.forward(phantom="smiley", size=65), lam=0.015)
    >>> result.method, result.image.shape
    ('tikhonov', (65, 65))
    >>> point = conerad_cli.forward(phantom=[[1, 0.03, 0.03, 0.3, 0.2, 0]], size=65)
    >>> conerad_cli.invert(point, like=result).lam
    0.015
    """
    keywords = dict(locals())
    settings = fill(
        Inversion,
        keywords,
        **parse_lambda(lam),
        like=like_from(like),
        noise_level=parse_fraction("--noise-level", noise_level),
        **parse_camera(camera_keywords(keywords)),
        arrangement=Arrangement(layout=layout_from(layout)),
        mask=None if mask is None else AuxiliaryArray("mask", mask),
    )
    kind = "damaged" if settings.has_gaps else "data"
    found = array_argument("data", data, kind, stack, stack_axis, data_axes(settings))
    with about("data"):
        prepared = scans.prepare(found, settings)
        result = joined(reconstruction.reconstruct(prepared, settings), prepared[0].frames, bool(settings.sweep))
    warn(result.warnings)
    return result
