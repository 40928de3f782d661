"""From a list as it was read to its selection: calibrate and check in the camera's own frame, then move, then cut."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ....errors import InputError, require_number
from ....tables import Table
from ...arrays import Array
from ..acquisition import Acquisition, Faults
from ..calibration import Calibration
from ..hits.assembly import Assembly, assemble
from ..poses import Poses
from ..selection import Cuts
from .mending import calibrated
from .moving import moved
from .stops import at_their_stops


@dataclass(frozen=True, kw_only=True)
class Mending:
    """What the user knows of the camera, beyond its list."""

    calibration: Calibration | None = None
    poses: Poses | None = None
    pose_offset: float | None = None
    stops: Mapping[str, Array] | None = None
    """In place of `poses`, a pose for each file."""

    def __post_init__(self) -> None:
        require_number("--pose-offset", self.pose_offset, -1e12, 1e12)
        if self.pose_offset and self.poses is None:
            raise InputError("--pose-offset moves the hits' clock to that of --poses. Give a file of timed poses too.")


def assembled(tables: Sequence[Table], assembly: Assembly, mending: Mending) -> tuple[Acquisition, list[str]]:
    """The events, ready to be `prepared`, and notices."""
    if mending.stops is not None:
        at_their_stops(tables, mending.stops)
    return assemble(tables, assembly, raw=mending.calibration is not None)


def prepared(events: Acquisition, mending: Mending, cuts: Cuts | None) -> tuple[Acquisition, list[str]]:
    """The events in keV and in the world's frame, and notices. They are checked if `cuts` are given."""
    notices = []
    if mending.calibration is not None:
        events, lost = calibrated(events, mending.calibration)
        notices += [f"left out {lost:,} hits of the calibration's hot pixels."] * bool(lost)
    if events.in_channels:
        raise InputError(
            "its energies are in channels (adc), and not in keV. Take a run of a check source, give it to "
            "conerad events calibrate, and give the result as --calibration."
        )
    if cuts is not None:
        from .checks import checked

        events = checked(events, cuts.time)
    if mending.poses is not None or events.carried is not None:
        if events.carried is not None and events.frame == "camera" and mending.stops is None:
            given = "moved its hits by the pose in each row." if mending.poses is None else "took --poses for its own."
            notices.append(given)
        events, warnings = moved(events, mending.poses, mending.pose_offset or 0)
        faults = events.faults or Faults()
        events = replace(events, faults=replace(faults, warnings=faults.warnings + warnings))
    return events, notices
