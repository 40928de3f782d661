"""Loading --calibration and --poses, from files or from Python values."""

import os
from functools import partial
from typing import Any

from .core.events.calibration import RECALIBRATE, Calibration, stored_calibration
from .core.events.camera.corrections import Corrections
from .core.events.poses import Poses, require_unit_quaternions
from .errors import InputError, about


def calibration_from(given: Any) -> Calibration | None:
    """The calibration in a file, or in the dictionary that its JSON holds."""
    if given is None or isinstance(given, Calibration):
        return given
    from .formats.streams import read_json

    if not isinstance(given, str | os.PathLike):
        with about("calibration"):
            return stored_calibration(given)
    with about(name := os.fsdecode(given)):
        return stored_calibration(read_json(name, "a calibration", RECALIBRATE))


def corrections_from(calibration: Any, poses: Any, pose_offset: float | None) -> Corrections:
    """`poses` is a file's path, or the rows of a trajectory: t in seconds, x, y and z in mm, and the quaternion."""
    corrections = partial(Corrections, calibration=calibration_from(calibration), pose_offset=pose_offset)
    if poses is None:
        return corrections()
    from .formats.poses import read_poses

    if not isinstance(poses, str | os.PathLike):
        with about("poses"):
            return corrections(poses=Poses.of_array(poses))
    with about(name := os.fsdecode(poses)):
        rows, times, files = read_poses(name)
        if times is not None and times.shape[1] == 1:
            return corrections(poses=Poses.along(times[:, 0], rows))
        if times is not None:
            return corrections(poses=Poses.at_stops(times[:, 0], times[:, 1], rows))
        require_unit_quaternions(rows)
        if len(stops := dict(zip(files or (), rows, strict=True))) < len(rows):
            raise InputError("it names a file twice. Give each list one stop.")
        return corrections(stops=stops)


def timed_poses_from(poses: Any) -> Poses | None:
    if (corrections := corrections_from(None, poses, None)).stops is not None:
        raise InputError(f"{os.fsdecode(poses)}: its stops name files, not times. Give each a start and a stop.")
    return corrections.poses
