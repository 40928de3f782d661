"""What the first lines of a text list show: its delimiter, its header, its width and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ...errors import InputError
from ...tables import HIT, PAIR
from ..text.column_names import expanded, named, unit_in
from ..text.dates import seconds_of
from ..text.event_columns import Layout, is_list, layout_of
from ..text.event_signs import CORESI, HEAD, first_event, header_in, is_coresi
from ..text.lines import Block, Row, delimiter_of
from ..text.numerals import is_number

BRACKETED = re.compile(r'"?[\[(]\s*([-+.\deE]+)[,;\s]+([-+.\deE]+)[,;\s]+([-+.\deE]+)\s*[\])]"?')
LINES = 10 * HEAD
"""The lines that are looked at."""


@dataclass(frozen=True)
class Dialect:
    """How a line is cut into cells."""

    delimiter: str | None
    bracketed: bool
    """Whether a cell may hold a whole place, as [x, y, z]."""

    @classmethod
    def of(cls, lines: list[str]) -> "Dialect":
        bracketed = any(BRACKETED.search(line) for line in lines[-HEAD:])
        return cls(delimiter_of([BRACKETED.sub("0", line) for line in lines] if bracketed else lines), bracketed)

    def rows(self, block: Block) -> list[Row]:
        if self.bracketed:
            joined = (self.delimiter or " ").join([r"\1", r"\2", r"\3"])
            block = block._replace(lines=[BRACKETED.sub(joined, line) for line in block.lines])
        return block.rows(self.delimiter)

    def header(self, lines: Sequence[str]) -> list[str]:
        names = header_in(lines, self.delimiter)
        return expanded(names) if self.bracketed else names


@dataclass(frozen=True)
class Head:
    dialect: Dialect
    header: list[str]
    rows: list[Row]
    """The first events."""
    width: int
    layout: Layout

    @classmethod
    def of(cls, lines: list[str], columns: Sequence[str] | None) -> "Head":
        dialect = Dialect.of(lines)
        rows = dialect.rows(Block(1, lines[:LINES]))
        if (first := first_event(rows)) is None:
            raise InputError("it is text with no events in it. Give rows of numbers, with a hit or an event on each.")
        rows = rows[first:]
        header = dialect.header(lines[: rows[0].line - 1])
        width = _usual_width(rows, columns or header)
        return cls(dialect, header, rows, width, _readable(_layout(rows, header, width, columns), rows[0]))

    def short_rows(self) -> set[int]:
        """The lengths of rows of events that end after some hit, and before the next one."""
        if self.layout.kind != "pairs":
            return set()
        places = self.layout.places
        hits = [
            [at for role, at in places.items() if role[0] in HIT and role[1:] == str(n)] for n in range(len(places))
        ]
        ends = pairwise(hit for hit in hits if hit)
        return {length for one, following in ends for length in range(max(one) + 1, min(following) + 1)}

    def refuse_other_headers(self, block: Block) -> None:
        """Refuse a repeated header, or one in a comment, that puts the columns in another order or unit."""
        if not self.header:
            return
        for index, line in enumerate(block.lines):
            if not re.match(r"[\s\"',;]*[^\W\d]|\s*[#%/]", line):
                continue
            is_geant4 = line.startswith("#column ")  # it has a line for each name
            if is_geant4 and (not index or block.lines[index - 1].startswith("#column ")):
                continue
            header = self.dialect.header(block.lines[index : index + (len(self.header) if is_geant4 else 1)])
            if is_header(header) and (len(header) == len(self.header) or is_list(header)) and self._differs(header):
                raise InputError(
                    f"line {block.start + index} repeats the header with other columns or units. "
                    "Give the parts that were joined as separate files."
                )

    def _differs(self, header: list[str]) -> bool:
        other = _meaning(header)
        return any(
            other.get(role) not in [(place, unit), (place, None)]
            for role, (place, unit) in _meaning(self.header).items()
        )


def is_header(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and len(named(expanded(cells))) > 3


def _meaning(header: Sequence[str]) -> dict[str, tuple[int, str | None]]:
    """Where each role stands, and in which unit."""
    return {role: (places[0], unit_in(header[places[0]])) for role, places in named(header).items()}


def _usual_width(rows: list[Row], names: Sequence[str]) -> int:
    """A last row may be cut short, and rows with fewer hits may be shorter."""
    widths = Counter(len(cells) for _, cells in rows[: max(len(rows) - 1, 1)])
    width = max(widths, key=lambda width: (width >= len(PAIR), widths[width]))
    return max(width, len(names)) if {"e0", "e3"} & set(named(names)) else width


def _layout(rows: list[Row], header: list[str], width: int, columns: Sequence[str] | None) -> Layout:
    filled = max(index + 1 for _, cells in rows for index, cell in enumerate(cells[:width]) if cell)
    if len(header) == filled - 1 and header[-1]:  # R names no index
        header = ["", *header]
    elif is_list(header) and not filled <= len(header) <= width + 1 and not columns:
        raise InputError(f"its header names {len(header)} columns, but its rows have {filled}. Give --columns.")
    if not columns and not header and is_coresi(rows):
        return CORESI
    return layout_of(header, len(columns) if columns and filled <= len(columns) <= width else filled, columns)


def _readable(layout: Layout, first: Row) -> Layout:
    """Without the extras that hold no number, and no date."""
    cells = {role: "".join(first.cells[layout.places[role] :][:1]) for role in layout.extras}
    unread = [role for role, cell in cells.items() if not is_number(cell) and (role != "t" or seconds_of(cell) is None)]
    return (
        replace(layout, places={role: at for role, at in layout.places.items() if role not in unread})
        if unread
        else layout
    )
