"""The pixel-driven model, whose work does not grow with the number of opening angles.

A vertex sees a pixel at the distance r and at the angle delta from its axis. The pixel's value over r is added to a
histogram of delta, with one histogram for each shell of distance. All pixels in a shell have about the same angular
size, so one sparse matrix turns the histograms into the integrals over the cones. It is the same for every vertex.
An attenuation map adds one factor for each pair of a vertex and a pixel.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from ...arrays import Array
from ...compiled import compiled
from ...images.grid import pixel_centres
from ..geometry import Geometry
from ..layout import Layout
from .footprints import Footprint, shells
from .model import PixelGrid, require_single_precision, require_sparse_memory
from .transmission import Transmission


class PixelDriven:
    """A `model.Model` that prepares each pixel's fractional bin and weight, as (vertex, pixel)."""

    sharpening = None

    def __init__(
        self,
        layout: Layout,
        geometry: Geometry,
        psi: Array,
        grid: PixelGrid,
        footprint: Footprint,
        rows_per_pixel: int,
        near_field_pixels: float = 4,
    ) -> None:
        """Around a vertex inside the object, the pixels within `near_field_pixels` are integrated exactly."""
        self._inside, size, dim, pixel = grid.inside, grid.size, layout.dim, 2 / grid.size
        self._points = np.zeros((3, grid.count), f32)
        centres = pixel_centres(size)
        for axis, indices in enumerate(np.nonzero(grid.inside)[::-1]):
            self._points[axis] = -centres[indices] if axis == 1 else centres[indices]

        gap = float(np.linalg.norm(layout.vertices, axis=1).min()) - 1
        near_field = near_field_pixels * pixel if gap < -pixel / 4 else 0
        nearest = 0 if near_field else max(gap - pixel, pixel)
        rows = min(math.ceil((layout.max_distance - nearest) * size / 2 + 1) * rows_per_pixel, 2**16)
        density = rows / (layout.max_distance + pixel - nearest)
        distances = nearest + (np.arange(rows) + 0.5) / density
        table, self._matrix = shells(distances, near_field, psi, _spans(layout, size), geometry, size, footprint)
        self._transposed = csr_array(self._matrix.T)
        with np.errstate(over="ignore"):
            weights = np.exp(geometry.weight * np.log(distances) - geometry.mu * distances)
            weights = (pixel**dim * np.where(distances < near_field, near_field, weights)).astype(f32)
        require_single_precision(weights / np.maximum(distances, near_field), geometry)
        self._shells = np.tile(np.column_stack([table, weights]), (2, 1))
        if geometry.arms[0] != geometry.arms[1]:
            self._shells[rows:, 0] += self._matrix.shape[1] // 2

        self._cones = np.zeros((len(layout), 9), f32)
        self._cones[:, :dim], self._cones[:, 3 : 3 + dim] = layout.vertices, layout.axes
        self._cones[:, 6:] = nearest, density, near_field or nearest
        self._transmission = None if grid.attenuation is None else Transmission(grid, layout)
        self.values_per_vertex = max(grid.count, self._matrix.shape[1])
        self.stored_bytes = 8 * len(layout) * grid.count

    def prepare(self, block: slice) -> tuple[Array, Array]:
        vertices = range(len(self._cones))[block]
        places, weights = np.empty((2, len(vertices), self._points.shape[1]), f32)
        for vertex, own_places, own_weights in zip(vertices, places, weights, strict=True):
            _locate_points(self._points, self._cones[vertex], self._shells, own_places, own_weights)
            if self._transmission:
                own_weights *= self._transmission.to_pixels(vertex)
        return places, weights

    def project(self, prepared: tuple[Array, Array], values: Array) -> Array:
        histograms = np.zeros((len(prepared[0]), self._matrix.shape[1]), values.dtype)
        _scatter(values, *prepared, histograms)
        return np.asarray((self._matrix @ histograms.T).T)

    def add_backprojection(self, prepared: tuple[Array, Array], data: Array, values: Array) -> None:
        _gather(values, *prepared, np.ascontiguousarray((self._transposed @ data.T).T))

    def tosparse(self, rows: Array, blur: Array | None, dtype: DTypeLike, *, sampled_vertices: int = 16) -> csr_array:
        """The entries are counted before they are allocated: first for `sampled_vertices`, so a refusal is quick."""
        to_cones = self._matrix if blur is None else csr_array(blur) @ self._matrix
        from_bins, vertices = csr_array(to_cones.T, dtype=dtype), np.flatnonzero(rows.any(1)).tolist()
        # A pixel is shared between a bin and the next, and has an entry for each cone that either reaches.
        reached = csr_array(((from_bins[:-1] != 0) + (from_bins[1:] != 0)).T, dtype=np.int64)

        def entries(vertex: int) -> int:
            places, weights = self.prepare(slice(vertex, vertex + 1))
            pixels_by_bin = np.bincount(places[weights > 0].astype(int), minlength=reached.shape[1])
            return int((reached @ pixels_by_bin)[rows[vertex]].sum())

        sample = np.random.default_rng(0).permutation(vertices)[:sampled_vertices].tolist()
        for counted in (sample, vertices):
            count = sum(map(entries, counted)) * len(vertices) // len(counted)
            index = np.int32 if count < 2**31 else np.int64
            # One vertex's block is held up to three times while it is built.
            require_sparse_memory(count, 1 + 3 / len(vertices), dtype)

        values, columns, ends, start = np.empty(count, dtype), np.empty(count, index), [np.zeros(1, index)], 0
        for vertex in vertices:
            block = (self._to_bins(vertex, dtype) @ from_bins).T.tocsr()[rows[vertex]]
            values[start : start + block.nnz], columns[start : start + block.nnz] = block.data, block.indices
            ends.append(block.indptr[1:].astype(index) + start)
            start += block.nnz
        return csr_array((values[:start], columns[:start], np.concatenate(ends)), shape=(rows.sum(), self._inside.size))

    def _to_bins(self, vertex: int, dtype: DTypeLike) -> csr_array:
        """`_scatter` for one vertex, as a matrix (pixel, bin)."""
        (places,), (weights,) = self.prepare(slice(vertex, vertex + 1))
        upper, low = np.modf(places.astype(dtype))
        values = np.column_stack([weights * (1 - upper), weights * upper]).ravel()
        bins, ends = np.column_stack([low, low + 1]).astype(int).ravel(), np.r_[0, 2 * np.cumsum(self._inside)]
        return csr_array((values, bins, ends), shape=(self._inside.size, self._matrix.shape[1]))


def _spans(layout: Layout, size: int) -> tuple[float, float]:
    """The least and the greatest angle from its axis at which any vertex sees a pixel."""
    radii = np.linalg.norm(layout.vertices, axis=1).clip(1e-12)
    to_centre = np.arccos((-(layout.vertices * layout.axes).sum(1) / radii).clip(-1, 1))
    half = np.where(radii > 1 + 4 / size, np.arcsin(np.minimum((1 + 4 / size) / radii, 1)), np.pi)
    return max(float((to_centre - half).min()), 0), float((to_centre + half).max())


@compiled
def _locate_points(points: Array, cone: Array, table: Array, places: Array, weights: Array) -> None:
    """Fill in each point's fractional bin and weight.

    `points` is (xyz, point). `cone` holds the vertex, the axis, the distance of the first row of `table`, the rows per
    unit of length, and the least distance by which a weight is divided. `table` is that of `footprints.shells`, with
    a last column for r times the weight at r. Its rows are there twice: for the anticlockwise side, and for the other.
    """
    vx, vy, vz, ax, ay, az, nearest, density, least = cone
    rows, per_side = np.empty(len(places), np.uint32), f32(len(table) // 2)
    for point in range(len(places)):
        x, y, z = points[0, point] - vx, points[1, point] - vy, points[2, point] - vz
        distance = np.sqrt(x * x + y * y + z * z) + f32(1e-12)
        row = np.floor(min(max(distance - nearest, f32(0)) * density, per_side - f32(1)))
        rows[point] = np.int32(row if ax * y >= ay * x else row + per_side)
        weights[point] = f32(1) / max(distance, least)
        facing = f32(1) if x * ax + y * ay + z * az >= 0 else f32(-1)
        x, y, z = x / distance - facing * ax, y / distance - facing * ay, z / distance - facing * az
        half_chord = np.sqrt(x * x + y * y + z * z) * f32(0.5)
        places[point] = half_chord if facing > 0 else f32(math.sqrt(2)) - half_chord
    for point in range(len(places)):
        own = rows[point]
        place = (places[point] - table[own, 2]) * table[own, 1]
        is_seen = 0 <= place < table[own, 3]
        places[point] = table[own, 0] + (place if is_seen else f32(0))
        weights[point] *= table[own, 4] if is_seen else f32(0)


@compiled
def _scatter(values: Array, places: Array, weights: Array, histograms: Array) -> None:
    """Add the points' values to the histogram of each vertex, each shared between two bins."""
    for vertex in range(len(places)):
        histogram, own_places, own_weights = histograms[vertex], places[vertex], weights[vertex]
        for point in range(len(values)):
            if values[point] != 0:
                low = np.uint32(own_places[point])
                value = values[point] * own_weights[point]
                upper = value * (own_places[point] - f32(low))
                histogram[low] += value - upper
                histogram[low + np.uint32(1)] += upper


@compiled
def _gather(values: Array, places: Array, weights: Array, histograms: Array) -> None:
    """The transpose of `_scatter`: add to the points' values."""
    for vertex in range(len(places)):
        histogram, own_places, own_weights = histograms[vertex], places[vertex], weights[vertex]
        for point in range(len(values)):
            low = np.uint32(own_places[point])
            lower, upper = histogram[low], histogram[low + np.uint32(1)]
            values[point] += own_weights[point] * (lower + (own_places[point] - f32(low)) * (upper - lower))
