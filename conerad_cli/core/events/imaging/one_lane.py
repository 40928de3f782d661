"""The functions of `wide_lanes` for one number at a time, by numba's public interface alone."""

import numpy as np
from numba import njit
from numpy import float32 as f32

from ...arrays import Array

LANES = 1


@njit(inline="always")
def filled(value: float) -> f32:
    return f32(value)


total = filled


@njit(inline="always")
def root(value: float) -> f32:
    return f32(np.sqrt(value))


@njit(inline="always")
def larger(one: float, other: float) -> f32:
    return f32(max(one, other))


@njit(inline="always")
def smaller(one: float, other: float) -> f32:
    return f32(min(one, other))


@njit(inline="always")
def load(array: Array, start: int) -> f32:
    return f32(array.flat[start])


@njit(inline="always")
def store(array: Array, start: int, value: float) -> None:
    array.flat[start] = value
