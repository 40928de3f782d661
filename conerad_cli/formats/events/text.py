"""Event lists as text: an event, a hit or a cone on each line, with a header, with --columns, or in CoReSi's layout."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...tables import PAIR, POSE
from ..content import Array
from ..text.dates import seconds_of
from ..text.event_columns import GROUPING
from ..text.event_signs import CORESI, HEAD
from ..text.lines import Block, Piece, Row, pieces
from ..text.numerals import is_number, translation
from .labels import label_number, label_numbers
from .listing import CUT_SHORT, Collector
from .plain_text import Shape, by_arrow, by_numpy
from .text_head import LINES, Head, is_header

# What programs write in place of a second hit.
ABSENT = {"", "na", "n/a", "#n/a", "null", "none"}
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
        if len(lines) > LINES:
            break
    head = Head.of(lines, collector.reading.columns)
    if head.layout is CORESI:
        collector.notices.append("took its 16 columns as CoReSi's.")
    parser, start = Parser(head, collector), head.rows[0].line
    for piece in _with_last_apart(chain([Piece(start, "\n".join(lines[start - 1 :]))], rest)):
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


class Parser:
    """From lines to columns: by a quick parser where they hold plain numbers, and otherwise cell by cell."""

    def __init__(self, head: Head, collector: Collector) -> None:
        self._head, self._collector, self._rows = head, collector, collector.start(head.layout)
        self._places, self._width, self._delimiter = dict(head.layout.places), head.width, head.dialect.delimiter
        self._short_rows = head.short_rows()
        shown = self._cells(head.rows[:HEAD])
        self._marks = translation(shown, self._delimiter, decimals_usual=True)
        self._knows_marks = any("." in cell or "," in cell for _, cells in shown for cell in cells)
        self._is_plain = ord(",") not in self._marks and not head.dialect.bracketed
        self._exact = [role for role in ("t", "event") if role in self._places and self._is_special(role, head.rows)]

    def _is_special(self, role: str, rows: list[Row]) -> bool:
        """Whether this column holds labels, dates or numbers that a double would round. Times then get an origin."""
        cells = [cells[self._places[role]] for _, cells in rows[:HEAD] if len(cells) > self._places[role]]
        cells = [cell for cell in cells[: max(len(cells) - 1, 1)] if cell.lower() not in ABSENT]
        if role == "event":
            return any(len(cell) > SAFE_DIGITS for cell in cells) or 2 * sum(map(is_number, cells)) < len(cells)
        if cells and (first := seconds_of(cells[0])) is not None:
            self._rows.origins[role], self._head.layout.units[role] = int(first), "s"
            return True
        with suppress(ArithmeticError, ValueError, IndexError):
            values = [Decimal(cell.translate(self._marks)) for cell in cells]
            if abs(values[0]) > 1e5 and max(len(value.as_tuple().digits) for value in values) > SAFE_DIGITS:
                self._rows.origins[role] = int(values[0])
                return True
        return False

    def add(self, piece: Piece) -> None:
        """Hand over the rows on these lines."""
        columns = self._quickly(piece) if self._is_plain and piece.ended else None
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
        if role == "event":
            return label_numbers(cells)
        if cells.dtype.kind == "i":
            return (cells - self._rows.origins[role]).astype(float)
        return np.array([self._time(cell, cell) for cell in cells.tolist()])

    def _time(self, cell: str, plain: str) -> float:
        moment = seconds_of(cell) if ":" in cell or cell[4:5] == "-" else None
        return float((Decimal(plain) if moment is None else moment) - self._rows.origins["t"])

    def _slowly(self, block: Block) -> dict[str, Array]:
        self._head.refuse_other_headers(block)
        # Files that were joined repeat their header.
        rows = [row for row in self._head.dialect.rows(block) if any(row.cells) and not is_header(row.cells)]
        if not block.ended and rows and self._is_cut(rows[0].cells):
            self._collector.notices.append(CUT_SHORT)
            rows = []
        if not self._knows_marks:
            self._marks = translation(self._cells(rows), self._delimiter, decimals_usual=True)
        values = np.array([self._values(row) for row in rows]).reshape(-1, len(self._places))
        return dict(zip(self._places, values.T, strict=True))

    def _cells(self, rows: list[Row]) -> list[tuple[int, list[str]]]:
        """The places and energies, in the rows that have them all."""
        places = [
            place for role, place in self._places.items() if role not in (*GROUPING, *POSE, "detector", "weight")
        ][: len(PAIR)]
        whole = [(line, [cells[place] for place in places]) for line, cells in rows if len(cells) > max(places)]
        return [(line, cells) for line, cells in whole if all(map(is_number, cells))]

    def _is_cut(self, cells: list[str]) -> bool:
        last = max(self._places.values())
        if len(cells) == last + 1 and "event" in self._exact and self._places["event"] == last:
            return not cells[last]
        if len(cells) == last + 1 and seconds_of(cells[last]) is not None:
            return False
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
                if role not in self._exact:
                    values.append(float(plain))
                else:
                    values.append(self._time(cell, plain) if role == "t" else label_number(cell))
            except (ValueError, ArithmeticError):
                if role not in self._head.layout.extras:
                    raise InputError(
                        f"line {line}, value {place + 1}: {cell[:40]!r} is not a number. Mend it."
                    ) from None
                values.append(np.nan)
        return values


def write(stream: BinaryIO, runs: Iterable[Array], delimiter: str, names: Sequence[str]) -> None:
    """Write a header and the rows. The columns event, detector and adc hold whole numbers."""
    names = names or [f"{name}_{'keV' if 'e' in name else 'mm'}" for name in PAIR]
    line = delimiter.join("%d" if name in ("event", "detector", "adc") else "%r" for name in names) + "\n"
    stream.write((delimiter.join(names) + "\n").encode())
    for run in runs:
        stream.write("".join(line % tuple(row) for row in run.tolist()).encode())
