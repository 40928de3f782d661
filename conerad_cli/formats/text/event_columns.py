"""Finding an event's eight columns, and their units, by the names that people give them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import InputError

NAMES = ("x1", "y1", "z1", "e1", "x2", "y2", "z2", "e2")
LENGTH_UNITS = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "um": 1e-3}
ENERGY_UNITS = {"keV": 1.0, "MeV": 1000.0, "eV": 1e-3}
UNITS = {unit.lower(): unit for unit in (*LENGTH_UNITS, *ENERGY_UNITS)} | {"\u00b5m": "um", "\u03bcm": "um"}
EXAMPLE = "--columns e1,x1,y1,z1,e2,x2,y2,z2"

# Longer words come first, since a name may run them together.
_WORDS = {
    "e": r"energ(?:y|ies|ie|ia)|edep|ene?|de(?!t|p)|e",
    "1": r"scat(?:t(?:er(?:er|ing)?)?)?|sca|first|1st|recoil|compton|front|s",
    "2": r"abs(?:orp(?:tion)?|orb(?:er|ed)?)?|second|2nd|rest|rear|back|a|r",
    "place": r"pos(?:itions?)?|loc(?:ations?)?|coord(?:inate)?s?|xyz",
    "filler": r"global|world|hit|interaction|int|det(?:ector)?|dep(?:osit(?:ed)?)?|point|layer|in",
    "x": "x",
    "y": "y",
    "z": "z",
    "number": r"\d+",
}
_WORD = re.compile("|".join(f"({pattern})" for pattern in _WORDS.values()))


class Layout(NamedTuple):
    """Where each of `NAMES` stands in a row, and its unit if that is stated."""

    places: Sequence[int]
    units: Sequence[str | None] = (None,) * 8


class Heading(NamedTuple):
    quantities: str
    """One of e, x, y and z, or xyz for a cell that holds all three."""
    hit: int
    numbered: bool
    unit: str | None


def _joined(name: str) -> str:
    """In lower case, with "Ke V" made one word again."""
    return re.sub(r"\b([km]e) v\b", r"\1v", name.lower())


def unit_in(name: str) -> str | None:
    """The unit that ends a name, as in "E1 (MeV)" and "x1_cm", or that is all of it."""
    words = re.findall(r"[^\W\d_]+", _joined(name))
    return UNITS.get(words[-1]) if words else None


def heading(name: str) -> Heading | None:
    """What a column of this name holds, if every part of the name is understood."""
    unit, parts = unit_in(name), re.findall(r"[^\W\d_]+|\d+(?:st|nd)?", _joined(name))
    found: dict[str, str] = {}
    for part in (part for part in parts if not (unit and UNITS.get(part) == unit)):
        words = list(_WORD.finditer(part))
        if "".join(word[0] for word in words) != part:
            return None
        found |= {list(_WORDS)[(word.lastindex or 1) - 1]: word[0] for word in words}
    quantities = [kind for kind in "exyz" if kind in found] or ["xyz"] * ("place" in found)
    hits = [int(kind) for kind in "12" if kind in found] or [int(found[kind]) for kind in ["number"] if kind in found]
    if len(quantities) != 1 or len(hits) != 1 or (unit and (unit in ENERGY_UNITS) != (quantities == ["e"])):
        return None
    return Heading(quantities[0], hits[0], not {"1", "2"} & set(found), unit)


def expanded(header: Sequence[str]) -> list[str]:
    """The header with a name for each of the three values of a cell such as "[x, y, z]"."""
    places = [(found := heading(name)) and found.quantities == "xyz" for name in header]
    return [
        part
        for name, place in zip(header, places, strict=True)
        for part in ([f"{axis} {name.lower().replace('xyz', '')}" for axis in "xyz"] if place else [name])
    ]


def named(header: Sequence[str]) -> dict[str, list[int]]:
    """For those of `NAMES` that the header has, the columns that bear that name."""
    headings = {place: found for place, name in enumerate(header) if (found := heading(name))}
    # Hits may be numbered from 0. Then there is a whole hit 0, which a source's position x0, y0, z0 is not.
    zeroth = {found.quantities for found in headings.values() if found.numbered and found.hit == 0}
    shift = zeroth >= set("exyz") and not any(found.hit == 2 for found in headings.values())
    places: dict[str, list[int]] = {}
    for place, found in headings.items():
        if (name := f"{found.quantities}{found.hit + (shift and found.numbered)}") in NAMES:
            places.setdefault(name, []).append(place)
    return places


def layout_of(header: Sequence[str], width: int, columns: Sequence[str] | None) -> Layout:
    """The layout of rows of this width, by --columns or else by the header, which may be empty."""
    if columns is not None:
        if len(columns) != width:
            raise InputError(f"it has {width} columns, but --columns names {len(columns)}. Put - for each one to skip.")
        places = [list(columns).index(name) for name in NAMES]
    else:
        found = named(header)
        if not header:
            raise InputError(
                f"its {width} columns have no names, and programs order them in several ways. Name them, "
                f"as in {EXAMPLE}, with - for each one to skip."
            )
        if missing := [name for name in NAMES if name not in found]:
            raise InputError(
                f"its header ({', '.join(header)[:200]}) has no name that conerad knows for {', '.join(missing)}. "
                f"Name the columns by position, as in {EXAMPLE}, with - for each one to skip."
            )
        for name, twins in found.items():
            if len(twins) > 1:
                both = " and ".join(header[place] for place in twins)
                raise InputError(f"{both} could each be {name}. Choose by position, as in {EXAMPLE}.")
        places = [found[name][0] for name in NAMES]
    units = [unit_in(header[place]) if place < len(header) else None for place in places]
    return Layout(places, [unit if unit in units_of(name) else None for name, unit in zip(NAMES, units, strict=True)])


def units_of(name: str) -> dict[str, float]:
    """The units that one of `NAMES` may have, each with its size in ours."""
    return ENERGY_UNITS if name[0] == "e" else LENGTH_UNITS


def parse_columns(columns: str | Sequence[str]) -> tuple[str, ...]:
    """The value of --columns, in our spelling."""
    parts = columns.replace(",", " ").split() if isinstance(columns, str) else [str(part) for part in columns]
    found = named(parts)
    known = {place: name for name, places in found.items() for place in places}
    faults = [f"does not know {part!r}" for place, part in enumerate(parts) if place not in known and part != "-"]
    faults += [f"{'repeats' if name in found else 'lacks'} {name}" for name in NAMES if len(found.get(name, [])) != 1]
    if faults:
        raise InputError(f"--columns {faults[0]}. Give each of {', '.join(NAMES)} once, and - for a column to skip.")
    return tuple(known.get(place, "-") for place in range(len(parts)))
