"""The ray-driven model, for few opening angles at each vertex: a sparse matrix by Joseph's method (1982).

A ray crosses the planes of pixels along its largest component, and takes the linear interpolant in each. A V-line is
two rays. A cone is as many as keep them a pixel apart throughout the object.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy.typing import DTypeLike
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, kron, vstack

from ...arrays import Array
from ...compiled import compiled
from ..closed_form import axial_coordinates, ray_table
from ..geometry import Geometry
from ..layout import Layout
from .footprints import Footprint
from .model import PixelGrid, require_single_precision, require_sparse_memory


class RayDriven:
    """A `model.Model` that prepares the rows of its matrix."""

    def __init__(self, layout: Layout, geometry: Geometry, psi: Array, grid: PixelGrid, footprint: Footprint) -> None:
        self._grid, self._psi, self._arms, pixel = grid, np.array(psi, float), np.array(geometry.arms), 2 / grid.size
        self._numbers = grid.numbers()
        self._attenuation = np.zeros((0, 0, 0), f32) if grid.attenuation is None else grid.attenuation
        self.sharpening = _sharpening(self._numbers) if min(footprint.weights) < 0 else None

        # In the plane the second vector of a frame points anticlockwise. In space it points to the object's centre.
        axes = np.pad(layout.axes, [(0, 0), (0, 3 - grid.dim)])
        sideways = np.cross([0, 0, 1], axes) if grid.dim == 2 else axial_coordinates(layout, np.zeros(3))[2]
        self._frames = np.stack([grid.indices_of(layout.vertices), axes, sideways, np.cross(axes, sideways)], 1)
        max_r = layout.max_distance + 4 * pixel
        with np.errstate(over="ignore", invalid="ignore"):
            self._table = ray_table(geometry.power, geometry.mu, max_r)
            self._steps_per_pixel = (len(self._table) - 2) / max_r * pixel
            require_single_precision(np.diff(self._table) * self._steps_per_pixel, geometry)

        # A bound on the entries. Each arm has two in a row of pixels. A cone has at most the area of the ball's
        # surface, pi size^2 pixels, and is a few pixels thick.
        self.values_per_vertex = len(psi) * min(4 * grid.size if grid.dim == 2 else 16 * grid.size**2, grid.count)
        self.stored_bytes = 8 * len(layout) * self._sample().nnz // min(len(layout), 32)

    def _sample(self, vertices: int = 32) -> csr_array:
        return self.prepare(np.random.default_rng(0).permutation(len(self._frames))[:vertices])

    def prepare(self, block: slice | Array) -> csr_array:
        frames, grid = self._frames[block], self._grid
        values, columns = (np.empty(len(frames) * self.values_per_vertex, dtype) for dtype in (f32, np.int32))
        ends = np.zeros(len(frames) * len(self._psi) + 1, np.int32)
        pixels = self._numbers, self._attenuation, grid.corner
        _trace(frames, self._psi, self._arms, *pixels, self._table, self._steps_per_pixel, values, columns, ends)
        return csr_array((values[: ends[-1]].copy(), columns[: ends[-1]].copy(), ends), (len(ends) - 1, grid.count))

    def project(self, prepared: csr_array, values: Array) -> Array:
        return np.asarray(prepared @ values).reshape(-1, len(self._psi))

    def add_backprojection(self, prepared: csr_array, data: Array, values: Array) -> None:
        values += prepared.T @ data.ravel()

    def tosparse(self, rows: Array, blur: Array | None, dtype: DTypeLike, *, block_values: int = 2**22) -> csr_array:
        inside = self._grid.inside
        from_image = eye_array(inside.size, format="csr")[np.flatnonzero(inside)]
        if self.sharpening is not None:
            from_image = self.sharpening @ from_image

        def completed(matrix: csr_array) -> csr_array:
            if blur is not None:
                matrix = kron(eye_array(matrix.shape[0] // len(self._psi)), blur, format="csr") @ matrix.astype(float)
            return csr_array(matrix @ from_image, dtype=dtype)

        sample = completed(self._sample())
        require_sparse_memory(sample.nnz * int(rows.sum()) // sample.shape[0], 2, dtype)
        length = max(block_values // self.values_per_vertex, 1)
        blocks = [slice(start, start + length) for start in range(0, len(rows), length)]
        matrix = csr_array(vstack([completed(self.prepare(block))[rows[block].ravel()] for block in blocks]))
        matrix.sum_duplicates()
        return matrix


def _sharpening(numbers: Array, variance: float = 0.2) -> csr_array:
    """I - (variance / 2) Laplacian, which undoes a blur of that variance from a pixel's mean and the interpolation."""
    steps = [np.moveaxis(numbers, axis, 0) for axis in range(3)]
    pairs = np.hstack([[step[:-1].ravel(), step[1:].ravel()] for step in steps])
    pairs, count = pairs[:, pairs.min(0) >= 0], int(numbers.max()) + 1
    neighbours = coo_array((np.full(pairs.shape[1], variance / 2), tuple(pairs)), (count, count))
    neighbours = neighbours + neighbours.T
    return csr_array(diags_array(1 + neighbours.sum(1)) - neighbours, dtype=f32)


@compiled
def _trace(
    frames: Array,
    psi: Array,
    arms: Array,
    numbers: Array,
    mu: Array,
    corner: Array,
    table: Array,
    steps_per_pixel: float,
    values: Array,
    columns: Array,
    ends: Array,
) -> None:
    """Fill in a CSR matrix with a row for each cone. Lengths are in pixels of the `PixelGrid`.

    A frame holds the vertex, the axis and two vectors across it. `table` is an antiderivative of the weight along rays.
    """
    is_plane, radius = numbers.shape[2] == 1, len(numbers) / 2 + 2
    centre = np.array([corner[axis] + (numbers.shape[axis] - 1) / 2 for axis in range(3)])
    slots, ray, count = np.full(numbers.size, -1, np.int32), np.empty(3), 0
    for row in range(len(ends) - 1):
        vertex, axis, sideways, third = frames[row // len(psi)]
        cos, sin = math.cos(psi[row % len(psi)]), math.sin(psi[row % len(psi)])
        along = across = 0.0
        beyond = -(radius**2)
        for k in range(3):
            offset = centre[k] - vertex[k]
            along, across, beyond = along + offset * axis[k], across + offset * sideways[k], beyond + offset**2
        # The rays at azimuths within `arc` of the centre's meet the ball, at most `farthest` from the vertex.
        arc, nearest = np.pi, along * cos + across * sin
        if not is_plane and beyond > 0:
            arc = math.acos(min(max((math.sqrt(beyond) - along * cos) / max(across * sin, 1e-12), -1), 1))
        farthest = nearest + math.sqrt(max(nearest**2 - beyond, 0))
        rays = 2 if is_plane else max(math.ceil(2 * arc * sin * farthest), 4)
        for index in range(rays):
            chi = index * np.pi if is_plane else arc * ((2 * index + 1) / rays - 1)
            share = arms[index] if is_plane else 2 * arc / rays * sin
            first, second, middle = sin * math.cos(chi), 0 if is_plane else sin * math.sin(chi), 0.0
            for k in range(3):
                ray[k] = cos * axis[k] + first * sideways[k] + second * third[k]
                middle += ray[k] * (centre[k] - vertex[k])
            if share != 0 and middle**2 > beyond:
                half = math.sqrt(middle**2 - beyond)
                limits = 0.0 if mu.size else max(middle - half, 0), middle + half
                pixels, weights = (numbers, mu, corner), (table, steps_per_pixel, share)
                count = _add_ray(vertex, ray, limits, pixels, weights, slots, values, columns, ends[row], count)
        ends[row + 1] = count


@compiled
def _add_ray(
    vertex: Array,
    ray: Array,
    limits: tuple[float, float],
    pixels: tuple[Array, Array, Array],
    weights: tuple[Array, float, float],
    slots: Array,
    values: Array,
    columns: Array,
    start: int,
    count: int,
) -> int:
    """Add a ray to the row that has the entries `start` to `count`. `slots` holds the last entry of each pixel."""
    (numbers, mu, corner), (table, steps_per_pixel, share) = pixels, weights
    main = 0 if abs(ray[0]) >= max(abs(ray[1]), abs(ray[2])) else 1 if abs(ray[1]) >= abs(ray[2]) else 2
    # Along the main axis and the other two: the sides and strides of the image, and those of the attenuation's grid.
    a, b, c = main, 1 if main == 0 else 0, 1 if main == 2 else 2
    sides, strides, flat = numbers.shape, (numbers.shape[1] * numbers.shape[2], numbers.shape[2], 1), numbers.ravel()
    mu_strides, flat_mu = (mu.shape[1] * mu.shape[2], mu.shape[2], 1), mu.ravel()
    sign, length, depth = 1 if ray[a] > 0 else -1, 1 / abs(ray[a]), 0.0

    def antiderivative(r: float) -> float:
        place = min(r * steps_per_pixel, len(table) - 2)
        return table[int(place)] + (place - int(place)) * (table[int(place) + 1] - table[int(place)])

    first = math.floor(vertex[a] + limits[0] * ray[a] + 0.5)
    first = min(max(first, 0), (mu.shape[a] if mu.size else sides[a] + 2) - 1)
    last = min(max(math.floor(vertex[a] + limits[1] * ray[a] + 0.5), corner[a]), corner[a] + sides[a] - 1)
    below = antiderivative(max((first - vertex[a]) / ray[a] - length / 2, 0))
    for plane in range(first, last + sign, sign):
        r = (plane - vertex[a]) / ray[a]
        near, far = max(r - length / 2, 0), max(r + length / 2, 0)
        above = antiderivative(far)
        weight, below = share * (above - below), above
        u, v = vertex[b] + (near + far) / 2 * ray[b], vertex[c] + (near + far) / 2 * ray[c]
        row, column = math.floor(u), math.floor(v)
        u, v, taps = u - row, v - column, 1 if sides[c] == 1 else 2
        if mu.size:
            own = 0.0
            for j in range(max(-row, 0), min(2, mu.shape[b] - row)):
                for k in range(max(-column, 0), min(taps, mu.shape[c] - column)):
                    value = flat_mu[plane * mu_strides[a] + (row + j) * mu_strides[b] + (column + k) * mu_strides[c]]
                    own += value * (u if j else 1 - u) * (v if k else 1 - v) * (far - near)
            weight *= math.exp(-min(depth + own / 2, 60))
            depth += own
        if not 0 <= plane - corner[a] < sides[a]:
            continue
        row, column = row - corner[b], column - corner[c]
        for j in range(max(-row, 0), min(2, sides[b] - row)):
            for k in range(max(-column, 0), min(taps, sides[c] - column)):
                number = flat[(plane - corner[a]) * strides[a] + (row + j) * strides[b] + (column + k) * strides[c]]
                value = weight * (u if j else 1 - u) * (v if k else 1 - v)
                if number >= 0 and value != 0:
                    if slots[number] >= start:
                        values[slots[number]] += value
                    elif count < len(values):
                        values[count], columns[count], slots[number] = value, number, count
                        count += 1
    return count
