"""Quick ways through lines of plain numbers, as nearly every long list has. They raise ValueError on any other."""

from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..content import Array


class Shape(NamedTuple):
    """How the lines are cut."""

    delimiter: str | None
    width: int
    places: Mapping[str, int]
    exact: Collection[str]
    """The roles that a double would round. They come as whole numbers or as text, and all others as doubles."""


def by_numpy(lines: list[str], shape: Shape) -> dict[str, Array]:
    """The column of each role. It allows spaces around the values, and no empty cell."""
    delimiter, width, places, exact = shape
    cells = "".join(lines).count(delimiter) + len(lines) if delimiter else len(" ".join(lines).split())
    if cells != len(lines) * width:
        raise ValueError("the rows differ in length")
    kinds = [(role, "U80" if role in exact else float) for role in places]
    table = np.loadtxt(lines, kinds, None, delimiter, usecols=list(places.values()), quotechar='"', ndmin=1)
    return {role: table[role] for role in places}


def by_arrow(text: str, shape: Shape) -> dict[str, Array]:
    """The same, several times as fast. It allows no spaces around the values, and an empty cell is NaN."""
    from arro3.core import DataType, Field, Schema
    from arro3.io import read_csv

    delimiter, body = shape.delimiter or " ", text.encode() + b"\n"
    kinds, first = [DataType.string()] * shape.width, text[: text.find("\n")].split(delimiter)
    if len(first) != shape.width:
        raise ValueError("the rows differ in length")
    for role, place in shape.places.items():
        if role not in shape.exact or first[place].isdecimal():
            kinds[place] = DataType.int64() if role in shape.exact else DataType.float64()
    schema = Schema([Field(str(place), kind, nullable=True) for place, kind in enumerate(kinds)])
    codes = np.frombuffer(body, np.uint8)
    line_ends = codes == ord("\n")
    if shape.delimiter:
        body = _filled(body, codes == ord(delimiter), line_ends)
    try:
        rows = int(np.count_nonzero(line_ends))
        (batch,) = read_csv(body, schema, has_header=False, batch_size=rows, delimiter=delimiter)
    except Exception as error:  # arro3 raises that bare class
        raise ValueError(error) from None
    found = {role: batch.column(place) for role, place in shape.places.items()}
    return {
        role: np.array(column.to_pylist(), "U80") if DataType.is_string(column.type) else np.asarray(column.to_numpy())
        for role, column in found.items()
    }


def _filled(body: bytes, marks: Array, line_ends: Array) -> bytes:
    """With NaN after each delimiter that has no value."""
    gaps = np.flatnonzero(marks[:-1] & (marks | line_ends)[1:]) + 1
    return b"NaN".join(body[start:stop] for start, stop in pairwise([0, *gaps.tolist(), len(body)]))
