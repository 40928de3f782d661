"""Event lists as .npy: (n, 8) in our order, any width with --columns, or a structured array with named fields."""

import re
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ...limits import describe
from ..arrays.npy import read_array, read_header
from ..content import Array
from ..text.event_columns import NAMES, layout_of
from .listing import CUT_SHORT, Collector

ROWS = 2**16


def read(stream: BinaryIO, collector: Collector, head: bytes) -> None:
    if not re.match(rb"\x93NUMPY", head):
        raise InputError("it is no event list that conerad knows. Give text, .npy, MEGAlib's .tra or GATE's ROOT.")
    shape, fortran, dtype = read_header(stream)
    fields, columns = dtype.names or (), collector.reading.columns
    if dtype.hasobject or len(shape) != (1 if fields else 2) or (not fields and dtype.kind not in "iuf"):
        raise InputError(f"it holds {describe(shape)} values of {dtype}. Give numbers with one event in each row.")
    if not fields and not columns and shape[1] != len(NAMES):
        raise InputError(
            f"its shape is {describe(shape)}, and a list is (n, 8) as {','.join(NAMES)}. Name others with --columns."
        )
    layout = layout_of(fields or (() if columns else NAMES), len(fields) or shape[1], columns)
    collector.units = layout.units

    def add(rows: Array) -> None:
        parts = [rows[fields[place]] if fields else rows[:, place] for place in layout.places]
        collector.add(np.column_stack(parts).astype(float))

    if fortran and not fields:
        whole = read_array(stream, (shape, fortran, dtype))
        for start in range(0, len(whole), ROWS):
            add(whole[start : start + ROWS])
        return
    size = dtype.itemsize * (1 if fields else shape[1])
    for start in range(0, shape[0], ROWS):
        wanted = min(ROWS, shape[0] - start)
        body = stream.read(wanted * size)
        add(np.ndarray((found := len(body) // size, *shape[1:]), dtype, body))
        if found + start == shape[0] - 1 and found < wanted:
            collector.notices.append(CUT_SHORT)
        elif found < wanted:
            collector.warnings.append(f"it is cut short: it has {start + found:,} of its {shape[0]:,} events.")
            return
    if stream.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
        raise InputError("it holds several .npy arrays end to end. Give them as separate files.")


def write(stream: BinaryIO, events: Iterable[Array], count: int) -> None:
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (count, len(NAMES))})
    for run in events:
        stream.write(run.astype("<f8").tobytes())
