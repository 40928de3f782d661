"""A dark field and a flat field, laid over the data."""

import numpy as np

from ....errors import InputError
from ...arrays import Array


def flat_field(values: Array, name: str) -> Array:
    """The relative gains, of mean 1, with NaN where there is none."""
    usable = np.isfinite(values) & (values > 0)
    if not usable.any():
        raise InputError(
            f"{name} has no usable value: none is finite and above zero. Give the camera's response to an even source."
        )
    values = np.where(usable, values, np.nan) / values[usable].max()
    return np.asarray(values / values[usable].mean())


def calibrated(raw: Array, dark: Array | None, flat: Array | None) -> Array:
    """(raw - dark) / flat. A dead channel reads zero and not its dark level, and stays zero so that it is found."""
    if dark is None and flat is None:
        return raw
    with np.errstate(all="ignore"):
        data = (raw - (0 if dark is None else dark)) / (1 if flat is None else flat)
    dead = ~raw.any(-1, keepdims=True) | ~raw.any(tuple(range(raw.ndim - 1)))
    return np.where(dead & np.isfinite(data), 0, data)
