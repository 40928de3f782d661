"""The public functions. They touch no files and print nothing; doubts are issued as `ConeradWarning`."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from .core import reconstruct, simulate
from .core.arrays import Array, checked, without_colour
from .core.geometry import Geometry, default_size
from .core.result import Reconstruction, stacked
from .errors import ConeradWarning, about, require_choice

__all__ = ["Reconstruction", "compare", "forward", "invert", "kernel", "phantom", "spectrum"]


def phantom(name: str = "smiley", size: int | None = None, dim: int = 2) -> Array:
    """Make a test object, as pixel means on [-1, 1]^dim.

    Parameters
    ----------
    name : {"smiley", "shepp-logan", "disc", "ball", "blobs", "spots"}
    size : int, optional
        Pixels along each side: 301 in 2-D and 65 in 3-D by default.
    dim : {2, 3}

    Returns
    -------
    ndarray
        Columns run along +x, row 0 is the top (+y), and slices run along +z.
    """
    from .core.phantoms import phantom_image

    return phantom_image(name, size, dim)


def forward(
    image: ArrayLike | None = None,
    *,
    phantom: str | None = None,
    dim: int | None = None,
    size: int | None = None,
    vertices: int | None = None,
    angles: int | None = None,
    noise: float | None = None,
    counts: float | None = None,
    seed: int | None = None,
    fit: bool = False,
    stack: bool = False,
    weight: float = 0,
    attenuation: float = 0,
    blur: float = 0,
    angle_spacing: str = "sine",
    threads: int | None = None,
) -> Array:
    """Integrate an image over the cones whose vertices lie on the unit circle or sphere.

    Parameters
    ----------
    image : array_like, optional
        Pixel means on [-1, 1]^2 or [-1, 1]^3. One that is not square is centred and padded.
    phantom, dim, size : optional
        In place of an image: a phantom to integrate directly, sampled as an image of side `size` would be.
    vertices, angles : int, optional
        M and N + 1. By default they follow the image's side.
    noise, counts, seed : optional
        The relative L2 norm of Gaussian noise, or the expected total of Poisson counts; and their seed.
    fit : bool
        Pad until the whole image lies inside the unit ball.
    stack : bool
        The first axis lists separate 2-D images.
    weight, attenuation : float
        The integrand is multiplied by r^weight exp(-attenuation r), with r the distance from the vertex.
    blur : float
        The full width at half maximum of a Gaussian in the opening angle, in degrees.
    angle_spacing : {"sine", "uniform"}
        Whether sin(psi) or psi itself takes equal steps, for psi from 0 to pi/2.
    threads : int, optional
        By default, the cores that the process may use.

    Returns
    -------
    ndarray
        (M, N + 1) or (M / 2, M, N + 1), with vertices at phi = 2 pi k / M anticlockwise from +x and at
        theta = (p + 1/2) pi / P from +z. Lengths are in units of the detector's radius.
    """
    settings = simulate.Simulation(vertices, angles, noise, counts, seed, fit, threads)
    options = weight, attenuation, blur, angle_spacing
    simulate.require_one_source(image is not None, phantom, size, fit or stack)
    if phantom is not None:
        result = simulate.measure_phantom(phantom, size, Geometry(2 if dim is None else dim, *options), settings)
    else:
        with about("image"):
            images = _parts(image, stack)
            geometry = Geometry(images.ndim - 1, *options)
            geometry.require_dim(dim)
            scenes = simulate.prepare(images, geometry, settings)
            result = simulate.measure(scenes, simulate.simulate(scenes, settings), settings, stack)
    _warn(result.warnings)
    return result.data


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
        The relative L2 norm of the noise, if known, for "tv" and "mlem".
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

    Returns
    -------
    Reconstruction
        `.image`, oriented as `phantom` describes, and the figures of ``--report``.
    """
    lam = None if lam == "auto" else lam
    settings = reconstruct.Inversion(
        method, lam, size, iterations, noise_level, allow_negative, transpose, endpoint, threads
    )
    with about("data"):
        parts = _parts(data, stack)
    geometry = Geometry(parts.ndim - 1, weight, attenuation, blur, angle_spacing)
    with about("data"):
        scans = reconstruct.prepare(parts, geometry, settings)
    results = reconstruct.reconstruct(scans, settings)
    result = stacked(results) if stack else results[0]
    _warn(result.warnings)
    return result


def compare(
    image: ArrayLike, reference: ArrayLike, *, disc: bool = False, rescale: bool = False
) -> dict[str, float | None]:
    """Measure how far an image is from a reference, which is padded as `forward` would pad it if need be.

    Parameters
    ----------
    image, reference : array_like
    disc : bool
        Count only the pixels centred in the unit disc or ball.
    rescale : bool
        First multiply the image by the factor that fits best, which is returned as ``scale``.

    Returns
    -------
    dict
        ``relative_error`` (L2), ``rmse``, ``max_error``, ``psnr`` (dB) and ``ssim``. An infinite one is None.
    """
    from .core.metrics import compare_images

    with about("image"):
        image = _parts(image)[0]
    with about("reference"):
        reference = _parts(reference)[0]
    return compare_images(image, reference, disc, rescale).metrics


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
        A component counts as resolved if its singular value exceeds this share of degree 0's largest.
    weight, attenuation, blur, angle_spacing, threads
        As for `forward`.

    Returns
    -------
    dict
        What ``conerad spectrum --json`` prints.
    """
    from .core.singular import camera_spectrum

    geometry = Geometry(dim, weight, attenuation, blur, angle_spacing)
    result = camera_spectrum(geometry, default_size(dim) if angles is None else angles, modes, noise, threads)
    _warn(geometry.doubts())
    return result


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
    weight, attenuation, blur, angle_spacing
        As for `forward`.

    Returns
    -------
    ndarray
        (N + 1, N). With sine spacing and no blur, the last row is zero and the rest is upper triangular.
    """
    from .core.kernels import GAUSS, MIDPOINT, kernels
    from .core.singular import require_buildable

    rules = {"gauss": GAUSS, "midpoint": MIDPOINT}
    require_choice("rule", rule, rules)
    geometry = Geometry(dim, weight, attenuation, blur, angle_spacing)
    require_buildable(geometry, angles, [degree], "degree")
    return next(kernels(geometry, angles, [degree], rules[rule]))


def _parts(values: Any, stack: bool = False) -> Array:
    """The separate problems in an argument, along the first axis."""
    if stack:
        return checked(values, stack)
    image, doubts = without_colour(checked(values))
    _warn(doubts, depth=4)
    return image[None]


def _warn(messages: list[str], depth: int = 3) -> None:
    for message in messages:
        warnings.warn(message, ConeradWarning, stacklevel=depth)
