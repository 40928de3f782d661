"""A pixel-driven projector for any layout, with its exact transpose.

A vertex sees a pixel at the distance r and at the angle delta from its axis. The pixel's value over r is added to a
histogram of delta, with one histogram for each shell of distance. All pixels in a shell have about the same angular
size, so one sparse matrix turns the histograms into the integrals over the cones. It is the same for every vertex.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, hstack
from scipy.special import i0e

from ....errors import InputError
from ....limits import require_memory
from ....machine import free_memory
from ...arrays import Array
from ...compiled import compiled
from ...images.grid import coverage, pixel_centres
from ...parallel import parallel_map, pool_size
from ..geometry import Geometry
from ..layout import Layout
from ..transform.kernels import blur_matrix

# The bins of a histogram across one pixel.
BINS_PER_PIXEL = 4
# The standard deviation, in pixels, of the narrowest Gaussian footprint that leaves no ripple from the grid.
NARROW_SIGMA = 0.52


class Footprint(NamedTuple):
    """How a pixel is spread over the cones that pass near its centre: a weighted sum of Gaussians."""

    sigmas: tuple[float, ...]
    """The standard deviations, in pixels."""
    weights: tuple[float, ...]
    """They sum to 1."""

    @property
    def radius(self) -> float:
        """Where it is cut off, in pixels."""
        return 4 * max(self.sigmas)

    @classmethod
    def sharpened(cls, narrow: float, wide: float) -> "Footprint":
        """A difference of Gaussians, in which the wide one cancels the blur of the narrow one and of the sampling."""
        # The variances of a pixel's mean, and of sharing it between two bins.
        unwanted = 1 / 12 + 1 / (6 * BINS_PER_PIXEL**2)
        share = (wide**2 + unwanted) / (wide**2 - narrow**2)
        return cls((narrow, wide), (share, 1 - share))


# The first is the more accurate, but has negative lobes. No other factor of the projector is ever negative.
SHARP = Footprint.sharpened(NARROW_SIGMA, 0.8)
NON_NEGATIVE = Footprint((NARROW_SIGMA,), (1.0,))


class Projector:
    """From the values of the pixels that touch the unit ball to data as (vertex, angle), and back."""

    def __init__(
        self,
        layout: Layout,
        geometry: Geometry,
        angles: int,
        size: int,
        store: bool = True,
        *,
        footprint: Footprint = SHARP,
        max_stored_bytes: int = 2**29,
        rows_per_pixel: int = 16,
        block_values: int = 2**21,
    ) -> None:
        """With `store`, each pixel's bin for each vertex is kept, if that takes less than `max_stored_bytes`.

        The table of weights has `rows_per_pixel` distances, and one thread works on `block_values` at a time.
        """
        self.shape, self.size, dim = (len(layout), angles), size, layout.dim
        self.inside = coverage(size, dim) > 0
        """The pixels that have a value."""
        self._points = np.zeros((3, int(self.inside.sum())), f32)
        centres = pixel_centres(size)
        for axis, indices in enumerate(np.nonzero(self.inside)[::-1]):
            self._points[axis] = -centres[indices] if axis == 1 else centres[indices]

        nearest = max(float(np.linalg.norm(layout.vertices, axis=1).min()) - 1 - 2 / size, 2 / size)
        rows = min(math.ceil((layout.max_distance - nearest) * size / 2 + 1) * rows_per_pixel, 2**16)
        density = rows / (layout.max_distance + 2 / size - nearest)
        self._cones = np.zeros((len(layout), 8), f32)
        self._cones[:, :dim], self._cones[:, 3 : 3 + dim] = layout.vertices, layout.axes
        self._cones[:, 6:] = nearest, density

        sines, self._blur = blur_matrix(geometry, angles, max(size, angles - 1))
        distances = nearest + (np.arange(rows) + 0.5) / density
        span = _spans(layout, size)
        self._shells, self._matrix = _shells(distances, np.arcsin(sines), span, geometry, size, footprint)
        self._transposed = csr_array(self._matrix.T)

        per_vertex = max(self._points.shape[1], self._matrix.shape[1])
        length = max(min(block_values // per_vertex, -(-len(layout) // pool_size())), 1)
        self._blocks = [slice(start, start + length) for start in range(0, len(layout), length)]
        fits = 8 * len(layout) * self._points.shape[1] < min(max_stored_bytes, free_memory() / 4)
        self._stored = parallel_map(self._locate, self._blocks) if store and fits else None

    def _locate(self, block: slice) -> tuple[Array, Array]:
        cones = self._cones[block]
        places, weights = np.empty((2, len(cones), self._points.shape[1]), f32)
        for cone, own_places, own_weights in zip(cones, places, weights, strict=True):
            _locate_points(self._points, cone, self._shells, own_places, own_weights)
        return places, weights

    def _located(self, index: int) -> tuple[Array, Array]:
        return self._locate(self._blocks[index]) if self._stored is None else self._stored[index]

    def project(self, image: Array) -> Array:
        """The data as (vertex, angle), in the precision of the image."""
        values = image[self.inside]

        def work(index: int) -> Array:
            places, weights = self._located(index)
            histograms = np.zeros((len(places), self._matrix.shape[1]), values.dtype)
            _scatter(values, places, weights, histograms)
            return np.asarray((self._matrix @ histograms.T).T)

        sharp = np.concatenate(parallel_map(work, range(len(self._blocks))))
        return sharp if self._blur is None else sharp @ self._blur.T.astype(sharp.dtype)

    def backproject(self, data: Array) -> Array:
        """The transpose of `project`."""
        sharp = data if self._blur is None else data @ self._blur.astype(data.dtype)

        def work(indices: Array) -> Array:
            values = np.zeros(self._points.shape[1], data.dtype)
            for index in indices:
                histograms = np.ascontiguousarray((self._transposed @ sharp[self._blocks[index]].T).T)
                _gather(values, *self._located(index), histograms)
            return values

        image = np.zeros(self.inside.shape, data.dtype)
        shares = np.array_split(np.arange(len(self._blocks)), min(pool_size(), len(self._blocks)))
        image[self.inside] = sum(parallel_map(work, shares))
        return image

    def tosparse(self, rows: Array, dtype: DTypeLike, *, sampled_vertices: int = 16) -> csr_array:
        """The matrix of `project` from flat images, with the rows that are true in `rows`, (vertex, angle).

        Its entries are counted before it is allocated: first for `sampled_vertices`, so that a refusal is quick.
        """
        to_cones = self._matrix if self._blur is None else csr_array(self._blur) @ self._matrix
        from_bins, vertices = csr_array(to_cones.T, dtype=dtype), np.flatnonzero(rows.any(1)).tolist()
        # A pixel is shared between a bin and the next, and has an entry for each cone that either reaches.
        reached = csr_array(((from_bins[:-1] != 0) + (from_bins[1:] != 0)).T, dtype=np.int64)

        def entries(vertex: int) -> int:
            places, weights = self._locate(slice(vertex, vertex + 1))
            pixels_by_bin = np.bincount(places[weights > 0].astype(int), minlength=reached.shape[1])
            return int((reached @ pixels_by_bin)[rows[vertex]].sum())

        sample = np.random.default_rng(0).permutation(vertices)[:sampled_vertices].tolist()
        for counted in (sample, vertices):
            count = sum(map(entries, counted)) * len(vertices) // len(counted)
            index = np.int32 if count < 2**31 else np.int64
            # One vertex's block is held up to three times while it is built.
            needed = count * (1 + 3 / len(vertices)) * (np.dtype(dtype).itemsize + np.dtype(index).itemsize)
            advice = "Use the operator's own products, or fewer pixels, vertices or angles"
            require_memory(needed, f"a sparse matrix of about {count:,} entries", advice)

        values, columns, ends, start = np.empty(count, dtype), np.empty(count, index), [np.zeros(1, index)], 0
        for vertex in vertices:
            block = (self._to_bins(vertex, dtype) @ from_bins).T.tocsr()[rows[vertex]]
            values[start : start + block.nnz], columns[start : start + block.nnz] = block.data, block.indices
            ends.append(block.indptr[1:].astype(index) + start)
            start += block.nnz
        return csr_array((values[:start], columns[:start], np.concatenate(ends)), shape=(rows.sum(), self.inside.size))

    def _to_bins(self, vertex: int, dtype: DTypeLike) -> csr_array:
        """`_scatter` for one vertex, as a matrix (pixel, bin)."""
        (places,), (weights,) = self._locate(slice(vertex, vertex + 1))
        upper, low = np.modf(places.astype(dtype))
        values = np.column_stack([weights * (1 - upper), weights * upper]).ravel()
        bins, ends = np.column_stack([low, low + 1]).astype(int).ravel(), np.r_[0, 2 * np.cumsum(self.inside)]
        return csr_array((values, bins, ends), shape=(self.inside.size, self._matrix.shape[1]))


def _spans(layout: Layout, size: int) -> tuple[float, float]:
    """The least and the greatest angle from its axis at which any vertex sees a pixel."""
    radii = np.linalg.norm(layout.vertices, axis=1)
    to_centre = np.arccos((-(layout.vertices * layout.axes).sum(1) / radii).clip(-1, 1))
    half = np.where(radii > 1 + 4 / size, np.arcsin(np.minimum((1 + 4 / size) / radii, 1)), np.pi)
    return max(float((to_centre - half).min()), 0), float((to_centre + half).max())


def _shells(
    distances: Array,
    psi: Array,
    span: tuple[float, float],
    geometry: Geometry,
    size: int,
    footprint: Footprint,
    shell_ratio: float = 1.4,
) -> tuple[Array, csr_array]:
    """The table of `_locate_points` for these distances, and the matrix from the bins of all shells to the cones."""
    pixel, numbers = 2 / size, (np.log(distances[-1] / distances) / np.log(shell_ratio)).astype(int)
    table, matrices, first = np.zeros((len(distances), 5), f32), [], 0
    for number in np.unique(numbers):
        own = numbers == number
        width = pixel / np.sqrt(distances[own][0] * distances[own][-1])
        low, high = np.sin(np.array([span[0], min(span[1], np.pi / 2 + footprint.radius * width, 3)]) / 2)
        scale = 2 * BINS_PER_PIXEL / width
        count = max(math.ceil((high - low) * scale), 1) + 1
        deltas = 2 * np.arcsin(np.minimum(low + np.arange(count + 1) / scale, 1))
        table[own, :4] = first, scale, low, count - 1
        matrices.append(_footprints(psi, deltas, width, geometry.dim, footprint))
        first += count + 1
    with np.errstate(over="ignore"):
        logs = geometry.weight * np.log(distances) - geometry.mu * distances
        table[:, 4] = pixel**geometry.dim * np.exp(logs)
    if not np.finfo(f32).tiny < (table[:, 4] / distances).max() < np.finfo(f32).max:
        raise InputError(
            f"--weight {geometry.weight:g} with --attenuation {geometry.attenuation:g} takes the weights of the rays "
            "beyond the range of single precision. Use values nearer 0."
        )
    return table, csr_array(hstack(matrices), dtype=f32)


def _footprints(psi: Array, deltas: Array, width: float, dim: int, footprint: Footprint) -> csr_array:
    """How much of a pixel of this angular width, at each of the `deltas`, falls on each cone, per radian."""
    starts, stops = (np.searchsorted(deltas, psi + side * footprint.radius * width) for side in (-1, 1))
    ends = np.r_[0, np.cumsum(stops - starts)]
    rows = np.repeat(np.arange(len(psi)), stops - starts)
    columns = np.arange(ends[-1]) - ends[rows] + starts[rows]
    cone, delta = psi[rows], deltas[columns]

    def gaussian(deviation: float) -> Array:
        # In the plane the other arm adds its mirror image. In space the same sum around the axis is Rice's density.
        shared = np.sin(cone) * np.sin(delta) / deviation**2
        near = np.exp(-2 * np.sin((cone - delta) / 2) ** 2 / deviation**2)
        if dim == 2:
            return near * (1 + np.exp(-2 * shared)) / (np.sqrt(2 * np.pi) * deviation)
        return np.asarray(near * np.sin(cone) * i0e(shared) / deviation**2)

    values = sum(weight * gaussian(sigma * width) for sigma, weight in zip(*footprint, strict=True))
    return csr_array((values, columns, ends), shape=(len(psi), len(deltas)))


@compiled
def _locate_points(points: Array, cone: Array, shells: Array, places: Array, weights: Array) -> None:
    """Fill in each point's fractional bin and weight.

    `points` is (xyz, point). `cone` holds the vertex, the axis, the distance of the first row of `shells`, and the rows
    per unit of length. Each row of `shells` holds the index of its shell's first bin, the bins per unit of
    sin(delta / 2), sin(delta / 2) at the first bin, the number of bins less one, and r times the weight at r.
    """
    vx, vy, vz, ax, ay, az, nearest, density = cone
    for point in range(len(places)):
        x, y, z = points[0, point] - vx, points[1, point] - vy, points[2, point] - vz
        distance = np.sqrt(x * x + y * y + z * z) + f32(1e-12)
        x, y, z = x / distance - ax, y / distance - ay, z / distance - az
        places[point], weights[point] = np.sqrt(x * x + y * y + z * z) * f32(0.5), distance
    for point in range(len(places)):
        distance = max(weights[point], nearest)
        row = min(int((distance - nearest) * density), len(shells) - 1)
        place = (places[point] - shells[row, 2]) * shells[row, 1]
        is_seen = 0 <= place < shells[row, 3]
        places[point] = shells[row, 0] + (place if is_seen else f32(0))
        weights[point] = shells[row, 4] / distance if is_seen else f32(0)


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
