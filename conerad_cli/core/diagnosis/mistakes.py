"""Signs that an array is not what it was taken for. Each test stays silent unless the sign is clear of the noise."""

import math

import numpy as np

from ..arrays import Array, rms
from ..geometry import Geometry

# What should vanish is a sign from this share of the data's root mean square on. Blur spreads data into it.
STRAY, STRAY_BLURRED = 0.05, 0.5
# Where |T_l(s)| is below this, plane data has under 1% of its usual power; this much is a sign, up to this noise.
NULL, NULL_POWER, NULL_NOISE = 0.08, 0.025, 0.3
# A fit is poor if it implies this much noise on top of this many times what is visible in the data.
POOR_FIT, POOR_RATIO = 0.02, 2
# Coarse sampling leaves a misfit on good data too: up to these over the number of vertices and of angles.
COARSE = (0.8, 2)
DOUBT = "If it is an image, use conerad forward; if not, check --weight, --attenuation, --blur and --angle-spacing."


def repeats_first_vertex(data: Array) -> bool:
    """Whether the vertices run from 0 to 360 degrees inclusive: the last equals the first, unlike its neighbours."""
    if data.shape[-2] < 5:
        return False
    first, second, penultimate, last = (data[..., index, :] for index in (0, 1, -2, -1))
    step = min(rms(second - first), rms(last - penultimate))
    # Sparse counts can repeat by chance.
    return bool(np.count_nonzero(first) > 3 and step > 1e-5 * rms(first) and rms(last - first) < 1e-3 * step)


def in_data(data: Array, deviation: float, geometry: Geometry) -> list[str]:
    """At most one warning about data of root mean square 1, with noise of about this standard deviation."""

    def strays(values: Array) -> bool:
        noise = deviation**2 * (1 + 8 / np.sqrt(values.size))
        return bool(np.mean(np.square(values)) - noise > (STRAY_BLURRED if geometry.blur else STRAY) ** 2)

    if strays(data[..., -1]) and rms(data[-1]) < 0.7 * rms(data[..., -1]) and not strays(data[-1]):
        return ["it looks transposed: its last row is near zero, where its last column should be. Try --transpose."]
    if geometry.dim == 3 and strays(data[..., 0]) and not geometry.blur:
        return [
            "it does not look like sphere data, which is zero at the opening angle 0. "
            "If it lists separate 2-D problems, add --stack; if the camera blurs, --blur."
        ]
    if strays(data[..., -1]) and not geometry.blur:
        return [f"its last column is not near zero, though cones at 90 degrees miss the object. {DOUBT}"]
    if geometry.is_radon and not geometry.blur and deviation < NULL_NOISE and _fills_nulls(data, geometry):
        return [f"it does not fit the geometry: it has power where V-line data has none. {DOUBT}"]
    return []


def _fills_nulls(data: Array, geometry: Geometry) -> bool:
    """Whether low modes fail to vanish at the zeros of T_l(s), as g_l = 2 T_l(s) p_l(s) must."""
    vertices, angles = data.shape
    top = min(vertices // 4, 24)
    if top < 4:
        return False
    power = np.abs(np.fft.rfft(data, axis=0, norm="forward")) ** 2
    # The highest modes show each angle's noise, and what aliases onto the low modes.
    noise = power[len(power) * 3 // 4 :].mean(0)
    nulls = np.abs(np.cos(np.arange(1, top)[:, None] * np.arccos(geometry.sines(angles)))) < NULL
    power = power[1:top]
    found, usual = (power * nulls).sum(), power.mean(1) @ nulls.sum(1)
    return bool(found - 3 * (noise * nulls).sum() > NULL_POWER * usual and power.sum() / angles > 1e-4)


def in_fit(fitted_noise: float, deviation: float, shape: tuple[int, ...]) -> list[str]:
    """A warning if the best fit needs much more noise than the data shows."""
    if fitted_noise < math.hypot(POOR_FIT, POOR_RATIO * deviation, *np.divide(COARSE, shape[-2:])):
        return []
    return [f"it does not fit the geometry: the residual is well above its noise of about {deviation:.1%}. {DOUBT}"]


def looks_like_data(image: Array) -> bool:
    """Whether an array given as an image has the marks of data: zero at 90 degrees, and periodic in the vertices."""
    scale = rms(image)
    if not scale or min(image.shape) < 8:
        return False
    image = image / scale
    seam, inside = rms(image[..., 0, :] - image[..., -1, :]), rms(np.diff(image, axis=-2))
    if rms(image[..., -1]) > STRAY + inside or seam > 3 * inside + 1e-6 or rms(image[..., 0, :]) < 0.3:
        return False
    if image.ndim == 3:
        return image.shape[1] == 2 * image.shape[0] and rms(image[..., 0]) < STRAY + inside
    return rms(image[:, 0]) > 0.3 + inside and (image.shape[0] != image.shape[1] or not _fills_nulls(image, Geometry()))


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
