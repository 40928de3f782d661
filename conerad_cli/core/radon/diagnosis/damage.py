"""Detection of bad values: fill values, spikes, saturation, and dead or stuck vertices and angles.

`invert` reports them, and `repair` replaces them. A line is all the values of one vertex or of one opening angle.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, rms
from ..geometry import Geometry, polar_angles
from ..missing import interpolate_missing
from ..noise import Roughness

# A line is judged only if it should have this many non-zero values. It is then empty by chance once in 1e7 times.
MIN_EXPECTED_VALUES = 16


@dataclass(frozen=True)
class Damage:
    """Masks of the bad values, and the data without them."""

    spikes: Array
    """Spikes, fill values and stuck lines, in the data's shape."""
    dead_vertices: Array
    dead_angles: Array
    missing: Array
    """All of the above and what was known to be missing, in the data's shape."""
    interpolated: Array
    """The data divided by `scale`, with the missing values interpolated."""
    scale: float
    roughness: Roughness
    """The finite differences of the interpolated data."""

    @property
    def noise_deviation(self) -> float:
        """The standard deviation of the noise, in units of `scale`."""
        return float(np.sqrt(self.roughness.squares.mean()))

    def findings(self) -> list[str]:
        """A phrase for each kind of damage that was found, with its indices."""
        in_row, in_rows = ("in row", "in rows") if self.spikes.ndim == 2 else ("at", "at")
        kinds = [
            (self.spikes, "a spike at", "spikes at"),
            (self.dead_vertices, f"a dead vertex {in_row}", f"dead vertices {in_rows}"),
            (self.dead_angles, "a dead angle in column", "dead angles in columns"),
        ]
        return [
            f"{one} {list_indices(mask)}" if mask.sum() == 1 else f"{mask.sum():,} {many} {list_indices(mask)}"
            for mask, one, many in kinds
            if mask.any()
        ]


def list_indices(mask: Array, most: int = 4) -> str:
    """The first few indices at which `mask` is true, as text. For a vector, they are runs such as "3 to 7"."""
    if mask.ndim > 1:
        names = [str(index.tolist()) for index in np.argwhere(mask)[: most + 1]]
    else:
        edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
        names = [f"{start}" if stop == start + 1 else f"{start} to {stop - 1}" for start, stop in edges]
    return ", ".join(names[:most]) + (" and others" if len(names) > most else "")


def find_damage(data: Array, geometry: Geometry, known_missing: Array | None = None, *, passes: int = 3) -> Damage:
    """Find the bad values in `data`, apart from those that are known to be missing.

    Fill values are sought first, then dead lines, and then spikes and stuck lines. The last search runs up to `passes`
    times, because spikes that lie close together can pass for the trace of a source until some are removed.
    """
    shape = data.reshape(-1, *data.shape[-2:]).shape
    known = np.zeros(shape, bool) if known_missing is None else known_missing.reshape(shape)
    rings = np.where(known, 0, data.reshape(shape))
    spikes = _fill_values(rings)
    scale = float(np.abs(rings[~spikes]).max(initial=0)) or 1.0
    rings = np.where(spikes, 0, rings) / scale

    missing = known | spikes
    roughness = Roughness(interpolate_missing(rings, missing))
    deviation = float(np.sqrt(roughness.robust_variance.mean()))
    # An empty line must stay zero after the interpolation, and a line that is wholly missing is not dead.
    absent_vertices, absent_angles = missing.all(2), missing.all((0, 1))
    empty = (~rings.any(2) & ~absent_vertices)[..., None] | (~rings.any((0, 1)) & ~absent_angles)
    lines = np.where(empty, 0, roughness.rings)
    vertices = (_empty_vertices(lines) | _faint_vertices(lines, deviation)) & ~absent_vertices
    angles = _dead_angles(lines, deviation, geometry.dim == 3 and not geometry.blur) & ~absent_angles
    is_paper_like = not geometry.departure or _sweeps_disc(geometry, shape[2])
    if geometry.departure:  # the cones at either end may miss the object
        live = np.flatnonzero(lines.any((0, 1)))
        angles &= np.isin(np.arange(shape[2]), range(live.min(initial=shape[2]), live.max(initial=0)))
    if not is_paper_like:  # so may all those of a vertex, which is dead only if there is noise everywhere else
        vertices &= empty.all(2) & (empty.all(2, keepdims=True) | (lines != 0)).all() & (lines.min() < 0)
    if vertices.any() or angles.any():
        missing = missing | vertices[..., None] | angles
        roughness = Roughness(interpolate_missing(rings, missing))

    for _ in range(passes):
        found = _spikes(roughness.rings, roughness.robust_variance)
        if not is_paper_like or shape[2] < min(20, shape[1] / 5):
            # Between so few cones, a small source shows in single values. So a spike must far exceed all others.
            found &= np.abs(roughness.rings) > 3 * np.abs(roughness.rings[~found]).max()
        if is_paper_like:
            found |= _stuck_lines(roughness.rings, deviation)
        if not (found := found & ~missing).any():
            break
        spikes, missing = spikes | found, missing | found
        roughness = Roughness(interpolate_missing(rings, missing))
    spikes, missing, interpolated = (part.reshape(data.shape) for part in (spikes, missing, roughness.rings))
    return Damage(spikes, vertices.reshape(data.shape[:-1]), angles, missing, interpolated, scale, roughness)


def saturation(data: Array, damage: Damage, *, min_share: float = 0.003, min_ratio: float = 3) -> int:
    """The number of values that pile up at the data's maximum, or 0 if none do.

    They must be `min_share` of all values, and `min_ratio` times as many as those at any of the next five levels. An
    object with rotational symmetry repeats its maximum at one or two angles. Transmitted intensity does so at the last.
    """
    values = data[~damage.spikes]
    top = data == values.max(initial=0)
    count, columns = int(top.sum()), top.reshape(-1, data.shape[-1]).any(0)
    if count < max(min_share * data.size, MIN_EXPECTED_VALUES) or columns.sum() < 3 or top[..., -1].mean() > 0.3:
        return 0
    counts = np.unique(values, return_counts=True)[1]
    return count if len(counts) > 6 and count > min_ratio * counts[-6:-1].max() else 0


def _sweeps_disc(geometry: Geometry, angles: int, *, reach: float = 60, max_gap: float = 8) -> bool:
    """Whether each vertex sees any object: its arms have one sign, and lie `max_gap` degrees apart out to +-`reach`."""
    weights, beta = geometry.arm_directions(geometry.psi(angles))
    gaps = np.diff(np.unique(np.r_[-reach, np.degrees(beta).ravel().clip(-reach, reach), reach]))
    return bool(weights.min() > 0 and gaps.max() < max_gap)


def _fill_values(rings: Array, *, gap_octaves: int = 2, max_share: float = 0.6, min_mean: float = 0.1) -> Array:
    """A mask of values, such as -9999, that are far larger than all others, and are either few or all alike.

    At least `gap_octaves` empty powers of 2 must part them from the rest, and they may be `max_share` of all values.
    The rest must look like an object's data, with a mean above `min_mean` times its RMS.
    """
    octaves = np.frexp(rings[rings != 0])[1]
    if not octaves.size:
        return np.zeros(rings.shape, bool)
    counts, vertices = np.bincount(octaves - octaves.min()), rings[..., 0].size
    used = np.flatnonzero(counts)
    for start in used[1:][np.diff(used) > gap_octaves]:
        if counts[start:].sum() > max_share * rings.size:
            continue
        beyond = np.abs(rings) >= np.ldexp(0.5, int(start + octaves.min()))
        rest, large = rings[~beyond], rings[beyond]
        is_object = abs(rest.mean()) > min_mean * rms(rest) and np.count_nonzero(rest) > 2 * vertices
        # A small source at the very centre is alike at every vertex too, but only at the first angles.
        alike = len(np.unique(large)) <= 2 and (large.min() < 0 or beyond[..., 3:].any())
        if is_object and (alike or large.size <= max(vertices // 8, 2)):
            return beyond
    return np.zeros(rings.shape, bool)


def _spikes(
    rings: Array,
    variance: Array,
    *,
    threshold_sigma: float = 8,
    threshold_rms: float = 0.1,
    threshold_ranges: float = 2,
    max_share_of_sum: float = 0.3,
) -> Array:
    """A mask of the outliers from the median of their eight neighbours, given the noise's `variance` at each value.

    The threshold is the sum of three terms: multiples of the noise's standard deviation, of the data's RMS, and of the
    neighbours' range without their extremes. Outliers that hold over `max_share_of_sum` of the data are the object
    itself, which is then a source smaller than a step in angle.
    """
    padded = np.pad(np.pad(rings, [(0, 0), (2, 2), (0, 0)], "wrap"), [(0, 0), (0, 0), (2, 2)], "reflect")
    threshold = threshold_sigma * np.sqrt(variance) + threshold_rms * rms(rings)
    # The mean of four neighbours picks the candidates, so that few values need a median.
    sides = padded[:, 1:-3, 2:-2] + padded[:, 3:-1, 2:-2] + padded[:, 2:-2, 1:-3] + padded[:, 2:-2, 3:-1]
    ring, vertex, angle = np.nonzero(np.abs(rings - sides / 4) > threshold / 2)
    down, across = np.delete(np.indices((3, 3)).reshape(2, -1), 4, axis=1) + 1
    around = np.sort(padded[ring[:, None], vertex[:, None] + down, angle[:, None] + across], axis=1)
    excess = rings[ring, vertex, angle] - around[:, 3:5].mean(1)
    peaks = np.abs(excess) > threshold[ring, vertex, angle] + threshold_ranges * (around[:, -2] - around[:, 1])
    indices, excess = (ring[peaks], vertex[peaks], angle[peaks]), excess[peaks]

    found = np.zeros(rings.shape, bool)
    if excess.size and not (excess.size > 3 and excess.sum() > max_share_of_sum * abs(rings.sum())):
        found[indices] = ~_on_source_trace(padded, indices, excess)
    return found


def _on_source_trace(
    padded: Array,
    indices: tuple[Array, ...],
    excess: Array,
    *,
    min_height: float = 0.2,
    max_slope: float = 4,
    majority: float = 0.6,
    tall_quantile: float = 0.9,
) -> Array:
    """Whether each peak lies on the curve that a small source leaves through all vertices.

    It does if one of the two vertices on each side has a peak of `min_height` times its own, within `max_slope` radians
    of opening angle for each radian between vertices. A trace has gaps where no cone met its source. So if a `majority`
    of the peaks lie on traces, the others count too, up to three times the `tall_quantile` of those.
    """
    (ring, vertex, angle), vertices, angles = indices, padded.shape[1] - 4, padded.shape[2] - 4
    window = min(int(max_slope * 2 * np.pi * angles / vertices) + 2, angles)
    near = (angle[:, None] + np.arange(-window, window + 1)).clip(0, angles - 1)

    def height(step: int) -> Array:
        rows = ring[:, None], vertex[:, None] + 2 + step
        ridges = padded[(*rows, near + 2)] - (padded[(*rows, near)] + padded[(*rows, near + 4)]) / 2
        return np.asarray((ridges / excess[:, None]).max(1))

    traced = np.minimum(np.maximum(height(-2), height(-1)), np.maximum(height(1), height(2))) > min_height
    if traced.sum() > max(majority * traced.size, 3):
        traced |= np.abs(excess) < 3 * np.quantile(np.abs(excess[traced]), tall_quantile)
    return np.asarray(traced)


def _empty_vertices(rings: Array) -> Array:
    """A mask (ring, vertex) of the vertices that hold only zeros, although their neighbours have values."""
    counts = np.count_nonzero(rings, axis=2)
    dead = np.zeros(counts.shape, bool)
    for ring in np.flatnonzero((counts == 0).any(1)):
        if counts[ring].any():
            dead[ring] = (counts[ring] == 0) & _should_have_values(counts[ring], periodic=True)
        else:  # the cells of a ring shrink towards the poles, and so may their counts
            areas = np.sin(polar_angles(len(rings)))
            totals = counts.sum(1) * areas[ring] / np.maximum(areas, areas[ring]) / 4
            dead[ring] = _should_have_values(totals, periodic=False)[ring]
    return dead


def _faint_vertices(
    rings: Array, deviation: float, *, dead_below: float = 0.05, alive_above: float = 0.3, min_sum_sigma: float = 25
) -> Array:
    """A mask (ring, vertex) of the vertices that hold only noise.

    Their sums are under `dead_below` times the median sum, and those of all others are over `alive_above` times it.
    The test needs a median of `min_sum_sigma` standard deviations.
    """
    sums, angles = rings.sum(2), rings.shape[2]
    median = np.median(sums)
    if median <= min_sum_sigma * deviation * np.sqrt(angles):
        return np.zeros(sums.shape, bool)
    faint = np.abs(sums) < dead_below * median
    is_bimodal = (faint | (sums > alive_above * median)).all()
    return np.asarray(faint & (np.count_nonzero(rings, axis=2) > angles / 2) & is_bimodal)


def _dead_angles(
    rings: Array, deviation: float, first_is_zero: bool, *, signal_sigma: float = 6, min_peak_share: float = 1e-3
) -> Array:
    """A mask of the angles that hold only zeros, although their cones meet the object.

    An angle's cones meet the object if its mean exceeds `signal_sigma` standard errors plus `min_peak_share` of the
    largest mean. In 3-D the first cone has no area, and `first_is_zero` says that it is rightly empty.
    """
    columns = rings.reshape(-1, rings.shape[2])
    counts, profile = np.count_nonzero(columns, axis=0), columns.mean(0)
    threshold = signal_sigma * deviation / np.sqrt(len(columns)) + min_peak_share * np.abs(profile).max()
    with_signal = np.flatnonzero(np.abs(profile) > threshold)
    if not len(with_signal) or counts.all():
        return np.zeros(len(counts), bool)
    growth: Array | float = 1
    if first_is_zero and not counts[0]:  # near the first angle, the counts grow with the cone's area
        growth = np.minimum(np.arange(len(counts)) / np.flatnonzero(counts)[0], 1)
    dead = (counts == 0) & _should_have_values(counts, periodic=False, factor=growth)
    dead[0] &= not first_is_zero
    dead[with_signal[-1] :] &= _is_cut_off(profile, counts / len(columns), with_signal[-1])
    dead[-1] &= dead[-2]  # the last cone misses every object
    return dead


def _is_cut_off(
    profile: Array,
    occupancy: Array,
    last: int,
    *,
    min_drop: float = 6,
    steps: int = 5,
    min_occupancy: float = 0.9,
    min_peak_share: float = 0.1,
) -> bool:
    """Whether the data drops to zero after the angle `last` more abruptly than an object's edge would.

    The drop in the angles' means, `profile`, must be `min_drop` times each of the `steps` before it, and
    `min_peak_share` of their peak. That angle must have non-zero values at `min_occupancy` of the vertices.
    """
    if last < steps or occupancy[last + 1 :].any() or occupancy[last] <= min_occupancy:
        return False
    largest_step = np.abs(np.diff(profile[last - steps : last + 1])).max()
    return bool(abs(profile[last]) > max(min_drop * largest_step, min_peak_share * np.abs(profile).max()))


def _should_have_values(counts: Array, periodic: bool, factor: Array | float = 1) -> Array:
    """For each line, whether the two nearest live lines on each side have so many non-zero values that it needs some.

    Around a ring, a run of empty lines is also judged as a whole, which needs fewer values in each.
    """
    live, index = np.flatnonzero(counts), np.arange(len(counts))
    if not len(live):
        return np.zeros(len(counts), bool)
    after = np.searchsorted(live, index)
    near = counts[np.take(live, [after + step for step in (-2, -1, 0, 1)], mode="wrap" if periodic else "clip")]
    run = (live[after % len(live)] - live[after - 1] - 1) % len(counts)
    expected = np.minimum(near[:2].mean(0), near[2:].mean(0)) * factor
    as_run = periodic & (expected >= MIN_EXPECTED_VALUES / 3) & (expected * run >= 4 * MIN_EXPECTED_VALUES)
    return np.asarray((expected >= MIN_EXPECTED_VALUES) | as_run)


def _stuck_lines(rings: Array, deviation: float, *, min_ratio: float = 3, min_share: float = 0.85) -> Array:
    """A mask of the vertices and angles whose sum is `min_ratio` times that of each neighbour.

    Of a line's values above the noise, `min_share` must each be `min_ratio` - 1 times the neighbours' too.
    """
    found = np.zeros(rings.shape, bool)
    # The vertices of each ring, and then the angles of all rings at once.
    for lines, marks in [*zip(rings, found, strict=True), (np.moveaxis(rings, 2, 0), np.moveaxis(found, 2, 0))]:
        sums = lines.sum(tuple(range(1, lines.ndim)))
        beside = np.array([np.roll(sums, 1), np.roll(sums, -1)])
        noise_floor = 10 * deviation * np.sqrt(lines[0].size)
        for index in np.flatnonzero((sums > min_ratio * beside.max(0)) & (beside.min(0) > noise_floor)):
            line, neighbours = lines[index], lines[[index - 1, (index + 1) % len(lines)]]
            above_noise = np.maximum(neighbours.max(0), line) > 3 * deviation
            high = (neighbours.min(0) > 0) & (line > (min_ratio - 1) * neighbours.max(0))
            if above_noise.sum() >= MIN_EXPECTED_VALUES and high[above_noise].mean() > min_share:
                marks[index] = True
    return found
