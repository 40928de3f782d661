"""Linear maps that come with their exact transposes, so that a chain of them has one too."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array


class Step(NamedTuple):
    apply: Callable[[Array], Array]
    transposed: Callable[[Array], Array]


def along(matrix: Any, axis: int) -> Step:
    """A dense or sparse matrix, on one axis of an array."""

    def product(matrix: Any, values: Array) -> Array:
        moved = np.moveaxis(values, axis, 0)
        return np.moveaxis((matrix @ moved.reshape(len(moved), -1)).reshape(-1, *moved.shape[1:]), 0, axis)

    return Step(lambda values: product(matrix, values), lambda values: product(matrix.T, values))


def scaling(factors: Array) -> Step:
    return Step(lambda values: values * factors, lambda values: values * factors)


def reshaping(before: tuple[int, ...], after: tuple[int, ...]) -> Step:
    return Step(lambda values: values.reshape(after), lambda values: values.reshape(before))
