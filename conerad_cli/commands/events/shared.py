"""The options that read and cut an event list, stated once, and the steps that they set."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from ...errors import InputError, about
from ...formats.events import EXTENSIONS
from ...shell import console, options
from ...shell.panels import CAMERA, CUTS, FILES, OBJECT, READING

if TYPE_CHECKING:
    from ...core.events.acquisition import Acquisition
    from ...core.events.camera.preparing import Mending
    from ...core.events.hits.assembly import Assembly
    from ...core.events.imaging.attenuation import AttenuationMap
    from ...core.events.selection import Cuts, Selection
    from ...formats.events.listing import Reading
    from ...shell.sources import Source


Files = Annotated[list[str], Argument(metavar="FILE...", help="The event lists of one acquisition; - is stdin.")]
ListFormat = Annotated[
    str | None,
    FILES("--format", metavar="NAME", help=f"The output's format, in place of its extension: {', '.join(EXTENSIONS)}."),
]
MapFile = Annotated[
    str | None, OBJECT(metavar="FILE", help="A volume of the body's attenuation, in a format that gives its place.")
]
MapUnit = Annotated[str, OBJECT(metavar="1/cm|1/mm|hu", help="The map's unit: at the photons' energy, or hu for a CT.")]


LiveTime = Annotated[
    float | None, CAMERA(metavar="S", help="The seconds for which the camera counted.", show_default="the hits' clock")
]


@dataclass(frozen=True, kw_only=True)
class ListOptions:
    """The options of every command that reads a list."""

    columns: Annotated[
        str | None,
        READING(
            metavar="NAMES",
            help="Each column's name, in the file's order: event, t, x, y, z, e, or x1 to e2; - skips one.",
        ),
    ] = None
    length_unit: Annotated[
        str | None, READING(metavar="mm|cm|m", help="Of the file.", show_default="as stated; mm")
    ] = None
    energy_unit: Annotated[
        str | None, READING(metavar="keV|MeV", help="Of the file.", show_default="as stated; by size")
    ] = None
    time_unit: Annotated[
        str | None, READING(metavar="s|ms|us|ns|ps", help="Of the file.", show_default="as stated; by size")
    ] = None
    key: Annotated[
        str | None, READING(metavar="NAME", help="The table, tree or sheet to read, in a file with several.")
    ] = None
    coincidence: Annotated[
        float | None,
        READING(metavar="NS", help="Hits this close in time are one event.", show_default="from the times"),
    ] = None
    merge: Annotated[
        float | None,
        READING(metavar="MM", help="Hits closer than this become one.", show_default="0.5 for rows of hits"),
    ] = None
    order: Annotated[
        str, READING(metavar="auto|file|physics", help="Trust the file's order of the hits, or work it out.")
    ] = "auto"
    frame: Annotated[
        str, READING(metavar="camera|sky|horizon", help="The last two apply the camera's pointing, for --far.")
    ] = "camera"
    calibration: Annotated[str | None, CAMERA(metavar="FILE", help="What events calibrate wrote for this camera.")] = (
        None
    )
    poses: Annotated[
        str | None, CAMERA(metavar="FILE", help="Where the camera was and how it was turned: a trajectory, or stops.")
    ] = None
    pose_offset: Annotated[float | None, CAMERA(metavar="S", help="Added to the hits' times, to meet the poses'.")] = (
        None
    )
    energy: Annotated[float | None, CUTS(metavar="KEV", help="The photons' energy.", show_default="e1 + e2")] = None
    window: Annotated[
        list[str] | None, CUTS(metavar="LOW:HIGH", help="Keep this range of e1 + e2, in keV. Several add up.")
    ] = None
    nuclide: Annotated[
        list[str] | None, CUTS(metavar="NAME", help="Keep the lines of a nuclide, such as Cs-137. Several add up.")
    ] = None
    hits: Annotated[str | None, CUTS(metavar="LOW:HIGH", help="Keep the events with this many hits.")] = None
    time: Annotated[str | None, CUTS(metavar="START:STOP", help="Keep these seconds, from the first event.")] = None
    min_distance: Annotated[float | None, CUTS(metavar="MM", help="Keep hits at least this far apart.")] = None
    reorder: Annotated[bool, CUTS("--reorder", help="Swap the hits where only the other order is possible.")] = False
    limit: Annotated[int | None, CUTS(metavar="N", help="Keep the first N that pass the cuts.")] = None

    def __post_init__(self) -> None:
        self._settings()  # so that a wrong option is refused before any file is read

    def _settings(self) -> "tuple[Reading, Assembly, Cuts]":
        from ...core.events.hits.assembly import Assembly
        from ...core.events.selection import Cuts
        from ...formats.events.listing import Reading

        return Reading(**self._given_to(Reading)), Assembly(**self._given_to(Assembly)), Cuts(**self._given_to(Cuts))

    def _given_to(self, settings: type) -> dict[str, Any]:
        return {part.name: getattr(self, part.name) for part in fields(settings)}

    def stated_cuts(self) -> dict[str, Any]:
        """For a record."""
        from ...core.events.selection import Cuts

        cuts = options.stated(**self._given_to(Cuts))
        return {
            name: value[0] if isinstance(value, list) and len(value) == 1 else value for name, value in cuts.items()
        }

    @property
    def cuts(self) -> "Cuts":
        return self._settings()[2]

    def companions(self) -> "list[Source]":
        """The other files that are read, which no output may replace."""
        from ...shell.sources import Source

        return [Source(name) for name in (self.calibration, self.poses) if name]

    def read(self, inputs: "list[Source]", mending: "Mending | None" = None) -> "Acquisition":
        """Read an acquisition, and say how."""
        from ...core.events.camera.preparing import Mending, assembled
        from ...formats.events import read

        reading, assembly, _ = self._settings()
        found = read([source.name for source in inputs], reading)
        with about(name_of(inputs)):
            events, notices = assembled(found.tables, assembly, mending or Mending())
        for notice in found.notices:
            console.info(f"note: {notice}")
        for warning in found.warnings:
            console.warn(warning)
        console.remark(name_of(inputs), notices, events.doubts)
        return events

    def selected(self, inputs: "list[Source]", only_asked: bool = False) -> "Selection":
        """Read, calibrate, check and move an acquisition, and apply the cuts. With `only_asked`, nothing else goes."""
        from ...camera_files import mending_from
        from ...core.events.camera.preparing import prepared
        from ...core.events.selection import select

        mending, cuts = mending_from(self.calibration, self.poses, self.pose_offset), self.cuts
        events = self.read(inputs, mending)
        with about(name_of(inputs)):
            events, notices = prepared(events, mending, None if only_asked else cuts)
            selection = select(events, cuts, only_asked)
        console.remark(name_of(inputs), notices)
        return selection


def reads_list(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `ListOptions` in place of the command's parameter `listing`."""
    common = inspect.signature(ListOptions).parameters
    own = [part for part in inspect.signature(command).parameters.values() if part.name != "listing"]

    @wraps(command)
    def run(**arguments: Any) -> None:
        command(listing=ListOptions(**{name: arguments.pop(name) for name in common}), **arguments)

    parameters = [*own, *common.values()]
    run.__dict__["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {part.name: part.annotation for part in parameters}
    return run


def attenuation_of(name: str | None, unit: str) -> "AttenuationMap | None":
    """The map in the file of --attenuation-map."""
    from ...core.events.imaging.attenuation import FINEST, AttenuationMap
    from ...shell.sources import Source

    if name is None:
        if unit != "1/cm":
            raise InputError("--attenuation-unit is that of --attenuation-map. Give the map too.")
        return None
    given = Source(name).load("image", None, most_side=2 * FINEST)
    with about(Source(name)):
        return AttenuationMap.of(str(Source(name)), given, unit)


def name_of(inputs: "list[Source]") -> str:
    """What messages call an acquisition."""
    return f"{inputs[0]} and {len(inputs) - 1} more" if inputs[1:] else str(inputs[0])


def title_of(inputs: "list[Source]") -> str:
    """What figures call it."""
    return inputs[0].title + name_of(inputs).removeprefix(str(inputs[0]))
