"""Signs that an array is not what it was taken for. Each test stays silent unless the sign is clear of the noise."""

import math

import numpy as np

from ...arrays import Array, rms
from ..geometry import Geometry
from .nulls import Nulls

# What should vanish is a sign from this share of the data's root mean square on. Blur spreads data into it.
STRAY = 0.05
STRAY_BLURRED = 0.5
# The zeros in the modes of plane data show up to this noise.
NULL_NOISE = 0.3
# A fit is poor if it implies this much noise on top of this many times what is visible in the data.
POOR_FIT = 0.02
POOR_RATIO = 2
# Coarse sampling leaves a misfit on good data too: up to these over the number of vertices and of angles,
# and this share of the second differences along the vertices.
COARSE = (0.8, 2)
ALIASING = 0.3
# Data that lies in less than this share of its places is from tiny sources or few counts, and fits poorly anyway.
CONCENTRATED = 0.13
# The last vertex repeats the first if it differs by under this share of the step to its neighbour, and that step is
# over this share of the values, and so more than rounding.
REPEATED = 1e-3
ROUNDING = 1e-5
# In transposed data, the last row has under this share of the last column's size.
QUIETER = 0.7
# An edge of an array is lit, as those of data are and those of an image are not, from this share of the whole.
LIT = 0.3
TRANSPOSED = "it looks transposed: its last row is near zero, where its last column should be. Try --transpose."
REVERSED = (
    "its opening angles look reversed: it is empty at the first ones, where it should be at the last. "
    "To turn them round: conerad repair DATA --reverse-angles"
)
SHORT = "its opening angles seem to stop short"
IMAGE = (
    "it is blank along every edge, as an image is. To simulate its data, use conerad forward; "
    "if those channels are dead: conerad repair DATA"
)
DOUBT = "If it is an image, use conerad forward; if not, check --weight, --attenuation, --blur and --angle-spacing."


def repeats_first_vertex(data: Array) -> bool:
    """Whether the vertices run from 0 to 360 degrees inclusive: the last equals the first, unlike its neighbours."""
    if data.shape[-2] < 5:
        return False
    first, second, penultimate, last = (data[..., index, :] for index in (0, 1, -2, -1))
    step = min(rms(second - first), rms(last - penultimate))
    # Sparse counts can repeat by chance.
    return bool(np.count_nonzero(first) > 3 and step > ROUNDING * rms(first) and rms(last - first) < REPEATED * step)


def _strays(values: Array, deviation: float, least: float) -> bool:
    return bool(np.mean(np.square(values)) - deviation**2 * (1 + 8 / np.sqrt(values.size)) > least**2)


def looks_transposed(data: Array, deviation: float) -> bool:
    """Whether the last row is near zero where the last column should be, and the columns close a ring."""
    column, row, least = data[..., -1], data[-1], STRAY * rms(data)
    swapped = (
        _strays(column, deviation, least) and rms(row) < QUIETER * rms(column) and not _strays(row, deviation, least)
    )
    return swapped and (data.ndim == 3 or rms(data[:, 0] - column) < 3 * rms(np.diff(data[:, :4])) + least)


def looks_reversed(data: Array, deviation: float) -> bool:
    """Whether the first angles are empty and the last are not. In space, both ends are empty in any case."""
    least, ends = STRAY * rms(data), data.ndim - 1
    return not _strays(data[..., :ends], deviation, least / 5) and _strays(data[..., -ends:], deviation, least)


def _is_concentrated(data: Array) -> bool:
    return bool(np.square(np.square(data)).mean() * CONCENTRATED > 1)


def in_data(data: Array, deviation: float, geometry: Geometry) -> list[str]:
    """At most one warning about data of root mean square 1, with noise of about this standard deviation."""

    def strays(values: Array) -> bool:
        return _strays(values, deviation, STRAY_BLURRED if geometry.blur else STRAY)

    plain = geometry.is_radon and not geometry.blur and deviation < NULL_NOISE and not _is_concentrated(data)
    nulls = Nulls(data, geometry) if plain else None
    if nulls and (end := nulls.last_angle()):
        return [
            f"{SHORT}, at about {end:.0f} degrees. To put it on the grid: conerad repair DATA --max-angle {end:.1f}"
        ]
    if geometry.dim == 3 and strays(data[..., 0]) and not geometry.blur:
        return [
            "it does not look like sphere data, which is zero at the opening angle 0. "
            "If it lists separate 2-D problems, add --stack; if the camera blurs, --blur."
        ]
    if strays(data[..., -1]) and not geometry.blur:
        return [
            "its last column is not near zero, though cones at 90 degrees miss the object. If it is an image, use "
            "conerad forward; if its angles stop short: conerad repair DATA --max-angle DEGREES"
        ]
    if nulls and nulls.are_filled():
        return [f"it does not fit the geometry: it has power where V-line data has none. {DOUBT}"]
    return []


def in_fit(fitted_noise: float, deviation: float, data: Array) -> list[str]:
    """A warning if the best fit needs much more noise than data of root mean square 1 shows."""
    aliasing = ALIASING * rms(np.diff(data, 2, axis=-2))
    usual = math.hypot(POOR_FIT, POOR_RATIO * deviation, aliasing, *np.divide(COARSE, data.shape[-2:]))
    if fitted_noise < usual or _is_concentrated(data):
        return []
    return [f"it does not fit the geometry: the residual is well above its noise of about {deviation:.1%}. {DOUBT}"]


def looks_like_image(data: Array) -> bool:
    """Whether an array given as data is blank along every edge, as data hardly ever is."""
    edges = [np.take(data, [0, -1], axis) for axis in range(data.ndim)]
    return max(map(rms, edges)) < STRAY / 5 * rms(data)


def looks_like_data(image: Array) -> bool:
    """Whether an array given as an image has the marks of data: zero at 90 degrees, and periodic in the vertices."""
    scale = rms(image)
    if not scale or min(image.shape) < 8:
        return False
    image = image / scale
    seam, inside = rms(image[..., 0, :] - image[..., -1, :]), rms(np.diff(image, axis=-2))
    if rms(image[..., -1]) > STRAY + inside or seam > 3 * inside + 1e-6 or rms(image[..., 0, :]) < LIT:
        return False
    if image.ndim == 3:
        return image.shape[1] == 2 * image.shape[0] and rms(image[..., 0]) < STRAY + inside
    return rms(image[:, 0]) > LIT + inside and (
        image.shape[0] != image.shape[1] or not Nulls(image, Geometry()).are_filled()
    )


def merged(messages: list[list[str]]) -> list[str]:
    """The messages of a stack's problems, each once, with the first slice that it concerns unless that is all."""
    slices: dict[str, list[int]] = {}
    for index, texts in enumerate(messages):
        for text in texts:
            slices.setdefault(text, []).append(index)
    return [
        text if len(found) == len(messages) else f"slice {found[0]}{' and others' * (len(found) > 1)}: {text}"
        for text, found in slices.items()
    ]
