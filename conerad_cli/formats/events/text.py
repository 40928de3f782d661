"""Event lists as text: one event on each line, with a header, with --columns, or in CoReSi's layout."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ..content import Array
from ..text.event_columns import NAMES, Layout, expanded, layout_of, named
from ..text.event_signs import CORESI, HEAD, first_event, header_in, is_coresi
from ..text.lines import Block, Row, blocks, delimiter_of
from ..text.numerals import is_number, translation
from .listing import CUT_SHORT, Collector

# What programs write in place of a second hit.
ABSENT = {"", "na", "n/a", "#n/a", "null", "none"}
BRACKETED = re.compile(r'"?[\[(]\s*([-+.\deE]+)[,;\s]+([-+.\deE]+)[,;\s]+([-+.\deE]+)\s*[\])]"?')


def read(stream: BinaryIO, collector: Collector) -> None:
    rest, ended = blocks(stream), True
    lines: list[str] = []
    for block in rest:
        lines, ended = lines + block.lines, block.ended
        if len(lines) > 10 * HEAD:
            break
    table = Table(lines, collector)
    for block in _with_last_apart(chain([Block(table.start, lines[table.start - 1 :], ended)], rest)):
        collector.add(table.values(block))


def _with_last_apart(source: Iterable[Block]) -> Iterator[Block]:
    """The same lines, with the last that holds anything in a block of its own, which is marked as not ended."""
    held = None
    for block in source:
        if any(map(str.strip, block.lines)):
            if held:
                yield held._replace(ended=True)
            held = block
    if held:
        last = max(index for index, line in enumerate(held.lines) if line.strip())
        yield Block(held.start, held.lines[:last])
        yield Block(held.start + last, held.lines[last : last + 1], ended=False)


def _is_header(cells: list[str]) -> bool:
    return not any(map(is_number, cells)) and len(named(expanded(cells))) > 3


class Table:
    """What the first lines show of how to read them all."""

    def __init__(self, lines: list[str], collector: Collector) -> None:
        self._collector, columns = collector, collector.reading.columns
        self._bracketed = any(BRACKETED.search(line) for line in lines[-HEAD:])
        self._delimiter = delimiter_of([BRACKETED.sub("0", line) for line in lines] if self._bracketed else lines)
        rows = self._rows(Block(1, lines[: 10 * HEAD]))
        if (first := first_event(rows)) is None:
            raise InputError("it is text with no events in it. Give rows of numbers, with two hits on each.")
        self.start, rows = rows[first].line, rows[first : first + 10 * HEAD]
        # A last row may be cut short, and rows with one hit may be shorter.
        widths = Counter(len(cells) for _, cells in rows[: max(len(rows) - 1, 1)])
        self._width = max(widths, key=lambda width: (width >= len(NAMES), widths[width]))
        filled = max(index + 1 for _, cells in rows for index, cell in enumerate(cells[: self._width]) if cell)
        if self._width < len(NAMES):
            raise InputError(
                f"it has {self._width} columns, and an event needs {len(NAMES)}: the place and energy of two hits. "
                "Put both hits on one line."
            )
        header = header_in(lines[: self.start - 1], self._delimiter)
        header = expanded(header) if self._bracketed else header
        if len(header) == filled - 1 and header[-1]:  # R names no index
            header = ["", *header]
        elif len(named(header)) == len(NAMES) and not filled <= len(header) <= self._width + 1 and not columns:
            raise InputError(f"its header names {len(header)} columns, but its rows have {filled}. Give --columns.")
        self._coresi = not columns and not header and is_coresi(rows)
        width = len(columns) if columns and filled <= len(columns) <= self._width else filled
        self._layout: Layout = CORESI if self._coresi else layout_of(header, width, columns)
        collector.units = self._layout.units
        if self._coresi:
            collector.notices.append("took its 16 columns as CoReSi's.")
        self._marks = translation(self._cells(rows), self._delimiter, decimals_usual=True)
        # Plain numbers, as nearly every long list has them, go to NumPy's parser.
        self._plain = ord(",") not in self._marks and not self._bracketed
        self._known = any("." in cell or "," in cell for _, cells in self._cells(rows) for cell in cells)

    def values(self, block: Block) -> Array:
        """The events on these lines."""
        if self._plain and block.ended and block.lines:
            try:
                return self._quickly(block.lines)
            except ValueError:
                pass
        # Files that were joined repeat their header.
        rows = [row for row in self._rows(block) if any(row.cells) and not _is_header(row.cells)]
        if not block.ended and rows and self._is_cut(rows[0].cells):
            self._collector.notices.append(CUT_SHORT)
            return np.empty((0, len(NAMES)))
        if not self._known:
            self._marks = translation(self._cells(rows), self._delimiter, decimals_usual=True)
        return np.array([self._event(row) for row in rows]).reshape(-1, len(NAMES))

    def _quickly(self, lines: list[str]) -> Array:
        parse = partial(np.loadtxt, delimiter=self._delimiter, ndmin=2, comments=None)
        if self._delimiter and sum(line.count(self._delimiter) for line in lines) != len(lines) * (self._width - 1):
            raise ValueError("the rows differ in length")
        if self._delimiter and not self._coresi:
            return parse(lines, usecols=self._layout.places, quotechar='"')
        table = parse(lines)
        if table.shape[1] != self._width:
            raise ValueError("the rows differ in length")
        if self._coresi:
            table[:, 10] += table[:, 15]
        return table[:, self._layout.places]

    def _rows(self, block: Block) -> list[Row]:
        if self._bracketed:
            joined = (self._delimiter or " ").join([r"\1", r"\2", r"\3"])
            block = block._replace(lines=[BRACKETED.sub(joined, line) for line in block.lines])
        return block.rows(self._delimiter)

    def _cells(self, rows: list[Row]) -> list[tuple[int, list[str]]]:
        """The numbers that are ours, in the rows that have them all."""
        places = self._layout.places
        whole = [(line, [cells[place] for place in places]) for line, cells in rows if len(cells) > max(places)]
        return [(line, cells) for line, cells in whole if all(map(is_number, cells))]

    def _is_cut(self, cells: list[str]) -> bool:
        last = max(self._layout.places)
        return len(cells) <= last or (len(cells) == last + 1 and not is_number(cells[last]) and all(cells[:last]))

    def _event(self, row: Row) -> list[float]:
        line, cells = row
        single = max(self._layout.places[:4]) < len(cells) <= min(self._layout.places[4:])
        if not single and (
            len(cells) <= max(self._layout.places) or any(cells[self._width :]) or (len(cells) < self._width - 1)
        ):
            raise InputError(f"line {line} has {len(cells)} values, where most have {self._width}. Mend or delete it.")
        event = []
        for place in self._layout.places:
            cell = cells[place] if place < len(cells) else ""
            try:
                event.append(np.nan if cell.lower() in ABSENT else float(cell.translate(self._marks).replace("_", "?")))
            except ValueError:
                raise InputError(f"line {line}, value {place + 1}: {cell[:40]!r} is not a number. Mend it.") from None
        if self._coresi and len(cells) == self._width:
            event[-1] += float(cells[15])
        return event


def write(stream: BinaryIO, events: Iterable[Array], delimiter: str) -> None:
    stream.write((delimiter.join(f"{name}_{'keV' if 'e' in name else 'mm'}" for name in NAMES) + "\n").encode())
    for run in events:
        stream.write("".join(delimiter.join(map(repr, row)) + "\n" for row in run.tolist()).encode())
