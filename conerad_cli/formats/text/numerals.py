"""Numbers as people write them: with a decimal point or comma, and perhaps with their thousands marked."""

import re
from collections.abc import Iterable, Iterator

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
    rows: Iterable[tuple[int, list[str]]], delimiter: str | None, decimals_usual: bool = False
) -> dict[int, str | int | None]:
    """The table for `str.translate` that makes these numbered rows' cells fit for `float`.

    Without commas between its values, a file may come from a language in which the point marks thousands. Where
    `decimals_usual`, that is suspected only of a column that mixes such cells with whole numbers.
    """

    def having(mark: str) -> Iterator[tuple[int, str]]:
        return ((line, cell) for line, cells in rows if mark in "".join(cells) for cell in cells if mark in cell)

    def grouped(mark: str) -> bool:
        """A mark may be the thousands' only if it stands so wherever it occurs."""
        return all(_GROUPED[mark].fullmatch(cell) for _, cell in having(mark))

    def everywhere(mark: str) -> bool:
        return all(mark in cell for _, cells in rows for cell in cells)

    comma, point = next(having(","), None), next(having("."), None)
    if comma is None:
        if delimiter != "," and point and grouped(".") and not everywhere("."):
            columns = zip(*(cells for _, cells in rows), strict=False) if decimals_usual else None
            if columns is None or any(len({"." in cell for cell in column}) > 1 for column in columns):
                raise InputError(_AMBIGUOUS.format("point", *point))
        return dict(str.maketrans(_PLAIN))
    comma_groups = grouped(",")
    comma_decimal = grouped(".") and all(
        cell.count(",") == 1 and "." not in cell.partition(",")[2] for _, cell in having(",")
    )
    if comma_groups and comma_decimal and everywhere(","):
        comma_groups = False  # three decimals in every cell
    if comma_groups and comma_decimal:
        raise InputError(_AMBIGUOUS.format("comma", *comma))
    if not comma_groups and not comma_decimal:
        other = f" beside {point[1]!r} on line {point[0]}" if point else ""
        raise InputError(
            f"line {comma[0]}: {comma[1]!r}{other} fits no one way of writing numbers. Use decimal points throughout."
        )
    return dict(str.maketrans(_PLAIN | ({",": ""} if comma_groups else {".": "", ",": "."})))
