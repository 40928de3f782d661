"""The primal-dual hybrid gradient method (Chambolle and Pock, 2011) for |W (A f - g)|^2 / 2 + lambda TV(f).

Each pixel and each datum has its own step size, by diagonal preconditioning (Pock and Chambolle, 2011), and every step
is over-relaxed (Condat, 2013). TV is the sum of the lengths of the forward differences between pixels.
"""

import numpy as np
from numpy import float32 as f32
from scipy.ndimage import zoom

from ...arrays import Array
from ...compiled import compiled
from .projector import Projector

# The factor of over-relaxation, which must be below 2.
RELAXATION = 1.8


class PrimalDual:
    """The iteration on one grid, for one data set as (vertex, angle)."""

    def __init__(
        self,
        projector: Projector,
        data: Array,
        weights: Array,
        lam: float,
        signed: bool,
        unsigned: Projector | None = None,
    ) -> None:
        """The step sizes need the sums of |A|. If an arm has a negative weight, they come from `unsigned`."""
        self.projector, self.unsigned, self.lam, self.signed = projector, unsigned or projector, lam, signed
        self.data, self.weights = data.astype(f32), weights.astype(f32)
        inside = projector.inside
        self._rows = self.weights * np.abs(self.unsigned.project(inside.astype(f32)))
        self._columns = np.abs(self.unsigned.backproject(self.weights))
        self._mean = float(np.abs(self.weights * self.data).sum() / (self._rows.sum() or 1)) or 1.0
        self.image, self._dual = np.zeros(inside.shape, f32), np.zeros(self.data.shape, f32)
        self._field = np.zeros((3, *np.add(_volume(self.image).shape, 1)), f32)
        self._relaxed, self._relaxed_data = self.image.copy(), self._dual.copy()
        self.predicted = self._dual.copy()
        self.safety = 0.9
        """A factor on the dual steps, for the negative lobes of a pixel's footprint, which the sums of A miss."""
        self.set_step_sizes()

    def set_step_sizes(self, balance: float = 0.12) -> None:
        """Scale the primal steps by `balance` times the image's typical value over lambda, and the dual ones inversely.

        For a few bright points, that value is far above the mean.
        """
        inside, total = self.projector.inside, float(np.abs(self.image).sum())
        bright = max(float(np.square(self.image).sum()) / (total or 1), self._mean)
        mean_column = float(self._columns[inside].mean()) or 1.0
        ratio = balance * float(np.sqrt(self._mean * bright)) * mean_column / self.lam
        self._data_steps = (self.safety / ratio / (self._rows + 0.05 * self._rows.mean() + 1e-30)).astype(f32)
        self._pixel_steps = (inside * ratio / (self._columns + mean_column)).astype(f32)
        self._field_step = mean_column / (4 * inside.ndim * ratio)

    def start_from(self, other: "PrimalDual") -> None:
        """Continue from another run, which may be on a coarser grid."""
        factor = self.projector.size / other.projector.size
        if factor == 1:
            self.safety = other.safety
            self.image, self._field = other.image.copy(), other._field * f32(self.lam / other.lam)
        else:
            self.image = zoom(other.image, factor, order=1, mode="nearest", grid_mode=True) * self.projector.inside
        self._dual, self.predicted = other._dual.copy(), self.projector.project(self.image)
        self._relaxed, self._relaxed_data = self.image.copy(), self.predicted.copy()
        self.set_step_sizes()

    def step(self) -> None:
        gradient = self.projector.backproject(self.weights * self._dual)
        self.image, extrapolated = np.empty_like(gradient), np.empty_like(gradient)
        arrays = map(_volume, (self._relaxed, gradient, self._pixel_steps, self.image, extrapolated))
        _primal_step(*arrays, self._field, f32(-np.inf if self.signed else 0))
        _dual_step(_volume(extrapolated), self._field, f32(self._field_step), f32(self.lam))
        self.predicted = self.projector.project(self.image)
        misfit = self.weights * (2 * self.predicted - self._relaxed_data - self.data)
        self._dual += RELAXATION * self._data_steps * (misfit - self._dual) / (1 + self._data_steps)
        self._relaxed_data += RELAXATION * (self.predicted - self._relaxed_data)

    def total_variation(self) -> float:
        slopes = [np.diff(self.image, axis=axis, append=self.image.take([-1], axis)) for axis in range(self.image.ndim)]
        return float(np.sqrt(np.square(slopes).sum(0)).sum())

    def cost(self) -> float:
        """The value of the functional."""
        misfit = float(np.square(self.weights * (self.predicted - self.data)).sum())
        return misfit / 2 + self.lam * self.total_variation()


def _volume(values: Array) -> Array:
    return values.reshape(-1, *values.shape[-2:])


@compiled
def _primal_step(
    relaxed: Array, gradient: Array, steps: Array, image: Array, extrapolated: Array, field: Array, least: f32
) -> None:
    """The primal step. The dual field has a border of zeros before each axis."""
    for z in range(image.shape[0]):
        for y in range(image.shape[1]):
            behind, front = field[0, z, y + 1, 1:], field[0, z + 1, y + 1, 1:]
            below, above = field[1, z + 1, y, 1:], field[1, z + 1, y + 1, 1:]
            left, right = field[2, z + 1, y + 1], field[2, z + 1, y + 1, 1:]
            for x in range(image.shape[2]):
                divergence = front[x] - behind[x] + above[x] - below[x] + right[x] - left[x]
                old = relaxed[z, y, x]
                new = max(old + steps[z, y, x] * (divergence - gradient[z, y, x]), least)
                image[z, y, x], extrapolated[z, y, x] = new, new + new - old
                relaxed[z, y, x] = old + f32(RELAXATION) * (new - old)


@compiled
def _dual_step(extrapolated: Array, field: Array, step: f32, lam: f32) -> None:
    """The dual step of the penalty, which projects its vector field onto lengths of at most lambda."""
    depth, rows, columns = extrapolated.shape
    for z in range(depth):
        for y in range(rows):
            here, front = extrapolated[z, y], extrapolated[min(z + 1, depth - 1), y]
            above = extrapolated[z, min(y + 1, rows - 1)]
            deep, down, across = field[0, z + 1, y + 1, 1:], field[1, z + 1, y + 1, 1:], field[2, z + 1, y + 1, 1:]
            for x in range(columns):
                a = deep[x] + step * (front[x] - here[x])
                b = down[x] + step * (above[x] - here[x])
                c = across[x] + step * (here[min(x + 1, columns - 1)] - here[x])
                shrink = lam / max(np.sqrt(a * a + b * b + c * c), lam)
                deep[x] += f32(RELAXATION) * (a * shrink - deep[x])
                down[x] += f32(RELAXATION) * (b * shrink - down[x])
                across[x] += f32(RELAXATION) * (c * shrink - across[x])
