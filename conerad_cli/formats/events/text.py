"""Event lists as text: an event, a hit or a cone on each line, with a header, with --columns, or in CoReSi's layout."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain, pairwise
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...tables import HIT, PAIR
from ..content import Array
from ..text.column_names import expanded, named, unit_in
from ..text.event_columns import is_list, layout_of
from ..text.event_signs import CORESI, HEAD, first_event, header_in, is_coresi
from ..text.lines import Block, Piece, Row, delimiter_of, pieces
from ..text.numerals import is_number, translation
from .listing import CUT_SHORT, Collector
from .plain_text import Shape, by_arrow, by_numpy

# What programs write in place of a second hit.
ABSENT = {"", "na", "n/a", "#n/a", "null", "none"}
BRACKETED = re.compile(r'"?[\[(]\s*([-+.\deE]+)[,;\s]+([-+.\deE]+)[,;\s]+([-+.\deE]+)\s*[\])]"?')
# Times and event numbers with more digits than this are not read as doubles, which would round them.
SAFE_DIGITS = 14
# Characters below which it does not pay to import Arrow's parser.
SHORT = 2**16


def read(stream: BinaryIO, collector: Collector) -> None:
    read_pieces(pieces(stream), collector)


def read_pieces(rest: Iterator[Piece], collector: Collector) -> None:
    lines: list[str] = []
    for piece in rest:
        lines += piece.block().lines
        if len(lines) > 10 * HEAD:
            break
    parser = Parser(lines, collector)
    for piece in _with_last_apart(chain([Piece(parser.start, "\n".join(lines[parser.start - 1 :]))], rest)):
        parser.add(piece)


def _with_last_apart(source: Iterable[Piece]) -> Iterator[Piece]:
    """The same lines, with the last that holds anything in a piece of its own, which is marked as not ended."""
    held = None
    for piece in source:
        if piece.text and not piece.text.isspace():
            if held:
                yield held._replace(ended=True)
            held = piece
    if held:
        before, ending, _ = held.text.rstrip().rpartition("\n")
        if ending:
            yield Piece(held.start, before)
        last = held.text[len(before) + len(ending) :].partition("\n")[0]
        yield Piece(held.start + before.count("\n") + len(ending), last, ended=False)


def _is_header(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and len(named(expanded(cells))) > 3


def _meaning(header: Sequence[str]) -> dict[str, tuple[int, str | None]]:
    """Where each role stands, and in which unit."""
    return {role: (places[0], unit_in(header[places[0]])) for role, places in named(header).items()}


class Parser:
    """What the first lines show of how to read them all."""

    def __init__(self, lines: list[str], collector: Collector) -> None:
        self._collector, columns = collector, collector.reading.columns
        self._bracketed = any(BRACKETED.search(line) for line in lines[-HEAD:])
        self._delimiter = delimiter_of([BRACKETED.sub("0", line) for line in lines] if self._bracketed else lines)
        rows = self._split(Block(1, lines[: 10 * HEAD]))
        if (first := first_event(rows)) is None:
            raise InputError("it is text with no events in it. Give rows of numbers, with a hit or an event on each.")
        self.start, rows = rows[first].line, rows[first : first + 10 * HEAD]
        # A last row may be cut short, and rows with fewer hits may be shorter.
        widths = Counter(len(cells) for _, cells in rows[: max(len(rows) - 1, 1)])
        self._width = max(widths, key=lambda width: (width >= len(PAIR), widths[width]))
        header = header_in(lines[: self.start - 1], self._delimiter)
        header = self._header = expanded(header) if self._bracketed else header
        if "e3" in named(columns or header) or "e0" in named(columns or header):
            self._width = max(self._width, len(columns or header))
        filled = max(index + 1 for _, cells in rows for index, cell in enumerate(cells[: self._width]) if cell)
        if len(header) == filled - 1 and header[-1]:  # R names no index
            header = ["", *header]
        elif is_list(header) and not filled <= len(header) <= self._width + 1 and not columns:
            raise InputError(f"its header names {len(header)} columns, but its rows have {filled}. Give --columns.")
        coresi = not columns and not header and is_coresi(rows)
        width = len(columns) if columns and filled <= len(columns) <= self._width else filled
        layout = CORESI if coresi else layout_of(header, width, columns)
        if coresi:
            collector.notices.append("took its 16 columns as CoReSi's.")
        self._places = dict(layout.places)
        if layout.kind != "hits" or "event" in layout.places:  # there a time is not needed, and may be a date
            self._drop_unreadable_times(rows)
        self._rows = collector.start(layout)
        self._short_rows = self._lengths_of_whole_hits() if layout.kind == "pairs" else set()
        self._marks = translation(shown := self._cells(rows[:HEAD]), self._delimiter, decimals_usual=True)
        # Plain numbers, as nearly every long list has them, go to a quick parser.
        self._plain = ord(",") not in self._marks and not self._bracketed
        self._known = any("." in cell or "," in cell for _, cells in shown for cell in cells)
        self._exact = [role for role in ("t", "event") if role in self._places and self._is_long(role, rows)]

    def _drop_unreadable_times(self, rows: list[Row]) -> None:
        if (place := self._places.get("t")) is not None and not all(
            is_number("".join(cells[place : place + 1])) for _, cells in rows[:1]
        ):
            del self._places["t"]

    def _lengths_of_whole_hits(self) -> set[int]:
        """The lengths of rows that end after some hit, and before the next one."""
        hits = [
            [place for role, place in self._places.items() if role[0] in HIT and role[1:] == str(number)]
            for number in range(len(self._places))
        ]
        hits = [places for places in hits if places]
        return {length for one, following in pairwise(hits) for length in range(max(one) + 1, min(following) + 1)}

    def _is_long(self, role: str, rows: list[Row]) -> bool:
        """Whether a double would round this column. If it would, its first value becomes the origin."""
        cells = [cells[self._places[role]] for _, cells in rows[:HEAD] if len(cells) > self._places[role]]
        with suppress(ArithmeticError, ValueError, IndexError):
            values = [Decimal(cell.translate(self._marks)) for cell in cells[: max(len(cells) - 1, 1)]]
            if abs(values[0]) > 1e5 and max(len(value.as_tuple().digits) for value in values) > SAFE_DIGITS:
                self._rows.origins[role] = int(values[0])
                return True
        return False

    def add(self, piece: Piece) -> None:
        """Hand over the rows on these lines."""
        columns = self._quickly(piece) if self._plain and piece.ended else None
        self._rows.add(self._slowly(piece.block()) if columns is None else columns)

    def _quickly(self, piece: Piece) -> dict[str, Array] | None:
        shape = Shape(self._delimiter, self._width, self._places, self._exact)
        ways = [
            lambda: by_arrow(piece.text, shape),
            lambda: by_numpy(piece.block().lines, shape),
            lambda: by_numpy(self._mended(piece.block().lines), shape),
        ]
        for way in ways[len(piece.text) < SHORT :]:
            with suppress(ValueError, ArithmeticError):
                columns = way()
                return columns | {role: self._offsets(role, columns[role]) for role in self._exact}
        return None

    def _mended(self, lines: list[str]) -> list[str]:
        """The lines with NaN for the hits that they lack."""
        if not (mark := self._delimiter):
            return lines
        text = "\n".join(lines) + "\n"
        if text.count(mark) != len(lines) * (self._width - 1):
            lengths = (line.count(mark) + 1 for line in lines)
            lines = [
                line + mark * (self._width - length) if length in self._short_rows else line
                for line, length in zip(lines, lengths, strict=True)
            ]
            text = "\n".join(lines) + "\n"
        for _ in range(2):  # two gaps side by side share a delimiter
            text = text.replace(mark * 2, f"{mark}nan{mark}")
        return text.replace(f"{mark}\n", f"{mark}nan\n").split("\n")[:-1]

    def _offsets(self, role: str, cells: Array) -> Array:
        origin = self._rows.origins[role]
        if cells.dtype.kind == "i":
            return (cells - origin).astype(float)
        return np.array([float(Decimal(cell) - origin) for cell in cells.tolist()])

    def _slowly(self, block: Block) -> dict[str, Array]:
        self._refuse_other_headers(block)
        # Files that were joined repeat their header.
        rows = [row for row in self._split(block) if any(row.cells) and not _is_header(row.cells)]
        if not block.ended and rows and self._is_cut(rows[0].cells):
            self._collector.notices.append(CUT_SHORT)
            rows = []
        if not self._known:
            self._marks = translation(self._cells(rows), self._delimiter, decimals_usual=True)
        values = np.array([self._values(row) for row in rows]).reshape(-1, len(self._places))
        return dict(zip(self._places, values.T, strict=True))

    def _refuse_other_headers(self, block: Block) -> None:
        """Refuse a repeated header, or one in a comment, that puts the columns in another order or unit."""
        for number, line in enumerate(block.lines, block.start):
            if not re.match(r"[\s\"',;]*[^\W\d]|\s*[#%/]", line) or not self._header:
                continue
            if line.startswith("#column "):
                if not block.lines[number - block.start - 1].startswith("#column ") and number > block.start:
                    header = header_in(block.lines[number - block.start :][: len(self._header)], self._delimiter)
                else:
                    continue
            else:
                header = header_in([line], self._delimiter)
            header = expanded(header) if self._bracketed else header
            stated, first = _meaning(header), _meaning(self._header)
            differs = any(
                role not in stated or stated[role][0] != at or stated[role][1] not in (unit, None)
                for role, (at, unit) in first.items()
            )
            if _is_header(header) and differs and (len(header) == len(self._header) or is_list(header)):
                raise InputError(
                    f"line {number} repeats the header with other columns or units. "
                    "Give the parts that were joined as separate files."
                )

    def _split(self, block: Block) -> list[Row]:
        if self._bracketed:
            joined = (self._delimiter or " ").join([r"\1", r"\2", r"\3"])
            block = block._replace(lines=[BRACKETED.sub(joined, line) for line in block.lines])
        return block.rows(self._delimiter)

    def _cells(self, rows: list[Row]) -> list[tuple[int, list[str]]]:
        """The places and energies, in the rows that have them all."""
        places = [place for role, place in self._places.items() if role not in ("event", "run", "thread")][: len(PAIR)]
        whole = [(line, [cells[place] for place in places]) for line, cells in rows if len(cells) > max(places)]
        return [(line, cells) for line, cells in whole if all(map(is_number, cells))]

    def _is_cut(self, cells: list[str]) -> bool:
        last = max(self._places.values())
        if len(cells) in self._short_rows and len(cells) >= len(PAIR):
            return not is_number(cells[-1])
        return len(cells) <= last or (len(cells) == last + 1 and not is_number(cells[last]) and all(cells[:last]))

    def _values(self, row: Row) -> list[float]:
        line, cells = row
        if len(cells) not in self._short_rows and (
            len(cells) <= max(self._places.values()) or any(cells[self._width :]) or (len(cells) < self._width - 1)
        ):
            raise InputError(f"line {line} has {len(cells)} values, where most have {self._width}. Mend or delete it.")
        values = []
        for role, place in self._places.items():
            cell = cells[place] if place < len(cells) else ""
            plain = "nan" if cell.lower() in ABSENT else cell.translate(self._marks).replace("_", "?")
            try:
                values.append(float(Decimal(plain) - self._rows.origins[role] if role in self._exact else plain))
            except (ValueError, ArithmeticError):
                raise InputError(f"line {line}, value {place + 1}: {cell[:40]!r} is not a number. Mend it.") from None
        return values


def write(stream: BinaryIO, runs: Iterable[Array], delimiter: str, names: Sequence[str]) -> None:
    """Write a header and the rows. A column that is named event holds whole numbers."""
    names = names or [f"{name}_{'keV' if 'e' in name else 'mm'}" for name in PAIR]
    line = delimiter.join("%d" if name == "event" else "%r" for name in names) + "\n"
    stream.write((delimiter.join(names) + "\n").encode())
    for run in runs:
        stream.write("".join(line % tuple(row) for row in run.tolist()).encode())
