"""Choosing the events, the order of their hits and the image's region, guided by a pilot fit of the sources."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...images.body import Body
from ...parallel import parallel_map, with_progress
from ..acquisition import CHUNK_EVENTS
from ..hits.ordering import candidate_cones
from ..kinematics import Blur, photon_energies
from ..regions import DEFAULT_VOXELS_PER_SIDE, Box, Sky
from ..selection import Selection, select
from ..sources.diagnostics import camera_warnings, motion_warnings
from ..sources.fitting import SourceFit, fit_sources
from ..sources.kernel import SIGMA_PER_SIZE
from ..sources.likelihood import TRUSTED_ORDER_SHARE
from ..sources.samples import Camera, cone_densities, cone_records
from .attenuation import photon_energy
from .settings import Imaging


class Plan(NamedTuple):
    """What an image is made from, and where it lies."""

    selection: Selection
    pilot: SourceFit
    blur: Blur
    region: Box | Sky
    region_is_automatic: bool
    body: Body | None
    attenuation_energy: float | None
    """In keV."""
    notices: list[str]
    warnings: list[str]


def prepare(selection: Selection, settings: Imaging, *, pilot_events: int = 4000, pilot_sources: int = 3) -> Plan:
    """Plan an image. If the settings give the region, the fit need not find every source, and so is kept small."""
    given, body, energy, warnings = settings.region(), None, None, list[str]()
    if settings.attenuation is not None:
        energy = photon_energy(selection)
        body, warnings = settings.attenuation.at(energy)
    if given is None:
        pilot = fit_sources(selection, False)
    else:
        pilot = fit_sources(selection, settings.far, None, pilot_events, pilot_sources)
    notices = pilot.order_notices(selection) + _energy_cut_notices(selection)
    warnings += camera_warnings(selection) + motion_warnings(pilot, selection)
    blur = selection.events.blur.with_flags(settings.blur, settings.position_error)
    selection = drop_wide_cones(_reorder_hits(selection, pilot), blur)

    region = given
    wants_volume = settings.voxel or settings.attenuation is not None
    if region is None and len(pilot.model) and not any(part.w for part in pilot.model.components) and not wants_volume:
        region = Sky(settings.size or DEFAULT_VOXELS_PER_SIDE)
        warnings.append(
            "no source is near enough for its distance to show, so the image is a map of directions. "
            "Give --far to ask for that, or --box for a volume."
        )
    elif region is None:
        walls = _rounded(_automatic_walls(pilot))
        region = settings.region(walls)
        notices.append("chose --box=" + ",".join(f"{low:.8g}:{high:.8g}" for low, high in walls + 0.0))
    assert region is not None
    if settings.attenuation is not None and isinstance(region, Box):
        settings.attenuation.require_overlap(region.walls)
        notices.append(f"took the attenuation map at {energy:.0f} keV.")
    notices, warnings = selection.notices() + notices, selection.warnings() + warnings
    return Plan(selection, pilot, blur, region, given is None, body, energy, notices, warnings)


def drop_wide_cones(selection: Selection, blur: Blur, *, max_degrees: float = 12, max_ratio: float = 2) -> Selection:
    """Drop the cones whose standard deviation exceeds both `max_degrees` and `max_ratio` times the lower quartile.

    The second condition keeps a coarse camera's cones. With a stated Gaussian blur, all cones are kept.
    """
    if not blur.long_tails:
        return selection
    runs = np.array_split(selection.kept, len(selection) // CHUNK_EVENTS + 1)
    variances = np.concatenate([blur.variances(selection.cones(run)).astype(np.float32) for run in runs])
    wide = variances > max(np.radians(max_degrees) ** 2, max_ratio**2 * float(np.quantile(variances, 0.25)))
    dropped = selection.dropped | ({"too_wide": int(wide.sum())} if wide.any() else {})
    return replace(selection, kept=selection.kept[~wide], dropped=dropped)


def _reorder_hits(
    selection: Selection, pilot: SourceFit, *, widening: float = 0.5, isotropic: float = 0.1
) -> Selection:
    """Put each event's hits in the order that is likeliest for the sources, unless the file's order is trusted.

    Each source is widened by `widening` radians, and the share `isotropic` of the events may come from anywhere. So the
    choice follows the sources' rough direction and not their exact positions, which would sharpen the image falsely.
    """
    events = selection.events
    if events.order == "file" or not len(pilot.model) or (pilot.file_order_right or 0) > TRUSTED_ORDER_SHARE:
        return selection
    distance = pilot.likelihood.distance
    sources = [replace(part, size=np.hypot(part.size, widening * distance(part))) for part in pilot.model.components]
    counts = pilot.model.counts.sum(0) + 1e-9
    shares = (1 - isotropic) * counts / counts.sum()
    pairs, moved = events.pairs.copy(), np.zeros(len(events), bool)

    def choose(indices: Array) -> None:
        possible = candidate_cones(selection, indices)
        cones = cone_records(possible, pilot.camera, events.blur)
        densities = cone_densities(cones, sources, shares, pilot.model.blur, pilot.camera) + isotropic
        ranked = np.lexsort([-(possible.probabilities @ pilot.order) * densities, possible.event_indices])
        best = ranked[np.flatnonzero(np.diff(possible.event_indices, prepend=-1))]
        chosen = indices[possible.event_indices[best]]
        pairs[chosen], moved[chosen] = possible.pairs[best], (possible.hit_indices[best] != [0, 1]).any(1)

    indices = np.sort(np.r_[selection.kept, selection.impossible])
    runs = np.array_split(indices, -(-len(indices) // (CHUNK_EVENTS // 4)))
    parallel_map(choose, with_progress(runs, "Ordering", len(runs)))
    ordered = events.with_same_energies(pairs=pairs)
    return replace(select(ordered, selection.cuts), moved=moved if events.order == "untested" else None)


def _automatic_walls(pilot: SourceFit) -> Array:
    """The walls (xyz, low and high) in mm of a box around the sources, clear of the camera."""
    extent_sigma = 2.8  # the box reaches this many standard deviations from a source,
    clearance_shares = 0.45, 0.9  # but stays between these shares of the way to the nearest hits
    far_radii = 10  # if no source has a distance, all are put this many camera radii away
    room_margin = 0.3  # around a moving camera's path and the sources, in the path's radii
    camera, model = pilot.camera, pilot.model
    if not len(model) and pilot.doubtful:
        model = pilot.doubtful[0]
    if not len(model):
        return _walls_without_sources(camera)
    sources = [part for part in model.components if part.w]
    sources = sources or [replace(part, w=np.linalg.norm(part.q) / far_radii) for part in model.components]
    centres = np.array([camera.position(part) for part in sources])
    if camera.moves:
        points, margin = np.vstack([centres, camera.hit_positions]), room_margin * camera.radius
        return np.column_stack([points.min(0) - margin, points.max(0) + margin])
    # The blur's constant part may have absorbed some of an extended source's size.
    blur, distance = model.blur.angle, pilot.likelihood.distance
    sizes = np.array([np.hypot(part.size, blur * distance(part)) / part.w if part.size else 0 for part in sources])
    extents = extent_sigma * SIGMA_PER_SIZE * camera.radius * sizes
    halves = np.clip(extents, *np.outer(clearance_shares, camera.clearance(centres)))[:, None]
    return np.column_stack([(centres - halves).min(0), (centres + halves).max(0)])


def _walls_without_sources(camera: Camera, *, min_bore_radii: float = 0.4, half_side_radii: float = 3) -> Array:
    """The cube inside the camera, if no hit is within `min_bore_radii` of its centre; otherwise a cube around it."""
    bore = float(camera.clearance(camera.centre[None])[0])
    half = bore / np.sqrt(3) if bore > min_bore_radii * camera.radius else half_side_radii * camera.radius
    return camera.centre[:, None] + [-half, half]


def _rounded(walls: Array) -> Array:
    step = 10 ** np.floor(np.log10(np.diff(walls).max() / 16))
    return np.rint(walls / step) * step


def _energy_cut_notices(selection: Selection, *, clean_share: float = 0.85) -> list[str]:
    """Suggest an energy cut, if none was given and no nuclide's lines hold more than `clean_share` of the events."""
    lines = [line for line in selection.lines() if not line.is_artefact]
    if selection.cuts.chooses_energies or not lines:
        return []
    totals = photon_energies(selection.sample())
    cuts: dict[str, Array] = {}
    for line in lines:
        low, high = line.window
        flag = f"--nuclide {line.nuclide}" if line.nuclide else f"--window {np.floor(low):.0f}:{np.ceil(high):.0f}"
        cuts[flag] = cuts.get(flag, False) | ((totals >= low) & (totals <= high))
    shares = sorted(((float(kept.mean()), flag) for flag, kept in cuts.items()), reverse=True)
    largest, _ = shares[0]
    if largest > clean_share:
        return []
    choices = ", or ".join(f"{flag} ({share:.0%})" for share, flag in shares[:3] if share > largest / 10)
    return [
        f"photons that left only part of their energy blur the image. To keep only a line's events, give {choices}."
    ]
