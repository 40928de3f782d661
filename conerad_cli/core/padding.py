"""Placing a picture of any shape in the square or cube around the camera."""

import math

import numpy as np

from .arrays import Array
from .geometry import pixel_centres


def framed_side(shape: tuple[int, ...], fit: bool) -> int:
    """The side of the padded picture: its longest side or, with `fit`, enough to hold its corners inside the ball."""
    if not fit:
        return max(shape)
    side = math.ceil(math.hypot(*shape))
    # A side whose padding is odd puts the picture half a pixel off centre.
    while math.hypot(*(length + (side - length) % 2 for length in shape)) > side:
        side += 1
    return side


def framed(image: Array, side: int) -> Array:
    """`image` centred in zeros. Of an odd padding, the extra row or column goes last."""
    if set(image.shape) == {side}:
        return image
    return np.pad(image, [((side - length) // 2, (side - length + 1) // 2) for length in image.shape])


def radii(size: int, dim: int) -> Array:
    """Each pixel's distance from the centre."""
    squares = pixel_centres(size).astype(np.float32) ** 2
    return np.sqrt(sum(np.meshgrid(*[squares] * dim, indexing="ij", sparse=True)))


def coverage(size: int, dim: int) -> Array:
    """About how much of each pixel lies inside the unit ball."""
    return np.clip((1 - radii(size, dim)) * size / 2 + 0.5, 0, 1)


def share_beyond(image: Array, radius: float) -> float:
    """The share of the absolute values that lies in pixels centred beyond `radius`."""
    magnitude = np.abs(image)
    peak = magnitude.max()
    if not peak:
        return 0.0
    magnitude /= peak
    return float(magnitude[radii(len(image), image.ndim) > radius].sum() / magnitude.sum())
