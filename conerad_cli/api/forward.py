import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.radon import simulation
from ..core.radon.layout import Arrangement
from ..errors import about, parse_fraction
from ..geometry_files import layout_from, phantom_from
from ..options import fill
from .arguments import array_argument, camera_keywords
from .messages import keyword_errors, warn


@keyword_errors
def forward(
    image: ArrayLike | None = None,
    *,
    phantom: str | os.PathLike[str] | ArrayLike | None = None,
    dim: int | None = None,
    size: int | None = None,
    vertices: int | None = None,
    angles: int | None = None,
    noise: float | str | None = None,
    counts: float | None = None,
    seed: int | None = None,
    fit: bool = False,
    stack: bool = False,
    weight: float = 0,
    attenuation: float = 0,
    blur: float = 0,
    angle_spacing: str = "sine",
    threads: int | None = None,
    stack_axis: int | None = None,
    layout: Any = None,
    tilt: float | None = None,
    arc: str | Sequence[float] | None = None,
    max_angle: float | None = None,
    draws: int | None = None,
    opening_angles: ArrayLike | str | os.PathLike[str] | None = None,
    arms: Sequence[float] | str | None = None,
    attenuation_map: ArrayLike | str | os.PathLike[str] | None = None,
    radius_mm: float | None = None,
    attenuation_unit: str | None = None,
) -> Array:
    """Integrate an image over the cones whose vertices lie on the unit circle or sphere.

    Parameters
    ----------
    image : array_like, optional
        Pixel means on [-1, 1]^2 or [-1, 1]^3. One that is not square is centred and padded.
    phantom, dim, size : optional
        In place of an image: a phantom to integrate directly, sampled as an image of side `size` would be. It is a
        name or a table of shapes, as for `phantom`. "random:1-100" gives a stack, with its own noise in each frame.
    vertices, angles : int, optional
        M and N + 1. By default they follow the image's side.
    noise, counts, seed : optional
        The relative L2 norm of Gaussian noise, or the expected total of Poisson counts; and their seed. Counts are on
        the scale ``counts / nansum(data without noise)``, and so is their image. ``compare(rescale=True)`` fits it.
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
    stack_axis : int, optional
        The axis that lists the images of a stack. The result has them first.
    layout : path or array_like, optional
        A row for each vertex: x, y, axis_x, axis_y, or the same with z. The data is then (vertex, angle).
    tilt : float, optional
        Degrees by which each axis of the ring is rotated anticlockwise from the centre.
    arc, max_angle : optional
        Leave NaN at the vertices beyond this pair of degrees, and at the opening angles beyond this one.
    draws : int, optional
        Return a stack of this many realisations of the noise.
    opening_angles : array_like, str or path, optional
        The half angles in degrees, from 0 to 180, in place of `angles` and `angle_spacing`. "FIRST:LAST:COUNT" gives
        even steps.
    arms : (float, float), optional
        In the plane, the weights of the half lines at axis + psi and at axis - psi, with angles anticlockwise.
    attenuation_map : array_like or path, optional
        The attenuation over the image's square or cube, with any number of pixels. It adds to `attenuation`.
    radius_mm : float, optional
        The radius of the object's disc or ball. The `layout` and the integrals are then in mm.
    attenuation_unit : {"1/cm", "1/mm"}, optional
        The unit of `attenuation` and of the map, which needs `radius_mm`. By default they are per radius.

    Returns
    -------
    ndarray
        (M, N + 1) or (M / 2, M, N + 1), with vertices at phi = 2 pi k / M anticlockwise from +x and at
        theta = (p + 1/2) pi / P from +z. Lengths are in radii, or with `radius_mm` in mm.

    Examples
    --------
    >>> import conerad_cli
    >>> conerad_cli.forward(phantom="smiley", vertices=32, angles=33, noise="4%", seed=0).shape
    (32, 33)
    """
    camera, noise = camera_keywords(locals()), parse_fraction("--noise", noise)
    arrangement = fill(Arrangement, locals(), layout=layout_from(layout))
    settings = fill(simulation.Simulation, locals(), camera=camera, arrangement=arrangement)
    simulation.require_one_source(image is not None, phantom, size, fit or stack or stack_axis is not None)
    if phantom is not None:
        shapes = phantom_from(phantom)
        result = simulation.simulate_phantom(shapes, size, simulation.for_phantom(shapes, settings))
    else:
        found = array_argument("image", image, "image", stack, stack_axis)
        with about("image"):
            scenes = simulation.prepare(found, settings)
            result = simulation.add_noise_and_gaps(scenes, simulation.simulate(scenes, settings), settings, found.stack)
    warn(result.warnings)
    return result.data
