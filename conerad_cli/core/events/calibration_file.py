"""A calibration from what its JSON holds. `Calibration.report` is the other way."""

import math
from dataclasses import fields
from typing import Any

from ...errors import InputError
from .blur import Blur
from .calibration import FORMAT, VERSION, Area, Calibration, Detector, HotPixel

AGAIN = "Make it again with conerad events calibrate."
LARGEST = 1e12
# The length of each list of numbers, and the values that must be above zero.
LENGTHS = {"shift": 3, "shift_error": 3, "place": 3, "block": 3, "blur_error": 3, "low": 3, "high": 3}
POSITIVE = ("gain", "energy", "cm2", "good_share", "block", "angle", "resolution")


def stored_calibration(stored: Any) -> Calibration:
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError("it is no calibration. Give the file that conerad events calibrate wrote.")
    if isinstance(version := stored.get("version"), int) and version > VERSION:
        raise InputError(
            f"it is a calibration of version {version}, and this conerad reads {VERSION}. Upgrade conerad."
        )
    try:
        if version != VERSION:
            raise ValueError("its version is missing")
        detectors = [Detector(**_numbers(Detector, part, low=4, high=4)) for part in _list(stored, "detectors")]
        if not detectors or len({detector.number is None for detector in detectors}) > 1:
            raise ValueError("it has no detectors, or only some have a number")
        if not isinstance(stored.get("in_channels"), bool):
            raise ValueError("in_channels is neither true nor false")
        own = {
            name: _value(name, stored, LENGTHS.get(name))
            for name in ("resolution", "resolution_error", "blur_error", "block")
        }
        return Calibration(
            in_channels=stored["in_channels"],
            detectors=detectors,
            hot_pixels=[HotPixel(**_numbers(HotPixel, part)) for part in _list(stored, "hot_pixels")],
            areas=[Area(**_numbers(Area, part)) for part in _list(stored, "areas")],
            blur=_blur(stored.get("blur")),
            **own,
        )
    except ValueError as error:
        raise InputError(f"the calibration is damaged: {error}. {AGAIN}") from None


def _list(stored: dict[str, Any], name: str) -> list[dict[str, Any]]:
    parts = stored.get(name)
    if not isinstance(parts, list) or not all(isinstance(part, dict) for part in parts):
        raise ValueError(f"its {name} are missing")
    return parts


def _blur(stored: Any) -> Blur | None:
    if stored is None:
        return None
    values = [_value(name, stored, None) for name in ("energy", "place", "angle")] if isinstance(stored, dict) else []
    if not values or None in values or min(values) <= 0:
        raise ValueError("its blur is not whole")
    return Blur(*values)


def _numbers(kind: type, stored: dict[str, Any], **lengths: int) -> dict[str, Any]:
    """The fields of a dataclass. Only those that are None by default may be null."""
    found = {part.name: _value(part.name, stored, (LENGTHS | lengths).get(part.name)) for part in fields(kind)}
    if lacking := [part.name for part in fields(kind) if found[part.name] is None and part.default is not None]:
        raise ValueError(f"a {lacking[0]} is missing")
    return found


def _value(name: str, stored: dict[str, Any], length: int | None) -> Any:
    if (value := stored.get(name)) is None:
        return None
    parts = value if length and isinstance(value, list) else [value]
    least = 0 if name in POSITIVE else -LARGEST
    is_sound = all(type(part) in (int, float) and least < part < LARGEST and math.isfinite(part) for part in parts)
    if len(parts) != (length or 1) or not is_sound or (name == "place" and length and not any(parts)):
        raise ValueError(f"a {name} is {str(value)[:40]}")
    return value
