"""CSV and other text tables."""

import re
from collections import Counter
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...limits import EVENT_COLUMNS, MAX_SIDE, require_memory
from ...record import Record
from ..content import Array, Content, Request, first_of
from ..streams import peek
from ..text.grid_header import strip_counters, strip_labels, strip_unmarked_angles
from ..text.lines import Row, TextGrid, blocks, detect_delimiter, detect_encoding, split
from ..text.list_header import refuse_event_text
from ..text.numerals import is_number, numeral_translation

LABEL_LINES = 100  # the room for titles and labels, beyond the limit on a side
# How programs write a missing value.
MISSING = re.compile(r"|-+|\?|#?n/?a|<na>|null|none|missing|#[a-z/0]+[!?]", re.IGNORECASE)


def read(stream: BinaryIO, request: Request, bytes_per_char: int = 6, checked_blocks: int = 4) -> Content:
    """Parsing takes `bytes_per_char` of memory. The width is checked early, in the first `checked_blocks`."""
    head, stream = peek(stream)
    if not detect_encoding(head):
        raise InputError(
            "its format is not recognised. Give .npy, .npz, PNG, JPEG, BMP, TIFF, MAT (5 or later), HDF5, NIfTI, "
            "DICOM, MetaImage, NRRD or CSV."
        )
    lines, size, limit = list[tuple[int, str]](), 0, request.max_rows()
    for index, block in enumerate(blocks(stream)):
        if not lines:
            refuse_event_text(block)
        lines += (fresh := block.uncommented())
        if fresh and (index < checked_blocks or len(lines) > limit + LABEL_LINES):
            _require_sides(len(lines), fresh[-1][1], limit, max(MAX_SIDE[2], request.vertices or 0))
        size += sum(len(line) for _, line in fresh)
        require_memory(bytes_per_char * size, "parsing this text", "Save it as .npy")
    grid = TextGrid(lines, detect_delimiter([line for _, line in lines]))
    content = _parse_grid(grid, gaps=request.kind == "damaged")
    if request.is_data:
        strip_unmarked_angles(content)
    return content


def _require_sides(rows: int, line: str, max_rows: int, max_columns: int) -> None:
    width = len(split(line, detect_delimiter([line])))
    for side, count, limit in [("rows", rows, max_rows), ("columns", width, max_columns)]:
        if count > limit + LABEL_LINES:
            advice = "If it lists events, use conerad events image" if width in EVENT_COLUMNS else "Bin or crop it"
            raise InputError(f"it has more {side} than the limit of {limit}. {advice}.")


def write(stream: BinaryIO, array: Array, record: Record, delimiter: str = ",") -> None:
    for row in array:
        stream.write((delimiter.join(map(repr, row.tolist())) + "\n").encode())


def _parse_grid(rows: TextGrid, gaps: bool) -> Content:
    """Parse the table. With `gaps`, missing values become NaN. Notices name whatever is left out."""
    content = Content(np.empty(0))
    if not any(is_number(cell) for row in rows for cell in row.cells):
        raise InputError("it is text with no table of numbers in it. Give an array, a picture or a CSV file.")
    filled = [index for index, row in enumerate(rows) if any(row.cells)]
    first = next(index for index in filled if any(map(is_number, rows[index].cells)))
    kept = [*filled[: filled.index(first)], *range(first, filled[-1] + 1)] if gaps else filled
    if empty := [rows[index].line for index in sorted({*range(first, filled[-1])} - {*kept})]:
        content.warnings.append(f"skipped line {first_of(empty)}, whose cells are all empty.")
    rows = _without_margins(replace(rows, lines=[rows.lines[index] for index in kept]))
    if gaps and rows.start:
        content.warnings.append("left out the empty columns on its left. If they are dead angles, put NaN in them.")
    margin, rows = rows.start, strip_labels(rows, _usual_width(rows), content)
    width = _usual_width(rows)
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} values, where most have {width}. Make the rows equal.")
    rows = rows if rows.start > margin else strip_counters(rows, content)
    table = numeral_translation(rows, rows.delimiter)
    content.array = np.empty((len(rows), len(rows[0].cells)))
    for values, row in zip(content.array, rows, strict=True):
        values[:] = _values(row, table, gaps)
    return content


def _usual_width(rows: TextGrid) -> int:
    widths = Counter(len(row.cells) for row in rows if any(map(is_number, row.cells)))
    if not widths:
        raise InputError("it has labels and no values. Give a table of numbers.")
    return widths.most_common(1)[0][0]


def _without_margins(rows: TextGrid) -> TextGrid:
    """Drop the empty columns on either side, such as a delimiter at the end of each line makes."""
    body = (cells for _, cells in rows if 2 * sum(map(is_number, cells[:9])) > sum(map(bool, cells[:9])))
    used = [(found[0], found[-1]) for cells in body if (found := [index for index, cell in enumerate(cells) if cell])]
    if not used:
        return rows
    start, stop = min(first for first, _ in used), max(last for _, last in used) + 1
    # An empty column that has a heading holds missing values, and is not a margin.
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
            cure = ", or have conerad repair fill it" if MISSING.fullmatch(cell) else ""
            raise InputError(f"line {row.line}, value {column}: {fault}. Put a number there{cure}.") from None
    return values
