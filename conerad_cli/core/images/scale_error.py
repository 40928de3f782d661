"""Telling an image in other units than its reference from one that is noisy, blurred or heavily regularised."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, rms


class Gain(NamedTuple):
    """The regression of an image x on its reference y: x = factor * y + residual."""

    factor: float
    rescaled_error: float
    """The relative error after the least-squares rescaling."""
    is_near_one: bool
    explains_error: bool


def fit_gain(
    image: Array, reference: Array, *, tolerance: float = 0.15, max_remaining: float = 0.6, min_sharpness: float = 0.6
) -> Gain | None:
    """Fit the factor <x, y> / <y, y>, which noise in the image does not bias. It is None if either array is zero.

    The squared difference is (factor - 1)^2 |y|^2 + |residual|^2. The factor explains the error if all of these hold:

    - It differs from 1 by more than `tolerance`.
    - Its term is the larger of the two. Noise adds only to the other.
    - Rescaling leaves less than `max_remaining` of the error.
    - If it lies between 0 and 1, the same regression of the gradients gives at least `min_sharpness` times as much.
      Blur and regularisation also lower the contrast, but they lower that of fine detail most.
    """
    own, other = rms(image), rms(reference)
    if not (own and other and 0 < (ratio := own / other) < math.inf):
        return None
    x, y = image / own, reference / other
    cosine = float(np.mean(x * y))
    sine = math.sqrt(max(1 - cosine**2, 0))
    factor, residual = ratio * cosine, ratio * sine
    error, is_near_one = math.hypot(factor - 1, residual), abs(factor - 1) <= tolerance
    explains = not is_near_one and abs(factor - 1) > residual and sine < max_remaining * error
    if explains and 0 < factor < 1:
        shared = sum(float(np.sum(np.diff(x, axis=axis) * np.diff(y, axis=axis))) for axis in range(y.ndim))
        power = sum(float(np.sum(np.diff(y, axis=axis) ** 2)) for axis in range(y.ndim))
        explains = shared >= min_sharpness * cosine * power
    return Gain(factor, sine, is_near_one, explains)


def scale_hint(gains: Sequence[Gain | None]) -> str | None:
    """Advice to rescale, if a factor explains the error of more frames than already have the reference's scale."""
    explained = sorted((gain for gain in gains if gain and gain.explains_error), key=lambda gain: gain.factor)
    if len(explained) <= sum(gain.is_near_one for gain in gains if gain):
        return None
    typical = explained[len(explained) // 2]
    subject = "a typical frame" if len(gains) > 1 else "the image"
    return (
        f"{subject} is about {float(f'{typical.factor:.3g}'):g} times the reference, which explains most of the "
        f"difference. If their units differ, add --rescale: the relative error is then {typical.rescaled_error:.2g}."
    )
