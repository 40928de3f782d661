"""Finding the block of numbers in rows of cells, among titles, a header and an index column."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ..content import Content
from .lines import Row
from .numerals import is_number, translation


def numbers_in(rows: list[Row], delimiter: str | None) -> Content:
    """The array in `rows`. Whatever is left out is named in a notice."""
    content = Content(np.empty(0))
    filled = [row for row in rows if any(row.cells)]
    if not any(is_number(cell) for row in filled for cell in row.cells):
        raise InputError("it is text with no table of numbers in it. Give an array, a picture or a CSV file.")
    if gaps := [row.line for row in rows if not any(row.cells) and filled[0].line < row.line < filled[-1].line]:
        content.warnings.append(f"skipped line {gaps[0]}{' and others' * (len(gaps) > 1)}, whose cells are all empty.")
    rows = _without_labels(_without_margins(filled), content)
    width = _usual_width(rows)
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} values, where most have {width}. Make the rows equal.")
    rows = _without_counters(rows, content)
    table = translation(list(rows), delimiter)
    content.array = np.array([_values(row, table) for row in rows])
    return content


def _usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows if any(map(is_number, row.cells))).most_common(1)[0][0]


def _without_margins(rows: list[Row]) -> list[Row]:
    """Drop the empty columns on either side, such as a delimiter at the end of each line makes."""
    body = [cells for _, cells in rows if 2 * sum(map(is_number, cells[:9])) > sum(map(bool, cells[:9]))]
    used = [[index for index, cell in enumerate(cells) if cell] for cells in body] or [[0]]
    start, stop = min(found[0] for found in used), max(found[-1] for found in used) + 1
    # An empty column that has a heading is missing values, and no margin.
    stop += any(len(cells) > stop and all(cells[start + 1 : stop + 1]) for _, cells in rows)
    return [Row(line, cells[start:stop]) for line, cells in rows]


def _without_labels(rows: list[Row], content: Content) -> list[Row]:
    """Drop titles, a header row and an index column, where text or an empty corner marks them."""
    width, start = _usual_width(rows), 0
    while start < len(rows) - 1 and _is_caption(rows[start].cells, width):
        start += 1
    header, body = rows[start - 1].cells if start else [], rows[start:]
    first, labels = body[0].cells, [cells[0] for _, cells in body[1:]]
    if labels and not any(map(is_number, [first[0], *labels])):  # row names
        indexed = True
        start += not first[0] or first[1:] == _counter(len(first) - 1)
    elif first == _counter(width - 1) or (not is_number(first[0]) and _is_axis(first[1:])):  # numbered columns
        indexed = len(set(labels)) == len(labels) and (_is_axis(labels) or not first[0])
        start += indexed
    else:
        # Over an index, the header has no name, or one that is unlike the rest.
        stems = [re.sub(r"[\d.,]+", "", cell) for cell in header]
        apart = len(header) == width and (
            not header[0] or stems[0] != stems[1] == stems[-1] or "ind" in stems[0].lower()
        )
        indexed = (apart or len(header) == width - 1) and _is_axis([first[0], *labels])
    if start:
        content.notices.append(f"took the text up to line {rows[start - 1].line} as a title or header.")
    if indexed:
        content.notices.append("took the first column as an index.")
    return [Row(line, cells[indexed:]) for line, cells in rows[start:]]


def _is_caption(cells: list[str], width: int) -> bool:
    numbers = sum(map(is_number, cells))
    has_text = numbers < sum(map(bool, cells)) or not any(cells)
    return has_text and (2 * numbers < width or (len(cells) != width and not is_number(cells[0])))


def _is_axis(cells: list[str]) -> bool:
    """Whether cells are numbers that only rise or only fall."""
    try:
        steps = {np.sign(b - a) for a, b in pairwise(float(cell.replace(",", ".")) for cell in cells)}
    except ValueError:
        return False
    return steps in ({1}, {-1})


def _counter(length: int) -> list[str]:
    return [str(number) for number in range(length)]


def _without_counters(rows: list[Row], content: Content) -> list[Row]:
    """Deal with a first row or column of 0, 1, 2, ..., as pandas writes a header or an index without the other."""
    if content.notices[-1:] == ["took the first column as an index."] or min(len(rows), len(rows[0].cells)) < 3:
        return rows
    for name, cells, rest in [
        ("row", rows[0].cells, rows[1:]),
        ("column", [row.cells[0] for row in rows], [Row(line, cells[1:]) for line, cells in rows]),
    ]:
        if cells != _counter(len(cells)):
            continue
        # Labels are written as whole numbers even where the values are not.
        if any("." in cell or "," in cell for row in rest for cell in row.cells):
            content.warnings.append(f"took its first {name}, which counts 0, 1, 2, ..., as labels and not as values.")
            return rest
        content.warnings.append(
            f"kept its first {name}, which counts 0, 1, 2, ..., as values. Delete it if it is labels."
        )
    return rows


def _values(row: Row, table: dict[int, str | int | None]) -> list[float]:
    values = []
    for column, cell in enumerate(row.cells, 1):
        try:
            values.append(float(cell.translate(table).replace("_", "?")))
        except ValueError:
            fault = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            raise InputError(f"line {row.line}, value {column}: {fault}. Put a number there.") from None
    return values
