"""Point sources of given lines and places, and a background, for the cube."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ...arrays import Array
from ..becquerels import parse_activity
from ..kinematics import towards, unit
from ..spectrum.nuclides import NUCLIDES, nuclide_named
from .cube import HARDEST

# The distance in mm of a source that has only a direction, and of the background.
FAR = 1e6
# The background is a continuum that falls exponentially from a least energy, in keV, with this share of K-40.
SOFTEST = 100
FALL = 350
POTASSIUM = 0.1


class Point(NamedTuple):
    lines: dict[float, float]
    place: Array
    strength: float
    """Relative to the others', or else in Bq."""
    photons: float = 0
    """In each decay, if the strength is in Bq."""


def parse_source(text: str) -> Point:
    """A source from LINES@PLACE or LINES@PLACE@STRENGTH."""
    try:
        name, place, *rest = str(text).split("@")
        values, (stated,) = np.array(place.split(","), float), rest or ["1"]
        is_activity = stated.lower().endswith(("bq", "ci"))
        strength = parse_activity(stated, "the activity of --source") if is_activity else float(stated)
        is_name = any(map(str.isalpha, name))
        lines = {} if is_name else dict.fromkeys(map(float, name.split(",")), 100.0)
        if len(values) not in (2, 3) or not (np.abs(values) <= FAR).all() or not 0 < strength < np.inf:
            raise ValueError(text)
        if not all(10 <= energy <= HARDEST for energy in lines):
            raise ValueError(text)
    except InputError:
        raise
    except ValueError:
        raise InputError(
            "--source must be a nuclide or energies of 10 to 10000 keV, then"
            " @ and a direction in degrees or a place in mm, and "
            f"may end in @ and a strength or an activity: Cs-137@35,60 or 511@0,20,100@0.5MBq, not {text!r}."
        ) from None
    try:
        lines = NUCLIDES[nuclide_named(name)] if is_name else lines
    except InputError as error:
        raise InputError(str(error).replace("--nuclide", "--source").replace("use --window", "give keV")) from None
    if is_activity and len(values) == 2:
        raise InputError(f"--source {text} has an activity, and so needs a place in mm, and not a direction.")
    place_in_mm = values if len(values) == 3 else FAR * towards(*np.radians(values))
    return Point(lines, place_in_mm, strength, is_activity * sum(lines.values()) / 100)


def emitted(points: Sequence[Point], background: float, random: np.random.Generator, count: int) -> tuple[Array, Array]:
    """Starts and energies. Each source sends photons at the crystal in proportion to its strength."""
    strengths = np.array([*(point.strength for point in points), background])
    owners = random.choice(len(strengths), count, p=strengths / strengths.sum())
    starts = FAR * unit(random.standard_normal((count, 3)))
    energies = np.where(
        random.random(count) < POTASSIUM, max(NUCLIDES["K-40"]), SOFTEST + random.exponential(FALL, count)
    )
    for index, point in enumerate(points):
        own, shares = owners == index, np.array(list(point.lines.values()))
        starts[own], energies[own] = point.place, random.choice(list(point.lines), own.sum(), p=shares / shares.sum())
    return starts, energies
