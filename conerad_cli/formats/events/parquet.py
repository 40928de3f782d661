"""Parquet, by arro3."""

import io
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from ..content import Array
from ..streams import seekable
from ..text.column_names import named
from .listing import Collector
from .sheets import ROWS, Sheet, read_sheet


def read(stream: BinaryIO, collector: Collector) -> None:
    from arro3.core import DataType
    from arro3.io import read_parquet

    stream = seekable(stream)
    on_disk = not isinstance(stream, io.BytesIO) and str(collector.path) != "-" and str(collector.path).isprintable()
    batches = read_parquet(str(collector.path) if on_disk else stream, batch_size=ROWS)
    kinds = batches.schema.types
    # A time stamp is a whole number with a unit.
    units = [f" [{kind.time_unit}]" if DataType.is_temporal(kind) and kind.time_unit else "" for kind in kinds]
    names = [name + unit for name, unit in zip(batches.schema.names, units, strict=True)]

    def chunks(places: Sequence[int]) -> Iterator[list[Array]]:
        return ([_values(batch.column(place)) for place in places] for batch in batches)

    lists = any(kinds[place].value_type is not None for place in named(names).get("e", []))
    read_sheet(Sheet(names, chunks, lists=lists), collector)


def _values(column: Any) -> Array:
    """Numbers, with NaN for those that are missing, or else the cells as objects."""
    from arro3.core import DataType

    if DataType.is_temporal(column.type):
        column = column.cast(DataType.int64())
    if not DataType.is_numeric(column.type):
        # A place that is missing is three values that are.
        return np.fromiter(([np.nan] * 3 if cell is None else cell for cell in column.to_pylist()), object)
    return np.array(column.to_pylist(), float) if column.null_count else np.asarray(column.to_numpy())
