"""The pixels of an image that covers [-1, 1] along each axis, and the unit ball among them."""

import numpy as np

from ..arrays import Array


def pixel_centres(size: int) -> Array:
    """Where the pixels of one side lie in [-1, 1], ascending."""
    return (2 * np.arange(size) + 1 - size) / size


def default_size(dim: int) -> int:
    """The side of a phantom: the paper's in 2-D."""
    return 301 if dim == 2 else 65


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
