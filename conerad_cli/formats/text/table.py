"""The block of numbers in a table of cells."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..content import Content
from .headings import without_counters, without_labels
from .lines import Row, Table
from .numerals import is_number, translation

# How programs write a value that is missing.
MISSING = re.compile(r"|-+|\?|#?n/?a|<na>|null|none|missing|#[a-z/0]+[!?]", re.IGNORECASE)


def numbers_in(rows: Table, gaps: bool) -> Content:
    """The array in `rows`, in which missing values are NaN if it may have `gaps`. What is left out is named."""
    content = Content(np.empty(0))
    if not any(is_number(cell) for row in rows for cell in row.cells):
        raise InputError("it is text with no table of numbers in it. Give an array, a picture or a CSV file.")
    filled = [index for index, row in enumerate(rows) if any(row.cells)]
    first = next(index for index in filled if any(map(is_number, rows[index].cells)))
    kept = [*filled[: filled.index(first)], *range(first, filled[-1] + 1)] if gaps else filled
    if empty := [rows[index].line for index in sorted({*range(first, filled[-1])} - {*kept})]:
        content.warnings.append(
            f"skipped line {empty[0]}{' and others' * (len(empty) > 1)}, whose cells are all empty."
        )
    rows = _without_margins(replace(rows, lines=[rows.lines[index] for index in kept]))
    if gaps and rows.start:
        content.warnings.append("left out the empty columns on its left. If they are dead angles, put NaN in them.")
    margin, rows = rows.start, without_labels(rows, _usual_width(rows), content)
    width = _usual_width(rows)
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} values, where most have {width}. Make the rows equal.")
    rows = rows if rows.start > margin else without_counters(rows, content)
    table = translation(rows, rows.delimiter)
    content.array = np.empty((len(rows), len(rows[0].cells)))
    for values, row in zip(content.array, rows, strict=True):
        values[:] = _values(row, table, gaps)
    return content


def _usual_width(rows: Table) -> int:
    widths = Counter(len(row.cells) for row in rows if any(map(is_number, row.cells)))
    if not widths:
        raise InputError("it has labels and no values. Give a table of numbers.")
    return widths.most_common(1)[0][0]


def _without_margins(rows: Table) -> Table:
    """Drop the empty columns on either side, such as a delimiter at the end of each line makes."""
    body = (cells for _, cells in rows if 2 * sum(map(is_number, cells[:9])) > sum(map(bool, cells[:9])))
    used = [(found[0], found[-1]) for cells in body if (found := [index for index, cell in enumerate(cells) if cell])]
    if not used:
        return rows
    start, stop = min(first for first, _ in used), max(last for _, last in used) + 1
    # An empty column that has a heading is missing values, and no margin.
    stop += any(len(cells) > stop and all(cells[start + 1 : stop + 1]) for _, cells in rows)
    start -= any(start and len(cells) >= stop and all(cells[start - 1 : stop]) for _, cells in rows)
    return replace(rows, start=start, stop=stop)


def _values(row: Row, table: dict[int, str | int | None], gaps: bool) -> list[float]:
    values = []
    for column, cell in enumerate(row.cells, 1):
        try:
            values.append(float(cell.translate(table).replace("_", "?")))
        except ValueError:
            if gaps and MISSING.fullmatch(cell):
                values.append(np.nan)
                continue
            fault = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            cure = ", or have conerad repair fill it" * bool(MISSING.fullmatch(cell))
            raise InputError(f"line {row.line}, value {column}: {fault}. Put a number there{cure}.") from None
    return values
