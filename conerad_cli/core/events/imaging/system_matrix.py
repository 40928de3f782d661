"""The system matrix of list-mode MLEM, applied on the fly. Its nodes are only as close as the cones are thick."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...arrays import Array
from ...images.body import Body
from ...parallel import parallel_map, pool_size
from ...splines import spline_matrix
from ..regions import Box, Sky
from ..vectors import lengths
from .attenuation import GroupTransmission
from .kernel import TILE_NODES, GridScales, PackedCones, project_cones

# Tiles that EM has emptied to this share of the mean are skipped, and so stay empty. Compact sources gain most.
MIN_TILE_SHARE = 1e-3
# The kernel cannot be interrupted, and sums in single precision, so a call must be short.
MAX_CONES_PER_CALL = 2**14
# The calls for each thread whose sums are held in memory at once.
CALLS_PER_THREAD = 4


class Projection(NamedTuple):
    """The sums over a subset of the cones, for an image f. MLEM's next image is f * backprojection / sensitivity."""

    backprojection: Array
    sensitivity: Array
    inliers: float
    """The expected number of events that are not outliers."""
    log_likelihood: float
    intersecting: float
    """The number of cones that intersect the image."""


class NodeGrid:
    """The points (xyz, *shape) at which the kernel evaluates t or w, and a separable map from the cells to them.

    Each axis has a (node, cell) matrix of spline weights, or None if its nodes are the cells.
    """

    def __init__(self, points: Array, matrices: list[Array | None]) -> None:
        self.points, (deep, self._down, self._across) = points.astype(np.float32), matrices
        # The matrix along z is applied to the full-size image, so it pays to store it as sparse.
        self._deep = None if deep is None else csr_array(deep)

    @classmethod
    def in_box(cls, box: Box, spacing: float, origin: Array) -> "NodeGrid":
        """The knots of a cubic B-spline or, for a spacing no wider than theirs, the voxels."""
        axes = box.axes()
        matrices: list[Array | None] = [None] * 3
        for index, centres in enumerate(axes):
            if spacing > box.voxel and len(centres) > 1:
                count = int(np.ceil(np.ptp(centres) / spacing)) + 3
                axes[index] = centres.mean() + (np.arange(count) - (count - 1) / 2) * spacing
                matrices[index] = _spline_weights((centres - axes[index][0]) / spacing, count)
        return cls(np.stack(np.meshgrid(*axes, indexing="ij")[::-1]) - origin[:, None, None, None], matrices)

    @classmethod
    def on_sky(cls, sky: Sky, rows: int) -> "NodeGrid":
        """A coarser sky, between whose cells values are interpolated linearly."""
        if rows >= sky.rows:
            return cls(sky.directions(), [None] * 3)
        coarse = Sky(rows)
        theta, phi = (angle / coarse.step for angle in sky.angles())
        around = _spline_weights(phi, 2 * rows + 1, 1)
        around[0] += around[-1]
        return cls(coarse.directions(), [None, _spline_weights(theta - 0.5, rows, 1), around[:-1]])

    def axes(self) -> list[Array]:
        """In a box, the nodes' z, y and x."""
        return [self.points[2, :, 0, 0], self.points[1, 0, :, 0], self.points[0, 0, 0]]

    def spread(self, values: Array) -> Array:
        """Distribute the cells' values over the nodes."""
        return _within_slices(self._down, self._across, _through_slices(self._deep, values))

    def gather(self, values: Array) -> Array:
        """The transpose of `spread`."""
        deep, down, across = (None if matrix is None else matrix.T for matrix in (self._deep, self._down, self._across))
        return _through_slices(deep, _within_slices(down, across, values))


def _spline_weights(positions: Array, count: int, order: int = 3) -> Array:
    return np.asarray(spline_matrix((count,), [positions[:, None]], order).toarray().T, np.float32)


def _through_slices(deep: Any, values: Array) -> Array:
    return values if deep is None else (deep @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def _within_slices(down: Array | None, across: Array | None, values: Array) -> Array:
    if across is not None:
        values = (values.reshape(-1, values.shape[2]) @ across.T).reshape(*values.shape[:2], -1)
    return values if down is None else down @ values


class Tiling:
    """A grid cut into blocks of `TILE_NODES` nodes, which are as nearly cubic as its shape allows."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        sides = np.ones(3, int)
        while sides.prod() < TILE_NODES:
            sides[np.argmin(np.where(sides < shape, sides, TILE_NODES + sides))] *= 2
        self._shape, counts = shape, -(-np.array(shape) // sides)
        self._padding = [(0, extra) for extra in counts * sides - shape]
        self._blocks = [int(length) for pair in zip(counts, sides, strict=True) for length in pair]

    def cut(self, values: Array, edge: bool = False) -> Array:
        """(tile, node), padded with zeros or with the values at the `edge`."""
        padded = np.pad(values, self._padding, "edge" if edge else "constant").reshape(self._blocks)
        return np.ascontiguousarray(padded.transpose(0, 2, 4, 1, 3, 5).reshape(-1, TILE_NODES))

    def join(self, tiles: Array) -> Array:
        """The transpose of `cut`."""
        blocks = tiles.reshape(self._blocks[::2] + self._blocks[1::2]).transpose(0, 3, 1, 4, 2, 5)
        return blocks.reshape(np.multiply(self._blocks[::2], self._blocks[1::2]))[tuple(map(slice, self._shape))]


class _Attenuation(NamedTuple):
    groups: Array
    """The group of each cone."""
    fine: list[Array]
    """For each group, the transmission from the tiles' nodes."""
    coarse: list[Array]
    """For each group, the transmission from the sensitivity's nodes."""


class SystemMatrix:
    """The projector of `kernel` for one region and one list of cones. An image holds the activity in each cell.

    t is evaluated on a fine grid of nodes, and the much smoother w on a coarse one, which has `coarse_sky_rows` on the
    sky. `path` (time, xyz) has the centre of a moving camera in mm, at equal steps of time. A cone is kept at least
    `min_thickness` node spacings thick, or it would slip between the nodes.
    """

    def __init__(
        self,
        cones: PackedCones,
        region: Box | Sky,
        body: Body | None = None,
        excluded: Array | None = None,
        path: Array | None = None,
        *,
        coarse_sky_rows: int = 16,
        min_thickness: float = 0.5,
    ) -> None:
        self.cones, self.region, self.camera_moves = cones, region, path is not None
        self.excluded = excluded
        """A mask of the cells that must hold no activity."""
        if isinstance(region, Sky):
            self._fine, self._coarse = NodeGrid.on_sky(region, region.rows), NodeGrid.on_sky(region, coarse_sky_rows)
            spacing, extra_thickness, min_square, softening = region.step, region.step**2 / 12, 0.25, 0.0
        else:
            spacing, coarse_spacing = _node_spacings(cones, region)
            self._fine = NodeGrid.in_box(region, spacing, cones.origin)
            self._coarse = NodeGrid.in_box(region, coarse_spacing, cones.origin)
            extra_thickness = region.voxel**2 / 12  # the variance of a voxel's own width
            if spacing > region.voxel:
                extra_thickness -= spacing**2 / 3  # that of the cubic B-spline, which blurs the cone already
            # The spline's smoothing raises 1 / r^2, which softening undoes. Near a hit w levels off, and so must t.
            min_square, softening = coarse_spacing**2 if path is None else spacing**2, coarse_spacing**2 / 3

        self._tiling = Tiling(self._fine.points.shape[1:])
        nodes = np.stack([self._tiling.cut(part, edge=True) for part in self._fine.points], axis=1)
        # In a box, the first tile's pattern serves for all, and stays in the cache.
        patterns = nodes if isinstance(region, Sky) else nodes[:1]
        self._offsets = patterns - (patterns.min(2, keepdims=True) + patterns.max(2, keepdims=True)) / 2
        self._tiles = np.ascontiguousarray((nodes[..., 0] - self._offsets[..., 0]).T)
        self._coarse_nodes = np.array([_flat_padded(part, "edge") for part in self._coarse.points])
        self._scales = GridScales(
            tile_radius=np.float32(np.sqrt(np.square(self._offsets).sum(1).max())),
            extra_thickness=np.float32(extra_thickness),
            min_thickness=np.float32((min_thickness * spacing) ** 2),
            min_square=np.float32(min_square),
            softening=np.float32(softening),
        )

        self.relative_sensitivity: Array | None = None
        """With a body or a path, the detection efficiency of each cell, up to a factor."""
        self._attenuation: _Attenuation | None = None
        self._exposure: Array | None = None
        if body is not None:
            self._attenuation, self.relative_sensitivity = self._attenuate(body)
        if path is not None:
            self._exposure = self._fine.gather(path_exposure(self._fine.points, path - cones.origin, min_square))
            if self.relative_sensitivity is not None:
                self._exposure *= self.relative_sensitivity
            self.relative_sensitivity = self._exposure

    def _attenuate(self, body: Body) -> tuple[_Attenuation, Array]:
        """The body's factors on t and w, and the mean transmission from each cell."""
        assert isinstance(self.region, Box)
        ends = np.array([[axis[[0, -1]] for axis in grid.axes()[::-1]] for grid in (self._fine, self._coarse)])
        walls, origin = np.column_stack([ends.min((0, 2)), ends.max((0, 2))]), self.cones.origin
        transmission = GroupTransmission(body, self.cones.records["vertex"], origin, walls)
        fine = list(map(self._tiling.cut, transmission.of_groups(self._fine.axes())))
        coarse = list(map(_flat_padded, transmission.of_groups(self._coarse.axes())))
        cells = [axis - start for axis, start in zip(self.region.axes(), origin[::-1], strict=True)]
        return _Attenuation(transmission.groups, fine, coarse), transmission.mean(cells)

    def project(self, image: Array, outlier_share: float, rows: slice) -> Projection:
        """The forward and back projection of some rows of the cones. Each thread has its own rows and its own sums."""
        image = image.astype(np.float32, copy=False)
        values, coarse_values = self._tiling.cut(self._fine.spread(image)), _flat_padded(self._coarse.spread(image))
        active = np.flatnonzero(values.max(1) > MIN_TILE_SHARE * values.mean())
        offsets = np.ascontiguousarray(self._offsets[active] if len(self._offsets) > 1 else self._offsets)
        tiles, active_values = np.ascontiguousarray(self._tiles[:, active]), values[active]
        mean_rate = 0.0 if self._exposure is None else float(np.vdot(image, self._exposure))

        def call_kernel(job: tuple[Array, int | None]) -> tuple[Array, Array, Array]:
            cones, group = job
            shared = cones, self.cones.long_tails, float(outlier_share), tiles, offsets, self._scales
            if group is None or self._attenuation is None:
                return project_cones(*shared, active_values, self._coarse_nodes, coarse_values, mean_rate)
            fine, coarse = self._attenuation.fine[group][active], self._attenuation.coarse[group]
            back, sensitivity, totals = project_cones(
                *shared, active_values * fine, self._coarse_nodes, coarse_values * coarse, mean_rate
            )
            return back * fine, sensitivity * coarse, totals

        active_back, sensitivity, totals = np.zeros_like(active_values), np.zeros_like(coarse_values), np.zeros(3)
        jobs, batch = self._jobs(rows), CALLS_PER_THREAD * pool_size()
        for start in range(0, len(jobs), batch):
            for job_back, job_sensitivity, job_totals in parallel_map(call_kernel, jobs[start : start + batch]):
                active_back += job_back
                sensitivity += job_sensitivity
                totals += job_totals
        inliers, log_likelihood, intersecting = totals.tolist()

        back, shape = np.zeros_like(values), self._coarse.points.shape[1:]
        back[active] = active_back
        if self._exposure is None:
            sensitivity = self._coarse.gather(sensitivity[: math.prod(shape)].reshape(shape))
        else:
            sensitivity = self._exposure * np.float32(np.divide(inliers, mean_rate))
        back = self._fine.gather(self._tiling.join(back))
        return Projection(back, sensitivity, inliers, log_likelihood, intersecting)

    def _jobs(self, rows: slice) -> list[tuple[Array, int | None]]:
        """The cones of each call of the kernel, and their group for attenuation."""
        cones = self.cones.matrix(rows)
        if self._attenuation is None:
            threads = min(pool_size(), len(cones))
            calls = threads * math.ceil(len(cones) / (MAX_CONES_PER_CALL * threads))
            return [(part, None) for part in np.array_split(cones, calls)]
        groups = self._attenuation.groups[rows]
        parts = {int(group): cones[groups == group] for group in np.unique(groups)}
        return [
            (part[start : start + MAX_CONES_PER_CALL], group)
            for group, part in parts.items()
            for start in range(0, len(part), MAX_CONES_PER_CALL)
        ]


def path_exposure(points: Array, path: Array, min_square: float, *, max_samples: int = 400) -> Array:
    """The mean of 1 / max(r^2, min_square) over a path (time, xyz), at the points (xyz, ...)."""
    stops, counts = np.unique(path[:: len(path) // max_samples + 1].astype(np.float32), axis=0, return_counts=True)
    flat, total = points.reshape(3, -1).astype(np.float32), np.zeros(points[0].size, np.float32)
    for stop, share in zip(stops, counts / counts.sum(), strict=True):
        total += np.float32(share) / np.maximum(np.square(flat - stop[:, None]).sum(0), np.float32(min_square))
    return total.reshape(points.shape[1:])


def _flat_padded(values: Array, mode: Any = "constant") -> Array:
    """The values in one row, padded to a whole number of tiles."""
    return np.pad(values.ravel(), (0, -values.size % TILE_NODES), mode)


def _node_spacings(cones: PackedCones, box: Box, *, max_cones: int = 4096) -> tuple[float, float]:
    """The spacings of the fine and of the coarse nodes in mm, judged from the first `max_cones`."""
    # Fine: a multiple of the thickness, sigma r, of the cone at a percentile. A larger one is faster, and blurs more.
    per_thickness, percentile = 1.35, 15
    # Coarse: a multiple of the camera's distance from the box, within limits on the nodes along the longest side.
    per_distance, min_coarse_nodes, max_coarse_nodes = 0.5, 7, 12
    sample, walls = cones.records[:max_cones], box.walls - cones.origin[:, None]
    vertices, longest = sample["vertex"].astype(float), max(box.shape) * box.voxel
    thickness = np.sqrt(sample["variance"].astype(float)) * lengths(vertices - walls.mean(1))
    distances = lengths(vertices - vertices.clip(*walls.T))
    coarse = np.clip(per_distance * np.median(distances), longest / max_coarse_nodes, longest / min_coarse_nodes)
    fine = min(per_thickness * np.percentile(thickness, percentile), coarse)
    return max(float(fine), box.voxel), max(float(coarse), box.voxel)
