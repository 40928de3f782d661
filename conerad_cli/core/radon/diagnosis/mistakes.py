"""Quick tests for an array of the wrong kind: an image given as data, data given as an image, or transposed data.

They rest on two properties of the paper's data: it is periodic in the vertices, and zero at 90 degrees.
"""

import numpy as np

from ...arrays import Array, rms
from ..geometry import Geometry
from . import REPAIR_COMMAND
from .evidence import is_sound

# Values that should be zero count as signal from this share of the data's RMS.
MIN_SIGNAL_SHARE = 0.05

TRANSPOSED_WARNING = "it looks transposed: its last row is near zero, where its last column should be. Try --transpose."
IMAGE_WARNING = (
    "it is blank along every edge, as an image is. To simulate its data, use conerad forward; "
    f"if those channels are dead: {REPAIR_COMMAND}"
)


def looks_transposed(data: Array, noise: float, *, max_row_ratio: float = 0.7) -> bool:
    """Whether the last row is near zero and under `max_row_ratio` of the last column, and the columns are periodic."""
    column, row, floor = data[..., -1], data[-1], MIN_SIGNAL_SHARE * rms(data)
    if not _has_signal(column, noise, floor) or _has_signal(row, noise, floor):
        return False
    is_periodic = data.ndim == 3 or rms(data[:, 0] - column) < 3 * rms(np.diff(data[:, :4])) + floor
    return is_periodic and rms(row) < max_row_ratio * rms(column)


def looks_like_image(data: Array) -> bool:
    """Whether an array given as data is blank along every edge, as data hardly ever is."""
    edges = [np.take(data, [0, -1], axis) for axis in range(data.ndim)]
    return max(map(rms, edges)) < MIN_SIGNAL_SHARE / 5 * rms(data)


def looks_like_data(image: Array, *, min_edge_share: float = 0.3) -> bool:
    """Whether an array given as an image is zero at 90 degrees and periodic in the vertices, as data is.

    Its first row and, in the plane, its first column must also reach `min_edge_share` of its RMS, as an image's do not.
    """
    scale = rms(image)
    if not scale or min(image.shape) < 8:
        return False
    image = image / scale
    seam, step = rms(image[..., 0, :] - image[..., -1, :]), rms(np.diff(image, axis=-2))
    if rms(image[..., -1]) > MIN_SIGNAL_SHARE + step or seam > 3 * step + 1e-6:
        return False
    if rms(image[..., 0, :]) < min_edge_share:
        return False
    if image.ndim == 3:
        return image.shape[1] == 2 * image.shape[0] and rms(image[..., 0]) < MIN_SIGNAL_SHARE + step
    is_square = image.shape[0] == image.shape[1]
    return rms(image[:, 0]) > min_edge_share + step and (not is_square or is_sound(image, Geometry()))


def _has_signal(values: Array, noise: float, floor: float) -> bool:
    """Whether the RMS of `values` exceeds `floor`, once the noise and its chance fluctuation are taken off."""
    return bool(np.mean(np.square(values)) - noise**2 * (1 + 8 / np.sqrt(values.size)) > floor**2)
