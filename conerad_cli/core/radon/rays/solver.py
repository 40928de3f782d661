"""Minimising |W (A f - g)|^2 / 2 + lambda TV(f) by Chambolle and Pock's primal-dual steps (2011).

Each pixel and each datum has its own step, as in Pock and Chambolle's diagonal preconditioning (2011), and every step
is over-relaxed (Condat, 2013). TV sums the lengths of the forward differences between pixels.
"""

import numpy as np
from numpy import float32 as f32
from scipy.ndimage import zoom

from ...arrays import Array
from ...compiled import compiled
from .projector import Projector

RELAXATION = 1.8
# The primal steps are multiplied by this times the image's typical value over lambda, and the dual ones are divided.
BALANCE = 0.12
# The gradient's share of a pixel's step, beside the data's 1.
GRADIENT_SHARE = 1.0
# A footprint's negative lobes make the sums of a row's and a column's magnitudes exceed their plain sums.
SAFETY = 0.9


class Solver:
    """The iteration on one grid, for one data set as (vertex, angle)."""

    def __init__(self, projector: Projector, data: Array, weights: Array, lam: float, signed: bool) -> None:
        self.projector, self.lam, self.signed = projector, lam, signed
        self.data, self.weights = data.astype(f32), weights.astype(f32)
        inside = projector.inside
        self._rows = self.weights * np.abs(projector.project(inside.astype(f32)))
        self._columns = np.abs(projector.backproject(self.weights))
        self._mean = float(np.abs(self.weights * self.data).sum() / (self._rows.sum() or 1)) or 1.0
        self.image, self._dual = np.zeros(inside.shape, f32), np.zeros(self.data.shape, f32)
        self._field = np.zeros((3, *np.add(_volume(self.image).shape, 1)), f32)
        self._relaxed, self._relaxed_data = self.image.copy(), self._dual.copy()
        self.predicted = self._dual.copy()
        self.balance()

    def balance(self) -> None:
        """Set the steps for the size of the image's values, which for a few bright points is far above their mean."""
        inside, total = self.projector.inside, float(np.abs(self.image).sum())
        bright = max(float(np.square(self.image).sum()) / (total or 1), self._mean)
        pull = float(self._columns[inside].mean()) or 1.0
        ratio = BALANCE * float(np.sqrt(self._mean * bright)) * pull / self.lam
        self._data_steps = (SAFETY / ratio / (self._rows + 0.05 * self._rows.mean() + 1e-30)).astype(f32)
        self._pixel_steps = (inside * ratio / (self._columns + GRADIENT_SHARE * pull)).astype(f32)
        self._field_step = GRADIENT_SHARE * pull / (4 * inside.ndim * ratio)

    def start_from(self, other: "Solver") -> None:
        """Go on from another run, which may be on a coarser grid."""
        factor = self.projector.size / other.projector.size
        if factor == 1:
            self.image, self._field = other.image.copy(), other._field * f32(self.lam / other.lam)
        else:
            self.image = zoom(other.image, factor, order=1, mode="nearest", grid_mode=True) * self.projector.inside
        self._dual, self.predicted = other._dual.copy(), self.projector.project(self.image)
        self._relaxed, self._relaxed_data = self.image.copy(), self.predicted.copy()
        self.balance()

    def step(self) -> None:
        pull = self.projector.backproject(self.weights * self._dual)
        self.image, leap = np.empty_like(pull), np.empty_like(pull)
        arrays = map(_volume, (self._relaxed, pull, self._pixel_steps, self.image, leap))
        _descend(*arrays, self._field, f32(-np.inf if self.signed else 0))
        _ascend(_volume(leap), self._field, f32(self._field_step), f32(self.lam))
        self.predicted = self.projector.project(self.image)
        misfit = self.weights * (2 * self.predicted - self._relaxed_data - self.data)
        self._dual += RELAXATION * self._data_steps * (misfit - self._dual) / (1 + self._data_steps)
        self._relaxed_data += RELAXATION * (self.predicted - self._relaxed_data)

    def cost(self) -> float:
        """What is minimised."""
        slopes = [np.diff(self.image, axis=axis, append=self.image.take([-1], axis)) for axis in range(self.image.ndim)]
        variation = float(np.sqrt(np.square(slopes).sum(0)).sum())
        return float(np.square(self.weights * (self.predicted - self.data)).sum()) / 2 + self.lam * variation


def _volume(values: Array) -> Array:
    return values.reshape(-1, *values.shape[-2:])


@compiled
def _descend(relaxed: Array, pull: Array, steps: Array, image: Array, leap: Array, field: Array, least: f32) -> None:
    """The primal step. The field has a border of zeros before each axis."""
    for z in range(image.shape[0]):
        for y in range(image.shape[1]):
            behind, front = field[0, z, y + 1, 1:], field[0, z + 1, y + 1, 1:]
            below, above = field[1, z + 1, y, 1:], field[1, z + 1, y + 1, 1:]
            left, right = field[2, z + 1, y + 1], field[2, z + 1, y + 1, 1:]
            for x in range(image.shape[2]):
                flow = front[x] - behind[x] + above[x] - below[x] + right[x] - left[x]
                old = relaxed[z, y, x]
                new = max(old + steps[z, y, x] * (flow - pull[z, y, x]), least)
                image[z, y, x], leap[z, y, x] = new, new + new - old
                relaxed[z, y, x] = old + f32(RELAXATION) * (new - old)


@compiled
def _ascend(leap: Array, field: Array, step: f32, lam: f32) -> None:
    """The dual step of the penalty, whose field is no longer than lambda."""
    depth, rows, columns = leap.shape
    for z in range(depth):
        for y in range(rows):
            here, front, above = leap[z, y], leap[min(z + 1, depth - 1), y], leap[z, min(y + 1, rows - 1)]
            deep, down, across = field[0, z + 1, y + 1, 1:], field[1, z + 1, y + 1, 1:], field[2, z + 1, y + 1, 1:]
            for x in range(columns):
                a = deep[x] + step * (front[x] - here[x])
                b = down[x] + step * (above[x] - here[x])
                c = across[x] + step * (here[min(x + 1, columns - 1)] - here[x])
                shrink = lam / max(np.sqrt(a * a + b * b + c * c), lam)
                deep[x] += f32(RELAXATION) * (a * shrink - deep[x])
                down[x] += f32(RELAXATION) * (b * shrink - down[x])
                across[x] += f32(RELAXATION) * (c * shrink - across[x])
