"""From chosen events to an image: check, find the region, iterate, and report."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....errors import InputError, require_choice, require_number, require_positive, require_whole
from ....limits import MAX_SIDE, describe, require_memory
from ....place import Place
from ...arrays import Array
from ...parallel import thread_count, workers
from ..blur import Blur
from ..regions import SIZE, Box, Sky, as_flag, parse_box
from ..selection import Selection
from .attenuation import AttenuationMap, photon_energy
from .packing import packed, without_wide

OPTIONS = {"tv": ("--lambda", "--iterations"), "mlem": ("--iterations",), "backprojection": ()}
"""What each method takes."""
# The image is found in a box this much wider at each end, in which activity from outside collects.
MARGIN = 0.08
# Bytes for each cell, for each cell and thread, and for each event.
PER_CELL = 100
PER_THREAD = 10
PER_EVENT = 56
# Below this share of cones that meet the box, or of the explained events that it sent, the source is elsewhere.
FEW = 0.4
# The events of the fit that guides the image: with a box or --far it need not find every source.
GLANCED = 4000
# Cells within this share of the camera's radius from its hits can explain any event, and more than this share of the
# events from there draws a warning.
BESIDE = 0.15
GHOSTLY = 0.03
CAUSES = "--energy, the units (--length-unit, --energy-unit) and the order of the hits (--columns, --order)"


@dataclass(frozen=True, kw_only=True)
class Imaging:
    """The settings of `events image`, but for the cuts."""

    box: Any = None
    far: bool = False
    size: int | None = None
    voxel: float | None = None
    method: str = "auto"
    lam: float | None = None
    iterations: int | None = None
    blur: float | None = None
    position_error: float | None = None
    attenuation: AttenuationMap | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        require_choice("--method", self.method, ["auto", *OPTIONS])
        require_whole("--size", self.size, 2, MAX_SIDE[2] // (1 + self.far))
        require_positive("--voxel", self.voxel)
        require_positive("--lambda", self.lam)
        require_number("--lambda", self.lam, 0, 1e6)
        require_whole("--iterations", self.iterations, 1)
        object.__setattr__(self, "method", "tv" if self.method == "auto" else self.method)
        for flag, value in [("--lambda", self.lam), ("--iterations", self.iterations)]:
            if value and flag not in OPTIONS[self.method]:
                raise InputError(f"--method {self.method} has no use for {flag}. Drop it, or use --method tv.")
        if self.far and (self.box is not None or self.voxel):
            raise InputError("--far maps directions, which have no --box or --voxel. Drop those, and use --size.")
        if self.far and self.attenuation is not None:
            raise InputError("--far maps directions, and so has no place for --attenuation-map. Drop one of them.")
        if self.attenuation is not None and self.box is not None:
            self.attenuation.require_meeting(parse_box(self.box))
        if self.size and self.voxel:
            raise InputError("--size and --voxel both set the voxels. Give one of them.")
        thread_count(self.threads)
        Blur().with_flags(self.blur, self.position_error)
        self.region()

    def region(self, walls: Array | None = None) -> Box | Sky | None:
        """The cells of the image, if the settings or these walls say where it is and it fits in memory."""
        walls = walls if self.box is None else parse_box(self.box)
        if walls is None and not self.far:
            return None
        region = Sky(self.size or SIZE) if walls is None else Box.within(walls, self.size, self.voxel)
        needed = math.prod(_widened(region).shape) * (PER_CELL + PER_THREAD)
        require_memory(needed, f"an image of {describe(region.shape[::-1])} cells", "Lower --size, or raise --voxel")
        return region


@dataclass(frozen=True, eq=False)
class EventImage:
    """An image of an event list, and how it came about.

    Attributes
    ----------
    image : ndarray
        Relative activity, which sums to the number of events that were not outliers.
    peak : list of float
        The centroid of the brightest region: x, y and z in mm, or a unit vector for the far field.
    outlier_share : float
        The share of the kept events that no activity in the region explains, but for that beside the camera.
    box, voxel : list of pairs and float, or None
        The walls along x, y and z, and the side of a voxel, in mm. None for the far field.
    method : str
    lam : float or None
    iterations : float
        Passes over all events.
    counts : dict
        ``pairs``, ``kept``, ``dropped`` and the other counts that `info` gives.
    warnings, notices : list of str
    significant : bool
        Whether anything stands out from a smooth background.
    file_order_right : float or None
        The share of the sources' events that the file has in the right order, if that was tested.
    attenuation_energy : float or None
        The energy in keV at which an attenuation map was taken.
    frame : str
        "sky" for a map in galactic coordinates, and otherwise "camera".
    """

    image: Array = field(repr=False)
    peak: list[float]
    outlier_share: float
    box: list[list[float]] | None
    voxel: float | None
    method: str
    lam: float | None
    iterations: float
    counts: dict[str, Any]
    warnings: list[str]
    notices: list[str]
    significant: bool = True
    file_order_right: float | None = None
    attenuation_energy: float | None = None
    frame: str = "camera"

    @property
    def _place(self) -> Place:
        if self.box is None or self.voxel is None:
            return Place.on_sky(len(self.image), "galactic" if self.frame == "sky" else "camera")
        return Place.in_box(self.box, self.voxel)

    def report(self) -> dict[str, Any]:
        """Everything but the image, ready for JSON."""
        fields = {"lambda" if name == "lam" else name: value for name, value in vars(self).items()}
        del fields["image"], fields["counts"]
        return {**self.counts, **fields, "shape": list(self.image.shape)}


def _widened(region: Box | Sky) -> Box | Sky:
    return region.widened(MARGIN) if isinstance(region, Box) else region


def make_image(selection: Selection, settings: Imaging) -> EventImage:
    selection.require_events()
    if not settings.far:
        selection.require_places("Give --far")
    from ..sources.survey import SEARCHED, survey
    from . import guidance
    from .methods import METHODS
    from .peaks import peak_in_box, peak_on_sky
    from .response import Response
    from .sharpness import width_factor

    require_memory(PER_EVENT * len(selection), f"imaging {len(selection):,} events", "Use --limit")
    warnings, region, body, energy = list[str](), settings.region(), None, None
    if settings.attenuation is not None:
        body, warnings = settings.attenuation.at(energy := photon_energy(selection))
    cells = (settings.size or SIZE) ** 3 if region is None else math.prod(_widened(region).shape)
    with workers(settings.threads, PER_CELL * cells, PER_THREAD * cells):
        found = survey(selection, settings.far, None, *((SEARCHED,) if region is None else (GLANCED, 3)))
        notices = found.order_notices(selection) + guidance.cut_notices(selection)
        blur = selection.events.blur.with_flags(settings.blur, settings.position_error)
        selection = without_wide(guidance.in_fitted_order(selection, found), blur)
        warnings, notices = (
            selection.doubts() + warnings + guidance.doubts(found, settings.far),
            selection.notices() + notices,
        )
        is_chosen = region is None
        if region is None:
            region = settings.region(walls := guidance.walls_around(found))
            notices.append(f"chose --box={as_flag(walls)}")
        assert region is not None
        if settings.attenuation is not None and isinstance(region, Box):
            settings.attenuation.require_meeting(region.walls)
            notices.append(f"took the attenuation map at {energy:.0f} keV.")
        cones, wide = packed(selection, blur, settings.far), _widened(region)
        beside = (
            wide.within_reach(found.camera.outline, BESIDE * found.camera.radius) if isinstance(wide, Box) else None
        )
        if blur.long_tails and (factor := width_factor(cones, wide)) < 1:
            cones.narrow(factor)
            notices.append(
                f"narrower cones fit the events better, so they are {factor:.0%} as wide as the energies suggest."
            )
        response = Response(cones, wide, body, beside if is_chosen else None)
        tried = min(len(cones), 1000)
        meeting = response.project(np.ones(wide.shape), 0.5, slice(0, tried)).meeting / tried
        if not meeting:
            raise InputError(f"no cone meets the box. Drop --box to search for the source, or check {CAUSES}.")
        estimate = METHODS[settings.method](response, settings.lam, settings.iterations)

    ghostly = 0.0 if beside is None or settings.method == "backprojection" else float(estimate.detected[beside].sum())
    outliers = 1 - (1 - estimate.outliers) * (1 - min(ghostly, 0.99))
    if ghostly > GHOSTLY:
        warnings.append(
            f"{ghostly:.0%} of the events are put right beside the camera, where activity can explain any event. "
            "They count as outliers. Keep --box clear of the camera, or drop it."
        )
    if isinstance(region, Box):
        values, inside = region.crop(estimate.image).astype(float), float(region.crop(estimate.detected).sum())
        peak, image = peak_in_box(values, region), region.picture(values)
    else:
        values, inside = estimate.image.astype(float), 1.0
        peak, image = peak_on_sky(values, region), values[0]
    if meeting < FEW:
        warnings.append(f"only {meeting:.0%} of the cones meet the box. Move or widen --box, or check --length-unit.")
    elif outliers > 0.5:
        warnings.append(
            f"{outliers:.0%} of the events are outliers. Check {'--box, ' * (not settings.far)}{CAUSES}; "
            "--nuclide or --window drops the photons that left only part of their energy."
        )
    if peak.at_wall or (inside < FEW and settings.method != "backprojection"):
        sign = "the peak lies at the wall of the box" if peak.at_wall else "most activity lies just outside the box"
        warnings.append(f"{sign}. Move or widen --box, use --far for a distant source, or check --length-unit.")
    if estimate.converged is False:
        warnings.append("mlem was still improving at its cap on the updates. Set more --iterations.")
    return EventImage(
        image=image * (len(selection) * (1 - outliers) / image.sum()),
        peak=peak.place,
        outlier_share=outliers,
        box=region.walls.tolist() if isinstance(region, Box) else None,
        voxel=region.voxel if isinstance(region, Box) else None,
        method=settings.method,
        lam=estimate.lam and float(estimate.lam),
        iterations=round(estimate.passes, 2),
        counts=selection.counts(),
        warnings=warnings,
        notices=notices,
        significant=bool(len(found.model)),
        file_order_right=found.file_right,
        attenuation_energy=energy,
        frame=selection.events.frame,
    )
