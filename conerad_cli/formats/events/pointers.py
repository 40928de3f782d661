"""Events that are kept as pointers into a table of hits: where each starts, or how many hits it has."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ..content import Array
from ..named import Named
from ..text.column_names import expanded, named
from .sheets import Sheet

STARTS = r"pointer|ptr|offset|start|first|begin|index|idx"
COUNTS = r"length|count|size|multiplicity|n(um)?_?hits|nb_?hits"


def with_events(sheet: Sheet, arrays: Mapping[str, Named]) -> Sheet:
    """With a column `event`, if it is a table of hits that lacks one and some vector of the file divides it."""
    roles, vectors = named(expanded(sheet.names)), list(_vectors(arrays))
    if not vectors or sheet.lists or "event" in roles or "coincidence" in roles or not {"x", "e"} <= set(roles):
        return sheet
    length = sum(len(chunk[0]) for chunk in sheet.chunks(named(sheet.names)["e"][:1]))
    found = (_starts(name, load().ravel(), length) for name, load in vectors)
    if (starts := next((starts for starts in found if starts is not None), None)) is None:
        return sheet

    def chunks(places: Sequence[int]) -> Iterator[list[Array]]:
        done, own = 0, [place for place in places if place < len(sheet.names)]
        for chunk in sheet.chunks(own):
            rows, done = np.arange(done, done + len(chunk[0])), done + len(chunk[0])
            yield [*chunk, np.searchsorted(starts, rows, "right")][: len(places)]

    return Sheet([*sheet.names, "event"], chunks)


def _vectors(arrays: Mapping[str, Named]) -> Iterator[tuple[str, Callable[[], Array]]]:
    for path, array in arrays.items():
        for name in array.fields or [path.rpartition("/")[2]]:
            if re.search(f"{STARTS}|{COUNTS}", name.lower()) and not array.is_matrix:
                yield name.lower(), (lambda array=array, name=name: array.load()[name]) if array.fields else array.load  # type: ignore[misc]


def _starts(name: str, values: Array, length: int) -> Array | None:
    """Each event's first row, if these values can say that. Pointers count from 0, or from 1 as in MATLAB."""
    if values.dtype.kind not in "iuf" or not 1 < len(values) < length or (np.rint(values) != values).any():
        return None
    values = values.astype(np.int64)
    if re.search(COUNTS, name) and values.min() >= 0 and values.sum() == length:
        return np.cumsum(values) - values
    steps = np.diff(values)
    fits = values[0] in (0, 1) and steps.min() >= 0 and 0 <= length - (values[-1] - values[0]) <= 10 * steps.max()
    return values - values[0] if re.search(STARTS, name) and fits else None
