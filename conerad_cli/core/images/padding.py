"""Placing a picture of any shape in the square or cube around the camera."""

import math

import numpy as np

from ..arrays import Array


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
