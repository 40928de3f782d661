"""A first guess at missing values, by interpolation, so that they do not disturb the search for other faults."""

import numpy as np

from ...arrays import Array


def patched(data: Array, missing: Array) -> Array:
    """`data` with each missing value interpolated along every axis. The one with the shortest gap counts most."""
    if not missing.any():
        return data
    data = np.where(missing, 0, data)
    for _ in range(data.ndim):  # where whole lines cross, the first pass finds nothing
        total, weights = np.zeros((2, *data.shape))
        for axis in range(data.ndim):
            views = [np.moveaxis(part, axis, -1) for part in (data, missing, total, weights)]
            _add_lines(views, periodic=axis == data.ndim - 2)
        reached = missing & (weights > 0)
        data[reached] = total[reached] / weights[reached]
        if not (missing := missing & ~reached).any():
            break
    return data


def _add_lines(views: list[Array], periodic: bool) -> None:
    data, missing, total, weights = views
    lines = missing.any(-1) & ~missing.all(-1)
    values, gaps, length = data[lines], missing[lines], data.shape[-1]
    index = np.arange(length)
    before = np.maximum.accumulate(np.where(gaps, -length, index), axis=1)
    after = np.minimum.accumulate(np.where(gaps, 2 * length, index)[:, ::-1], axis=1)[:, ::-1]
    first, last = after[:, :1], before[:, -1:]
    ends = (before < 0) | (after >= length)
    before = np.where(before < 0, last - length if periodic else first, before)
    after = np.where(after >= length, first + length if periodic else last, after)
    share = (index - before) / np.maximum(after - before, 1) * (after > before)
    low, high = (np.take_along_axis(values, place % length, 1) for place in (before, after))
    distance = np.where(ends & (not periodic), 4 * np.abs(index - before), after - before)
    weight = 1 / np.maximum(distance, 1) ** 2
    total[lines] += weight * (low + share * (high - low))
    weights[lines] += weight
