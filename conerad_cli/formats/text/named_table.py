"""Small tables that people write, with a name above each column: layouts, shapes and poses."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...errors import InputError
from ..content import Array
from ..streams import decompressed, open_input, peek, report_damage
from .lines import Block, Row, blocks, detect_delimiter, detect_encoding, split
from .numerals import is_number, numeral_translation


@dataclass(frozen=True)
class NamedTable:
    header: list[str]
    """Empty if the columns have no names."""
    rows: list[Row]
    delimiter: str | None

    @cached_property
    def _marks(self) -> dict[int, str | int | None]:
        numbers = [(line, [cell for cell in cells if is_number(cell)]) for line, cells in self.rows[:500]]
        return numeral_translation(numbers, self.delimiter, decimals_usual=True)

    def cells(self, index: int) -> list[str]:
        """One column as text."""
        if short := next((row for row in self.rows if len(row.cells) <= index), None):
            raise InputError(f"line {short.line} has only {len(short.cells)} values. Fix or delete it.")
        return [row.cells[index] for row in self.rows]

    def numbers(self, index: int) -> Array:
        cells = self.cells(index)
        for row, cell in zip(self.rows, cells, strict=True):
            if not is_number(cell) or cell[-1].isalpha():
                raise InputError(f"line {row.line}, value {index + 1}: {cell[:40]!r} is not a finite number. Fix it.")
        with report_damage("text"):
            return np.array([cell.translate(self._marks) for cell in cells], float)

    def columns(self, forms: Sequence[Sequence[str]]) -> dict[str, Array]:
        """The columns of the form that matches most names in the header or, without a header, the number of columns."""
        width = max(index + 1 for index, cell in enumerate(self.rows[0].cells) if cell)
        return {name: self.numbers(index) for name, index in match_columns(self.header, width, forms).items()}


def match_columns(header: Sequence[str], width: int, forms: Sequence[Sequence[str]]) -> dict[str, int]:
    """The index of each column of the form that suits this header or, without a header, this number of columns."""
    names = [_plain(name) for name in header]
    wanted = " or ".join(",".join(form) for form in forms)
    if not names:
        if form := next((form for form in forms if len(form) == width), None):
            return {name: index for index, name in enumerate(form)}
        raise InputError(f"its {width} columns have no names. Give it the header {wanted}.")
    form = min(forms, key=lambda form: (-sum(_plain(name) in names for name in form), len(form)))
    if lacking := [name for name in form if _plain(name) not in names]:
        raise InputError(f"its header has no column {', '.join(lacking)}. It needs {wanted}.")
    return {name: names.index(_plain(name)) for name in form}


def read_table(name: str) -> NamedTable:
    """Read a file, or stdin for "-". Titles and comments above the header are skipped."""
    with open_input(name) as stream, report_damage("text"):
        head, stream = peek(decompressed(stream))
        if not detect_encoding(head):
            raise InputError("it is not a text table. Save it as CSV, with a name above each column.")
        lines = [line for block in blocks(stream) for line in block.lines]
    delimiter = detect_delimiter(lines[:2000])
    rows = [row for row in Block(1, lines).rows(delimiter) if any(row.cells)]
    numeric = (index for index, (_, cells) in enumerate(rows) if 2 * sum(map(is_number, cells)) > sum(map(bool, cells)))
    if (first := next(numeric, None)) is None:
        raise InputError("it has no row of numbers. Give a table with a name above each column.")
    above = [split(line.lstrip("#% "), delimiter) for line in lines[: rows[first].line - 1]]
    width = sum(map(bool, rows[first].cells))
    headers = [cells for cells in above if width - 1 <= sum(map(bool, cells)) <= len(rows[first].cells)]
    header = max(headers[::-1], key=lambda cells: len(set(cells)), default=[])
    return NamedTable([""] * (width - len(header)) + header if header else [], rows[first:], delimiter)


def _plain(name: str) -> str:
    """In lower case, with no punctuation and no unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", name.lower())
