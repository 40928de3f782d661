"""A mask, a dark field and a flat field, laid over the data."""

from typing import Any, NamedTuple

import numpy as np

from ....errors import InputError
from ....limits import describe
from ...arrays import Array, numeric


class Field(NamedTuple):
    """An array that goes with the data, and what to call it in a message."""

    name: str
    values: Any

    def over(self, shape: tuple[int, ...], stack: bool, transpose: bool) -> Array:
        """The values, broadcast to problems of this shape. They may be for all, for one, by vertex or by angle."""
        values, part = numeric(self.values, self.name), shape[1:]
        by_angle = values.ndim > 1 and values.size == values.shape[-1] == part[-1]
        if transpose and values.squeeze().ndim == len(part):
            values = values.squeeze().T
        forms = [shape, part, (*part[:-1], 1), (part[-1],), *[(*shape[:-1], 1)] * stack]
        for form in forms[3:] if by_angle else forms:
            if values.squeeze().shape == tuple(side for side in form if side > 1):
                return np.broadcast_to(values.reshape(form), shape)
        raise InputError(
            f"{self.name} is {describe(values.shape)}, but the data is {describe(shape[not stack :])}. "
            f"Give it that shape, or one value for each vertex ({describe(part[:-1])})."
        )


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
