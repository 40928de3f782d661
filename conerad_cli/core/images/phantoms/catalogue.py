"""Test objects. Each is one list of shapes in space; the plane drops their z."""

from typing import NamedTuple

import numpy as np

from ....errors import require_choice, require_whole
from ....limits import MAX_SIDE, require_memory
from ...arrays import Array
from ..grid import default_size
from .shapes import Ellipsoid, Gaussian


class Phantom(NamedTuple):
    description: str
    shapes: list[Ellipsoid] | list[Gaussian]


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


def require_phantom(name: str, dim: int) -> None:
    """Refuse a phantom that does not exist."""
    require_choice("The phantom", name, PHANTOMS)
    require_whole("--dim", dim, 2, 3)


def phantom_image(name: str, size: int | None, dim: int) -> Array:
    """The pixel means of a phantom."""
    require_phantom(name, dim)
    require_whole("--size", size, 2, MAX_SIDE[dim])
    size = size or default_size(dim)
    require_memory(20 * size**dim, f"a phantom of side {size}", "Lower --size")
    image = np.zeros((size,) * dim)
    for shape in PHANTOMS[name].shapes:
        shape.add_to(image[..., ::-1, :].T)
    return np.maximum(image, 0, out=image)  # values that cancel leave rounding behind
