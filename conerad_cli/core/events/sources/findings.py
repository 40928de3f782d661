"""What `events find` reports: each source in the user's units, with its errors."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ....errors import InputError, require_positive, require_whole
from ...parallel import thread_count, workers
from ..regions import parse_box
from ..selection import Selection
from ..summary import counted
from .model import SIZE, Model
from .source import Source

if TYPE_CHECKING:
    from .survey import Survey

# With fewer events than this, even a lone source seldom stands out.
FEW = 30


@dataclass(frozen=True, kw_only=True)
class Searching:
    """The settings of `events find`, but for the cuts."""

    far: bool = False
    box: Any = None
    most: int | None = None
    live_time: float | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.far and self.box is not None:
            raise InputError("--far looks for directions, which have no --box. Drop one of them.")
        require_whole("--most", self.most, 1)
        require_positive("--live-time", self.live_time)
        thread_count(self.threads)
        object.__setattr__(self, "box", None if self.box is None else parse_box(self.box))


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """The sources of an event list.

    Attributes
    ----------
    sources : list of Source
        The most significant first.
    resolution_degrees : float or None
        The FWHM by which the cones miss the strongest source, if that is a point.
    file_order_right : float or None
        The share of the sources' events that the file has in the right order, if that was tested.
    verdict : str
        A sentence on what was found or, if nothing was, on why.
    counts : dict
        ``pairs``, ``kept``, ``dropped`` and the other counts that `info` gives.
    warnings, notices : list of str
    """

    sources: list[Source]
    resolution_degrees: float | None
    file_order_right: float | None
    verdict: str
    counts: dict[str, Any]
    warnings: list[str]
    notices: list[str]
    _survey: Any = field(repr=False)

    def report(self) -> dict[str, Any]:
        """Everything, ready for JSON."""
        fields = {name: value for name, value in vars(self).items() if name not in ("counts", "_survey")}
        return {**self.counts, **fields, "sources": [source.report() for source in self.sources]}


def find_sources(selection: Selection, settings: Searching) -> Findings:
    selection.require_events()
    from .activity import with_activities
    from .describing import angular_resolution
    from .doubts import camera_doubts, motion_doubts, source_doubts
    from .survey import survey

    only_far = not selection.events.has_places or selection.events.frame != "camera"
    if settings.box is not None:
        selection.require_places("Drop --box")
    with workers(settings.threads):
        searched = survey(selection, settings.far or only_far, settings.box)
        found = searched.refined(selection)
        sources, outside = _sources(searched, found, selection)
        sources, lacking = with_activities(sources, found, selection, settings.live_time)
        strongest = found.families()[0][0] if len(found.model) else None
        blur = None if strongest is None else angular_resolution(found, strongest)

    notices = selection.notices() + found.order_notices(selection)
    if only_far and not settings.far:
        notices.append("looked only for directions, since the list gives no more.")
    if outside:
        notices.append(f"left out {outside} source{'s' * (outside > 1)} that lie outside --box.")
    if settings.most and len(sources) > settings.most:
        notices.append(f"left out the {len(sources) - settings.most} weakest sources (--most).")
    warnings, remarks = source_doubts(sources[: settings.most], math.radians(blur or 0), found.camera.outline)
    is_point = strongest is not None and not found.model.sources[strongest, SIZE]
    return Findings(
        sources=sources[: settings.most],
        resolution_degrees=blur if is_point else None,
        file_order_right=found.file_right,
        verdict=_verdict(sources, len(selection), settings.box is not None),
        counts=counted(selection) | {"lines": [line.report() for line in selection.lines()]},
        warnings=selection.doubts() + camera_doubts(selection) + motion_doubts(searched, selection) + warnings,
        notices=notices + remarks + lacking,
        _survey=found,
    )


def _sources(searched: "Survey", found: "Survey", selection: Selection) -> tuple[list[Source], int]:
    """The most significant first; and how many sure ones lie outside a box."""
    from .describing import described
    from .doubts import could_be_made
    from .robust import robust_covariances

    def is_wanted(model: Model, source: int) -> bool:
        return found.problem.walls is None or model.holds[source] == "box"

    families, robust = found.families(), robust_covariances(found.problem, found.model)
    sources = [
        Source(
            **described(found, found.model, family, robust[family[0]]),
            doubtful=could_be_made(found, selection, family[0]),
        )
        for family in families
        if is_wanted(found.model, family[0])
    ]
    outside = len(families) - len(sources)
    for model in found.doubtful:
        if is_wanted(model, -1):
            covariance = robust_covariances(searched.problem, model)[-1]
            sources.append(Source(**described(searched, model, [len(model) - 1], covariance), doubtful=True))
    return sorted(sources, key=lambda source: -source.significance), outside


def _verdict(sources: list[Source], events: int, boxed: bool) -> str:
    if sure := sum(not source.doubtful for source in sources):
        return f"{sure} source{'s' * (sure > 1)} in {events:,} events."
    if sources:
        return f"No sure source in {events:,} events: the camera's imperfections could have made what shows."
    if events < FEW:
        return f"No source: it takes about {FEW} events to tell one from chance, and {events} are too few."
    return f"No source: nothing {'within --box ' * boxed}stands out from a smooth background in {events:,} events."
