"""Test objects. Each is one list of shapes in space; the plane drops their z."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....errors import InputError, require_whole
from ....limits import MAX_SIDE, require_memory
from ...arrays import Array
from ..grid import default_size
from .shapes import Ellipsoid, Gaussian, Shape

SHAPE_COLUMNS = ("value", "a", "b", "x", "y", "angle"), ("value", "a", "b", "c", "x", "y", "z", "angle")
"""Those of a table of ellipses, and of ellipsoids."""


class Phantom(NamedTuple):
    description: str
    shapes: Sequence[Shape]
    dim: int | None = None
    """That of a table's shapes. Ours serve for both."""
    is_signed: bool = False
    """Whether it may go below zero by more than rounding."""


_SMILEY = [
    Ellipsoid(1, (0.8, 0.8, 0.8), (0, 0, 0)),
    Ellipsoid(-0.8, (0.1, 0.16, 0.16), (-0.28, 0.25, 0)),
    Ellipsoid(-0.8, (0.1, 0.16, 0.16), (0.28, 0.25, 0)),
    Ellipsoid(-0.6, (0.45, 0.3, 0.25), (0, -0.25, 0)),
    Ellipsoid(0.6, (0.45, 0.2, 0.25), (0, -0.15, 0)),
    Ellipsoid(0.5, (0.06, 0.06, 0.12), (0, 0.05, 0)),
]
# Shepp and Logan's head (1974), with the raised contrast and the extension to 3-D that are in common use.
_SHEPP_LOGAN = [
    Ellipsoid(1, (0.69, 0.92, 0.81), (0, 0, 0)),
    Ellipsoid(-0.8, (0.6624, 0.874, 0.78), (0, -0.0184, 0)),
    Ellipsoid(-0.2, (0.11, 0.31, 0.22), (0.22, 0, 0), -18),
    Ellipsoid(-0.2, (0.16, 0.41, 0.28), (-0.22, 0, 0), 18),
    Ellipsoid(0.1, (0.21, 0.25, 0.41), (0, 0.35, -0.15)),
    Ellipsoid(0.1, (0.046, 0.046, 0.05), (0, 0.1, 0.25)),
    Ellipsoid(0.1, (0.046, 0.046, 0.05), (0, -0.1, 0.25)),
    Ellipsoid(0.1, (0.046, 0.023, 0.05), (-0.08, -0.605, 0)),
    Ellipsoid(0.1, (0.023, 0.023, 0.02), (0, -0.606, 0)),
    Ellipsoid(0.1, (0.023, 0.046, 0.02), (0.06, -0.605, 0)),
]
_BLOBS = [
    Gaussian(1, 0.11, (-0.25, 0.2, 0.05)),
    Gaussian(0.8, 0.08, (0.4, 0.3, -0.1)),
    Gaussian(0.6, 0.105, (0.1, -0.3, 0.15)),
    Gaussian(0.9, 0.05, (-0.4, -0.45, 0)),
]
_SPOTS = [Ellipsoid(0.1, (0.85, 0.85, 0.85), (0, 0, 0))] + [
    Ellipsoid(0.9, (radius,) * 3, (0.5 * np.cos(step * np.pi / 3), 0.5 * np.sin(step * np.pi / 3), 0))
    for step, radius in enumerate([0.16, 0.12, 0.09, 0.065, 0.045, 0.03])
]
_BALL = [Ellipsoid(1, (0.8, 0.8, 0.8), (0, 0, 0))]

PHANTOMS = {
    "smiley": Phantom("a face, after the paper's experiment", _SMILEY),
    "shepp-logan": Phantom("the usual head phantom, with raised contrast", _SHEPP_LOGAN),
    "disc": Phantom("the value 1 within the radius 0.8", _BALL),
    "ball": Phantom("the same as disc, by its name in 3-D", _BALL),
    "blobs": Phantom("four Gaussians", _BLOBS),
    "spots": Phantom("six hot spots of graded size on a faint background", _SPOTS),
}


def phantom_of(given: "str | Phantom", dim: int) -> Phantom:
    """The phantom of this name, or the given one, if it can be made in this dimension."""
    require_whole("--dim", dim, 2, 3)
    if not isinstance(given, Phantom):
        if given not in list(PHANTOMS):
            raise InputError(
                f"The phantom must be one of {', '.join(PHANTOMS)}, or a table such as mine.csv, not {given!r}."
            )
        return PHANTOMS[given]
    if given.dim != dim:
        raise InputError(f"{given.description}: its shapes are {given.dim}-D, but --dim is {dim}. Drop --dim.")
    return given


def phantom_image(given: "str | Phantom", size: int | None, dim: int) -> Array:
    """The pixel means of a phantom."""
    phantom = phantom_of(given, dim)
    require_whole("--size", size, 2, MAX_SIDE[dim])
    size = size or default_size(dim)
    require_memory(20 * size**dim, f"a phantom of side {size}", "Lower --size")
    image = np.zeros((size,) * dim)
    for shape in phantom.shapes:
        shape.add_to(image[..., ::-1, :].T)
    return image if phantom.is_signed else np.maximum(image, 0, out=image)  # values that cancel leave rounding behind


def tabled(name: str, columns: Mapping[str, Array]) -> Phantom:
    """The ellipses or ellipsoids of a table with the `SHAPE_COLUMNS`."""
    dim, shapes = 3 if "c" in columns else 2, []
    sphere = np.random.default_rng(0).standard_normal((4000, dim))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    for row in range(len(columns["value"])):
        half_axes, centre = (tuple(float(columns[part][row]) for part in parts[:dim]) for parts in ("abc", "xyz"))
        if min(half_axes) < 1e-6:
            raise InputError(f"its shape in row {row + 1} has a half axis that is not above zero. Mend it.")
        shape = Ellipsoid(float(columns["value"][row]), half_axes, centre, float(columns["angle"][row]))
        if np.linalg.norm(sphere @ np.linalg.inv(shape.to_ball(dim)) + centre, axis=1).max() > 1 + 1e-9:
            raise InputError(
                f"its shape in row {row + 1} reaches beyond the unit {'disc' if dim == 2 else 'ball'}. "
                "Give lengths in radii of the camera."
            )
        shapes.append(shape)
    return Phantom(name, shapes, dim, is_signed=bool((columns["value"] < 0).any()))
