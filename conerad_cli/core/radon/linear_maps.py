"""Linear maps paired with their exact adjoints, from which `operator.ConeTransform` is composed.

Each map keeps the precision of its input, provided that its matrices were made in that precision.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array


class LinearMap(NamedTuple):
    apply: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]


def along(matrix: Any, axis: int) -> LinearMap:
    """Multiplication by a dense or sparse matrix along one axis of an array."""

    def product(matrix: Any, values: Array) -> Array:
        moved = np.moveaxis(values, axis, 0)
        return np.moveaxis((matrix @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]), 0, axis)

    return LinearMap(lambda values: product(matrix, values), lambda values: product(matrix.T, values))


def scaling(factors: Array) -> LinearMap:
    return LinearMap(lambda values: values * factors, lambda values: values * factors)


def reshaping(before: tuple[int, ...], after: tuple[int, ...]) -> LinearMap:
    return LinearMap(lambda values: values.reshape(after), lambda values: values.reshape(before))


def selecting(kept: Array) -> LinearMap:
    """The values where `kept` is true, in C order. The adjoint puts zeros at the others."""
    if kept.all():
        return reshaping(kept.shape, (kept.size,))

    def filled(values: Array) -> Array:
        whole = np.zeros(kept.shape, values.dtype)
        whole[kept] = values
        return whole

    return LinearMap(lambda values: values[kept], filled)
