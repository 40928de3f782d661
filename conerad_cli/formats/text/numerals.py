"""Numbers as people write them: with a decimal point or comma, and perhaps with their thousands marked."""

import re

from ...errors import InputError

_NUMBER = re.compile(
    r"[+\-\u2212]?(?:(?:\d[\d.,'\u00a0\u202f]*)?[.,]?\d|\d+\.)(?:[eEdD][+-]?\d+)?|[+-]?(?i:nan|inf|infinity)"
)
_GROUPED = {mark: re.compile(rf"\D?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^\d{mark}]\d*)?") for mark in ".,"}
_AMBIGUOUS = (
    "line {1}: the {0} in {2!r} may mark thousands or decimals. "
    "Export it with commas between values, decimal points and no thousands separators."
)
_PLAIN = {"\u2212": "-", "d": "e", "D": "e", "'": "", "\u00a0": "", "\u202f": ""}


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some convention."""
    return _NUMBER.fullmatch(cell) is not None


def translation(
    rows: list[tuple[int, list[str]]], delimiter: str | None, decimals_usual: bool = False
) -> dict[int, str | int | None]:
    """The table for `str.translate` that makes these numbered rows' cells fit for `float`.

    Without commas between its values, a file may come from a language in which the point marks thousands. Where
    `decimals_usual`, that is suspected only of a column that mixes such cells with whole numbers.
    """
    commas = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    points = [(line, cell) for line, cells in rows for cell in cells if "." in cell]
    total = sum(len(cells) for _, cells in rows)
    if not commas:
        columns = zip(*(cells for _, cells in rows), strict=False)
        mixed = any(len({"." in cell for cell in column}) > 1 for column in columns) if decimals_usual else True
        grouped = all(_GROUPED["."].fullmatch(cell) for _, cell in points)
        if delimiter != "," and mixed and 0 < len(points) < total and grouped:
            raise InputError(_AMBIGUOUS.format("point", *points[0]))
        return dict(str.maketrans(_PLAIN))
    # A mark may be the thousands' only if it stands so wherever it occurs.
    comma_groups = all(_GROUPED[","].fullmatch(cell) for _, cell in commas)
    comma_decimal = all(_GROUPED["."].fullmatch(cell) for _, cell in points) and all(
        cell.count(",") == 1 and "." not in cell.partition(",")[2] for _, cell in commas
    )
    if comma_groups and comma_decimal and len(commas) == total:
        comma_groups = False  # three decimals in every cell
    line, cell = commas[0]
    if comma_groups and comma_decimal:
        raise InputError(_AMBIGUOUS.format("comma", line, cell))
    if not comma_groups and not comma_decimal:
        other = f" beside {points[0][1]!r} on line {points[0][0]}" if points else ""
        raise InputError(
            f"line {line}: {cell!r}{other} fits no one way of writing numbers. Use decimal points throughout."
        )
    return dict(str.maketrans(_PLAIN | ({",": ""} if comma_groups else {".": "", ",": "."})))
