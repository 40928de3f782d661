"""Simulated runs: until enough events are detected, or for a given time at the sources' true rates."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ....errors import InputError
from ....limits import require_memory
from ....place import Place
from ...arrays import Array
from ...images.body import Body
from ...images.phantoms import phantom_image, phantom_of
from ...intake import Input
from ...parallel import with_progress
from ..imaging.attenuation import AttenuationMap
from ..kinematics import FIRST
from ..poses import IDENTITY_POSE, Poses
from . import cube, layers
from .emitters import ExtendedSource, sample_points
from .settings import EventSimulation


def simulate_events(
    image: Input | None, phantom: str | None, settings: EventSimulation, attenuation: AttenuationMap | None = None
) -> tuple[Array, list[str]]:
    """The pairs (event, 8) of a two-layer camera, or the cube's hits as a structured array; and warnings.

    An image with a position in mm stays there, unless the settings have a box. Otherwise it is scaled to fill the box.
    """
    settings.require_one_source(image is not None, phantom)
    place = image.place if image and image.place and image.place.unit == "mm" else None
    walls = place.walls(image.array.shape) if image and place and settings.box is None else settings.walls
    body, warnings = None, list[str]()
    if attenuation is not None:
        if settings.has_points:
            raise InputError("--attenuation-map is for an image or a phantom, at one --energy. Drop it, or --source.")
        attenuation.require_overlap(walls)
        body, warnings = attenuation.at(settings.energy)
    random = np.random.default_rng(settings.seed)
    if settings.is_timed:
        events = _timed_hits(settings, random)
    elif settings.has_points:
        events = _counted_hits(partial(sample_points, settings.source, settings.background, random), settings, random)
    else:
        activity = image.array if image else _phantom(str(phantom), walls)
        source = ExtendedSource((place or Place.unitless(activity.shape)).upright(activity), walls)
        events = (_hits_from_image if settings.camera == "cube" else _pairs_from_image)(source, body, settings, random)
    return settings.faults.apply(events, random) if settings.faults else events, warnings


def _phantom(name: str, walls: Array, *, size: int = 96, min_slices: int = 4) -> Array:
    """The phantom in 3-D, or in 2-D if the box is no more than `min_slices` of its voxels deep."""
    sides = np.diff(walls)[:, 0]
    dim = 3 if size * sides[2] > min_slices * sides.max() else 2
    return phantom_image(phantom_of(name, dim), size, dim)


def _batches(
    batch: Callable[[], Array], count: Callable[[Array], int], wanted: int, *, max_empty: int = 20
) -> Iterator[tuple[int, Array]]:
    """Each batch that is not empty, with the number of events before it, until there are `wanted` events."""
    done = empty = 0
    for percent in with_progress(range(1, 101), "Simulating", 100):
        while 100 * done < percent * wanted:
            if len(found := batch()):
                start, done, empty = done, done + count(found), 0
                yield start, found
            elif (empty := empty + 1) > max_empty:
                raise InputError(
                    "the camera sees no events. Raise the energy, or lower --threshold or the attenuation."
                )


def _pairs_from_image(
    source: ExtendedSource, body: Body | None, settings: EventSimulation, random: np.random.Generator
) -> Array:
    centre, half = source.centre, source.half_side

    def batch() -> Array:
        starts = source.sample(random, 2 * cube.PHOTONS_PER_BATCH)
        seen, pairs = layers.detect((starts - centre) / half, settings.camera, settings.energy, settings.blur, random)
        pairs = pairs * np.tile([half, half, half, 1], 2) + np.tile([*centre, 0], 2)
        if body is None:
            return pairs
        return pairs[random.random(len(pairs)) < body.transmission(starts[seen], pairs[:, FIRST])]

    events = np.empty((settings.events, 8))
    for start, pairs in _batches(batch, len, settings.events):
        events[start : start + len(pairs)] = pairs[: settings.events - start]
    return events


def _hits_from_image(
    source: ExtendedSource, body: Body | None, settings: EventSimulation, random: np.random.Generator
) -> Array:
    """The cube lies below the box. Photons are thinned by its solid angle, relative to that at the box's wall."""
    gap = 2 * cube.RADIUS_MM
    crystal, largest_share = source.centre - [0, 0, source.half_side + gap], cube.solid_angle_share(gap * np.eye(1, 3))

    def emit(count: int) -> tuple[Array, Array]:
        starts = source.sample(random, count)
        starts = starts[random.random(count) < cube.solid_angle_share(starts - crystal) / largest_share]
        if body is not None:
            starts = starts[random.random(len(starts)) < body.transmission(starts, np.tile(crystal, (len(starts), 1)))]
        return starts - crystal, np.full(len(starts), float(settings.energy))

    return _counted_hits(emit, settings, random, tuple(crystal))


def _counted_hits(
    emit: Callable[[int], tuple[Array, Array]],
    settings: EventSimulation,
    random: np.random.Generator,
    centre: tuple[float, ...] = (0, 0, 0),
    *,
    mean_interval_ns: float = 2e6,
) -> Array:
    """The hits of a cube at `centre`, with Poisson arrival times. `emit` draws photons' starts and energies."""

    def batch() -> Array:
        hits = settings.cube.detect(*emit(cube.PHOTONS_PER_BATCH), random)
        hits["event"] = np.unique(hits["event"], return_inverse=True)[1]
        return hits

    parts = []
    for start, hits in _batches(batch, lambda hits: int(hits["event"][-1]) + 1, settings.events):
        for name, offset in zip(("event", "x_mm", "y_mm", "z_mm"), (start, *centre), strict=True):
            hits[name] += offset
        parts.append(hits[hits["event"] < settings.events])
    times = np.cumsum(random.exponential(mean_interval_ns, settings.events))
    return cube.read_out(np.concatenate(parts), times, random)


def _timed_hits(
    settings: EventSimulation, random: np.random.Generator, *, max_photons: float = 1e9, bytes_per_photon: int = 60
) -> Array:
    """The hits from sources of known activity, while the cube stands or moves.

    Each source is an inhomogeneous Poisson process, which is sampled by thinning from its highest rate. The
    background's rate is a multiple of the sources' mean rate.
    """
    poses = settings.poses or Poses.along(np.array([0, settings.seconds]), np.array([IDENTITY_POSE] * 2))
    start, stop = poses.times[[0, -1]]
    path, seconds = poses.evenly(start, stop), stop - start
    rates = [source.seen_from(path)[1] for source in settings.source]
    peak_rates, mean_rate = [rate.max() for rate in rates], sum(rate.mean() for rate in rates)
    if (photons := seconds * (1 + settings.background) * sum(peak_rates)) > max_photons:
        raise InputError(f"{photons:.1g} photons would have to be followed. Lower the activity, or shorten the run.")
    require_memory(int(bytes_per_photon * seconds * mean_rate), "so long a run", "Lower the activity")

    def arrivals(rate: float, low: float, high: float) -> Array:
        times = random.uniform(low, high, random.poisson(rate * (high - low)))
        return np.asarray(times[poses.covers(times)])

    def emit(low: float, high: float) -> Iterator[tuple[Array, Array, Array]]:
        for source, peak_rate in zip(settings.source, peak_rates, strict=True):
            if len(times := arrivals(peak_rate, low, high)):
                starts, rate = source.seen_from(poses.at(times))
                kept = random.random(len(times)) * peak_rate < rate
                yield times[kept], starts[kept], sample_points([source], 0, random, kept.sum())[1]
        times = arrivals(settings.background * mean_rate, low, high)
        yield times, *sample_points([], 1, random, len(times))

    edges, parts = start + np.linspace(0, seconds, int(photons / cube.PHOTONS_PER_BATCH) + 2), []
    for index in with_progress(range(len(edges) - 1), "Simulating", len(edges) - 1):
        times, starts, energies = map(np.concatenate, zip(*emit(*edges[index : index + 2]), strict=True))
        hits = settings.cube.detect(starts, energies, random)
        hits["event"] = times[hits["event"].astype(int)]  # until all are known, an event is identified by its time
        parts.append(hits[np.argsort(hits["event"], kind="stable")])
    if not len(hits := np.concatenate(parts)):
        raise InputError("the camera sees no events. Raise the activity, or lower --threshold.")
    times, hits["event"] = np.unique(hits["event"], return_inverse=True)
    return cube.read_out(hits, times * 1e9, random)
