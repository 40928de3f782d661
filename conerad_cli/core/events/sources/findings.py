"""What `events find` reports: each source in the user's units, with its errors."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ....errors import InputError, require_whole
from ...arrays import Array
from ...parallel import thread_count, workers
from ..regions import parse_box
from ..selection import Selection
from ..summary import counted

# The most events to which the sources are fitted, once they are found.
FITTED = 100_000
# With fewer events than this, even a lone source seldom stands out.
FEW = 30


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The settings of `events find`, but for the cuts."""

    far: bool = False
    box: Any = None
    most: int | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if self.far and self.box is not None:
            raise InputError("--far looks for directions, which have no --box. Drop one of them.")
        require_whole("--most", self.most, 1)
        thread_count(self.threads)
        object.__setattr__(self, "box", None if self.box is None else parse_box(self.box))


@dataclass(frozen=True, kw_only=True)
class Source:
    """One source. Its errors are statistical.

    Attributes
    ----------
    direction, error_degrees : list of float and float
        A unit vector from the middle of the first hits, and the radius that holds the truth 68% of the time.
    position, error_mm : list of float, or None
        x, y and z in mm, and the deviation of each. None if the distance cannot be told from infinity.
    events, events_error : float
        The events that it sent, in its lines.
    significance : float
        In standard deviations.
    lines : list of float
        In keV.
    nuclide : str or None
        That of its strongest named line.
    nuclides : list of str
        Those of all its lines, if several nuclides share the place.
    size_mm, size_degrees : float or None
        The FWHM of a source that is wider than a point.
    doubtful : bool
        Whether the camera's imperfections could have made it.
    """

    direction: list[float]
    error_degrees: float
    position: list[float] | None
    error_mm: list[float] | None
    events: float
    events_error: float
    significance: float
    lines: list[float]
    nuclide: str | None
    nuclides: list[str]
    size_mm: float | None
    size_degrees: float | None
    doubtful: bool
    _covariance: Array = field(repr=False, compare=False)
    """Of the position or, if it has none, of the direction."""

    def report(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if not name.startswith("_")}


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


def find_sources(selection: Selection, settings: Finding) -> Findings:
    selection.require_events()
    from .describing import angular_resolution, described
    from .survey import survey

    only_far = not selection.events.has_places or selection.events.frame == "sky"
    if settings.box is not None:
        selection.require_places("Drop --box")
    with workers(settings.threads):
        searched = survey(selection, settings.far or only_far, settings.box)
        found = searched.refined(selection, FITTED)
        families, extra = found.families(), [len(found.model)]
        fields: list[dict[str, Any]] = [
            described(found, found.model, family) | {"doubtful": False} for family in families
        ]
        fields += [described(searched, model, extra) | {"doubtful": True} for model in found.doubtful]
        is_point = bool(families) and fields[0]["size_degrees"] is None
        resolution = angular_resolution(found, families[0][0]) if is_point else None
    sources = sorted((Source(**own) for own in fields), key=lambda source: -source.significance)
    notices = selection.notices() + found.order_notices(selection)
    notices += ["looked only for directions, since the list gives no more."] * (only_far and not settings.far)
    if settings.most and len(sources) > settings.most:
        notices.append(f"left out the {len(sources) - settings.most} weakest sources (--most).")
    return Findings(
        sources=sources[: settings.most],
        resolution_degrees=resolution,
        file_order_right=found.file_right,
        verdict=_verdict(sources, len(selection), settings.box is not None),
        counts=counted(selection) | {"lines": [line.report() for line in selection.lines()]},
        warnings=selection.doubts(),
        notices=notices,
        _survey=found,
    )


def _verdict(sources: list[Source], events: int, boxed: bool) -> str:
    if sure := sum(not source.doubtful for source in sources):
        return f"{sure} source{'s' * (sure > 1)} in {events:,} events."
    if sources:
        return f"No sure source in {events:,} events: the camera's imperfections could have made what shows."
    if events < FEW:
        return f"No source: it takes about {FEW} events to tell one from chance, and {events} are too few."
    return f"No source: nothing {'within --box ' * boxed}stands out from a smooth background in {events:,} events."
