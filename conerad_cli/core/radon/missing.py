"""Missing values: the masks and markers that declare them, and their interpolation."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...limits import describe
from ..arrays import Array, numeric


class AuxiliaryArray(NamedTuple):
    """A mask, dark field or flat field, and what to call it in a message."""

    name: str
    values: Any

    def broadcast(self, shape: tuple[int, ...], stack: bool, transpose: bool) -> Array:
        """The values as (problem, *vertices, angle). They may be for all problems, for one, by vertex or by angle."""
        values, part = numeric(self.values, self.name), shape[1:]
        if part[-1] == 1 and values.size == math.prod(part):  # as the data of one opening angle, it may have any shape
            return np.broadcast_to((values.T if transpose else values).reshape(part), shape)
        is_row = values.ndim > 1 and values.size == values.shape[-1] == part[-1]
        if transpose and values.squeeze().ndim == len(part):
            values = values.squeeze().T
        forms: list[tuple[int, ...]] = [(part[-1],)] if is_row else [shape, part, (*part[:-1], 1), (part[-1],)]
        if stack:
            forms.append((*shape[:-1], 1))
        for form in forms:
            if values.squeeze().shape == tuple(side for side in form if side > 1):
                return np.broadcast_to(values.reshape(form), shape)
        raise InputError(
            f"{self.name} is {describe(values.shape)}, but the data is {describe(shape if stack else part)}. "
            f"Give it that shape, or one value for each vertex ({describe(part[:-1])})."
        )


def require_missing_value(missing: object) -> None:
    if not isinstance(missing, Real | None):
        raise InputError(f"--missing must be a number, such as -9999, not {missing!r}.")


def not_measured(values: Array, mask: Array | None, missing: float | None) -> Array:
    """Where a value is masked, equals the marker `missing`, or is not finite."""
    marked = ~np.isfinite(values) | (False if mask is None else mask != 0)
    # Single precision may have rounded the marker.
    return marked if missing is None else marked | np.isclose(values, missing, rtol=1e-7, atol=0)


def interpolate_missing(data: Array, missing: Array) -> Array:
    """`data` with each `missing` value replaced by a weighted mean of linear interpolations along every axis.

    The weight of an axis is the inverse square of the gap's length along it. The vertices' axis is periodic.
    """
    if not missing.any():
        return data
    data = np.where(missing, 0, data)
    for _ in range(data.ndim):  # where whole missing lines cross, the first pass finds nothing
        total, weights = np.zeros((2, *data.shape))
        for axis in range(data.ndim):
            values, gaps = np.moveaxis(data, axis, -1), np.moveaxis(missing, axis, -1)
            lines = gaps.any(-1) & ~gaps.all(-1)
            estimate, weight = _interpolate_rows(values[lines], gaps[lines], periodic=axis == data.ndim - 2)
            np.moveaxis(total, axis, -1)[lines] += weight * estimate
            np.moveaxis(weights, axis, -1)[lines] += weight
        reached = missing & (weights > 0)
        data[reached] = total[reached] / weights[reached]
        if not (missing := missing & ~reached).any():
            break
    return data


def _interpolate_rows(values: Array, gaps: Array, periodic: bool) -> tuple[Array, Array]:
    """The linear interpolation across the `gaps` of each row, and its weight. Open ends repeat the nearest value."""
    length = values.shape[1]
    index = np.arange(length)
    before = np.maximum.accumulate(np.where(gaps, -length, index), axis=1)
    after = np.minimum.accumulate(np.where(gaps, 2 * length, index)[:, ::-1], axis=1)[:, ::-1]
    first, last = after[:, :1], before[:, -1:]
    at_end = (before < 0) | (after >= length)
    before = np.where(before < 0, last - length if periodic else first, before)
    after = np.where(after >= length, first + length if periodic else last, after)
    share = np.where(after > before, (index - before) / np.maximum(after - before, 1), 0)
    low, high = (np.take_along_axis(values, known % length, 1) for known in (before, after))
    # An extrapolation is trusted as much as an interpolation across four times the distance.
    distance = np.where(at_end & (not periodic), 4 * np.abs(index - before), after - before)
    return low + share * (high - low), 1 / np.maximum(distance, 1) ** 2
