"""MEGAlib's .tra, in cm and keV.

SE starts an event, and "ET CO" marks a Compton event. CE has the scattered photon's energy, its error and then the
electron's, which is e1. CD has the first hit, its errors, the second hit, and more. IN includes another file.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError, about
from ..streams import opened, unpacked
from ..text.lines import blocks
from .listing import CUT_SHORT, Collector

KEYS = {"SE", "ET", "CE", "CD", "IN"}
DEEPEST = 50


def read(stream: BinaryIO, collector: Collector, path: Path, within: tuple[Path, ...] = ()) -> None:
    if collector.reading.columns:
        raise InputError("it is MEGAlib's .tra, which has no columns. Drop --columns.")
    collector.units = ("cm", "cm", "cm", "keV") * 2
    rows: list[list[float]] = []

    def flush() -> None:
        collector.add(np.array(rows).reshape(-1, 8))
        rows.clear()

    for line, event, last in _events(stream):
        if "IN" in event:
            flush()
            _include(event["IN"].strip(), collector, path, (*within, path.resolve()))
        elif event.get("ET", "CO").strip() != "CO" and not (last and len(event["ET"].strip()) < 2):
            collector.unpaired += 1
        elif row := _compton(event):
            rows.append(row)
        elif last:
            collector.notices.append(CUT_SHORT)
        else:
            raise InputError(f"the event at line {line} lacks a whole CE or CD line. Mend or delete it.")
        if len(rows) > 2**14:
            flush()
    flush()


def _events(stream: BinaryIO) -> Iterator[tuple[int, dict[str, str], bool]]:
    """Each event or include: its first line, the text after each key, and whether the file ends with it."""
    start = 0
    event: dict[str, str] | None = None
    for block in blocks(stream):
        for number, line in enumerate(block.lines, block.start):
            if (key := line[:2]) not in KEYS or line[2:3].strip():
                continue
            if key in ("SE", "IN"):
                if event is not None:
                    yield start, event, False
                start, event = number, {} if key == "SE" else None
            if key == "IN":
                yield number, {key: line[2:]}, False
            elif event is not None:
                # The last number of a line that has no end may lack digits.
                event[key] = line[2:] if block.ended or key == "ET" else line[2:].rpartition(" ")[0]
    if event is not None:
        yield start, event, True


def _compton(event: dict[str, str]) -> list[float] | None:
    try:
        energies, places = event["CE"].split(), event["CD"].split()
        return [float(part) for part in (*places[:3], energies[2], *places[6:8], places[8], energies[0])]
    except (KeyError, IndexError, ValueError):
        return None


def _include(name: str, collector: Collector, parent: Path, within: tuple[Path, ...]) -> None:
    spellings = [parent.parent / spelled for spelled in (name, f"{name}.gz", name.removesuffix(".gz"))]
    # Only a plain file: a device or a pipe could keep us waiting.
    if (path := next(filter(Path.is_file, spellings), None)) is None:
        raise InputError(f"it includes {name}, which is missing or no plain file. Put it at {spellings[0]}.")
    if path.resolve() in within or len(within) > DEEPEST:
        raise InputError(f"it includes {name}, which so includes itself. Delete that IN line.")
    with about(f"its include {name}"), opened(str(path.absolute())) as stream:
        read(unpacked(stream, collector.warnings), collector, path, within)
