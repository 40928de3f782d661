"""Telling from its first lines that a text is an event list, and of which kind."""

import re
from collections.abc import Sequence

from ...errors import InputError
from .column_names import UNITS, expanded, named
from .event_columns import Layout, hit_roles, is_list
from .lines import Block, Row, delimiter_of, split
from .numerals import is_number

_CORESI = {role: 5 * hit + at - 3 for hit in (1, 2, 3) for at, role in enumerate(hit_roles(hit))}
CORESI = Layout("pairs", _CORESI, {role: "keV" if role[0] == "e" else "mm" for role in _CORESI})
# Lines in which a header, and the kind of a list, must show.
HEAD = 200


def is_megalib(text: str) -> bool:
    return (
        re.search(r"(?m)^\ufeff?((?i:type\s+(tra|sim|evta))\b|SE\s*[\r\n]+\s*(ET|ID) |IN .*\.(tra|sim|evta)\b)", text)
        is not None
    )


def is_coresi(rows: Sequence[Row]) -> bool:
    """Whether rows have CoReSi's 16 columns: a count of hits, and then three hits that each start with a label."""
    labels = [cells[index] for _, cells in rows if len(cells) == 16 for index in (0, 1, 6, 11)]
    counted = all(re.fullmatch(r"\d{1,2}", label) for label in labels) and "2" in labels[::4]
    fractions = any("." in cell for _, cells in rows for cell in cells)
    return len(labels) >= max(4 * len(rows) - 4, 4) and counted and fractions


def header_in(lines: Sequence[str], delimiter: str | None) -> list[str]:
    """The names in the line that has the most of ours, or else in the last with text. A row of units joins them."""
    if geant4 := [found[1].strip() for line in lines if (found := re.match(r"#column +\S+ +(.+)", line))]:
        return geant4
    candidates, units = [], []
    for line in lines:
        bare = re.sub(r"^\s*(#+|%+|//)\s*((?i:columns?|fields?)\s*[:=])?", "", line)
        # A header that is a comment may use other delimiters than the rows.
        for mark in dict.fromkeys([delimiter, ",", None] if bare != line else [delimiter]):
            cells = split(bare if mark else re.sub(r"\s+(?=[(\[])", "_", bare), mark)
            if any(cells) and all(cell.strip("()[]").lower() in (*UNITS, "", "-") for cell in cells):
                units = cells
            elif any(cells) and (bare == line or len(named(expanded(cells))) > 3):
                candidates.append(cells)
    header = max(candidates[::-1], key=lambda cells: len(named(expanded(cells))), default=[])
    if len(units) == len(header):
        header = [
            f"{name} {unit}" if unit.strip("()[]").lower() in UNITS else name
            for name, unit in zip(header, units, strict=True)
        ]
    return header


def first_event(rows: Sequence[Row]) -> int | None:
    """The index of the first row that has as many numbers as one hit, and is not a row of column numbers."""
    for index, (_, cells) in enumerate(rows):
        counter = [cell for cell in cells if cell] == [str(number) for number in range(sum(map(bool, cells)))]
        numbers = sum(is_number(part) for cell in cells for part in re.split(r"[\s\[\]();]+|, ", cell))
        if numbers >= 4 and 3 * numbers >= sum(map(bool, cells)) and not counter and len(named(cells)) < 4:
            return index
    return None


def refuse_event_text(block: Block) -> None:
    """For the readers of arrays: refuse a text that says that it is an event list."""
    head = Block(block.start, [line[:2000] for line in block.lines[:HEAD]])
    delimiter = delimiter_of(head.lines)
    rows = head.rows(delimiter)
    start = first_event(rows)
    header = header_in(head.lines[: None if start is None else rows[start].line - head.start], delimiter)
    if is_megalib("\n".join(head.lines)) or is_list(expanded(header)):
        raise InputError("it is a list of events, not a grid. Use conerad events image.")
