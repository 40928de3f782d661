import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..core.arrays import numeric
from ..core.radon.attenuation import ImageExtent
from ..core.radon.geometry import with_laid_map
from ..core.radon.layout import Arrangement
from ..core.radon.missing import AuxiliaryArray
from ..core.radon.operator import ConeTransform
from ..core.radon.simulation import Simulation
from ..errors import InputError, require_choice, require_whole
from ..geometry_files import layout_from
from ..limits import MAX_SIDE
from ..options import fill
from .arguments import camera_keywords
from .messages import keyword_errors, warn


@keyword_errors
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
    layout: Any = None,
    tilt: float | None = None,
    arc: str | Sequence[float] | None = None,
    max_angle: float | None = None,
    mask: ArrayLike | None = None,
    projector: str = "auto",
    dtype: DTypeLike = np.float64,
    opening_angles: ArrayLike | str | os.PathLike[str] | None = None,
    arms: Sequence[float] | str | None = None,
    attenuation_map: ArrayLike | str | os.PathLike[str] | None = None,
    radius_mm: float | None = None,
    attenuation_unit: str | None = None,
) -> ConeTransform:
    """The transform of `forward`, with its exact adjoint, for your own solvers. Its matrices are set up once, here.

    Parameters
    ----------
    size : int
        Pixels along each side of the image.
    dim : {2, 3}
        A `layout` in space makes it 3.
    vertices, angles, weight, attenuation, blur, angle_spacing, layout, tilt
        As for `forward`.
    opening_angles, arms, attenuation_map, radius_mm, attenuation_unit
        As for `forward`.
    arc, max_angle : optional
        As for `forward`. The operator has no rows for the values that `forward` makes NaN.
    mask : array_like, optional
        As for `invert`: non-zero where nothing was measured. The operator has no rows there either.
    projector : {"auto", "rays"}
        "auto" computes what `forward` does, and has negative entries. "rays" is the projector that MLEM needs: unless
        an arm is negative, it has no negative entry. It is a little less accurate.
    dtype : {numpy.float64, numpy.float32}
        The precision of the products. Their input is converted to it.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        From flat images to the measured values, ``data[A.measured]``, both in C order. Its `.image_shape` and
        `.data_shape` are the unflattened shapes. With ``projector="rays"``, or with a tilt, a layout, arms, listed
        angles or a map, `.tosparse()` gives its matrix. It can be pickled.

    Examples
    --------
    >>> import conerad_cli
    >>> transform = conerad_cli.operator(17, vertices=16)
    >>> data = transform @ conerad_cli.phantom(size=17).ravel()
    >>> transform.data_shape, (transform.T @ data).shape
    ((16, 17), (289,))
    """
    require_choice("--dim", dim, MAX_SIDE)
    require_choice("--projector", projector, ("auto", "rays"))
    precision = _precision(dtype)
    if size is None:
        raise InputError("--size must be the image's side, such as 65, not None.")
    arrangement = fill(Arrangement, locals(), layout=layout_from(layout))
    dim = dim if arrangement.layout is None else max(dim, arrangement.layout.dim)
    require_whole("--size", size, 2, MAX_SIDE[dim])
    camera = camera_keywords(locals())
    settings = Simulation(vertices=vertices, angles=angles, dim=dim, camera=camera, arrangement=arrangement)
    geometry, map_warnings = with_laid_map(settings.geometry(), ImageExtent())
    warn(settings.warnings(geometry) + map_warnings)
    shape = tuple(map(int, settings.data_shape(geometry, int(size))))
    # The comparison makes a copy, so that a later change to the caller's mask cannot reach a pickle.
    masked = None if mask is None else AuxiliaryArray("mask", numeric(mask, "mask") != 0)
    return ConeTransform(int(size), geometry, shape, arrangement, masked, projector == "rays", precision)


def _precision(dtype: DTypeLike) -> np.dtype:
    with suppress(TypeError, ValueError, SyntaxError):  # NumPy raises each of these for what names no type
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    raise InputError(f"dtype must be numpy.float32 or numpy.float64, not {dtype!r}.")
