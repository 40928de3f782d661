"""Event lists in .npz, MAT and HDF5: a matrix, a table with fields, or a vector for each column."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import BinaryIO
from zipfile import ZipFile

import numpy as np

from ...errors import InputError
from ...tables import PAIR
from ..content import Array
from ..named import Named
from ..streams import peeked, seekable
from ..text.column_names import components, expanded, named
from . import cosipy
from .listing import Collector
from .matrix import record_sheet
from .pandas_hdf5 import frames_in
from .pointers import with_events
from .sheets import ROWS, Sheet, matrix_sheet, read_sheets

TOP = "/"
"""The name of the table whose vectors lie in no group or struct."""


def read(stream: BinaryIO, collector: Collector) -> None:
    head, stream = peeked(seekable(stream), 128)
    if head.startswith(b"PK"):
        _read_archive(stream, collector)
    elif head[124:] in (b"\0\x01IM", b"\x01\0MI"):
        from ..arrays import mat

        _read_arrays(mat.arrays_in(stream), collector)
    else:
        import h5py

        from ..arrays import hdf5, mat73

        with h5py.File(stream, "r") as file:
            frames = {path: frame for path, frame in frames_in(file).items() if _is_meant(path, frame, collector)}
            arrays = (mat73 if head.startswith(b"MATLAB") else hdf5).arrays_in(file)
            others = {
                path: array
                for path, array in arrays.items()
                if not path.startswith(tuple(f"{name}/" for name in frames))
            }
            _read_arrays(others, collector, frames)


def _is_meant(path: str, frame: Sheet, collector: Collector) -> bool:
    """Whether a frame is read by its names. With none that conerad knows, eight columns are still a plain matrix."""
    if (collector.reading.key or "").strip("/").startswith(f"{path}/"):
        return False
    return len(frame.names) != len(PAIR) or bool(named(expanded(frame.names)))


def _read_archive(stream: BinaryIO, collector: Collector) -> None:
    from ..arrays import npz
    from . import excel

    with ZipFile(stream) as archive:
        if not any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
            return _read_arrays(npz.arrays_in(archive), collector)
    stream.seek(0)
    excel.read(stream, collector)


def _read_arrays(arrays: Mapping[str, Named], collector: Collector, frames: Mapping[str, Sheet] = {}) -> None:
    if set(cosipy.NEEDED) <= set(arrays):
        return cosipy.read(arrays, collector)
    width = len(collector.reading.columns or PAIR)
    sheets = dict(frames)
    groups: dict[str, dict[str, Named]] = {}
    for path, array in arrays.items():
        *group, name = re.split(r"[./](?=[^./]*$)", path)
        if array.fields:
            sheets[path] = record_sheet(array.fields, partial(_runs, array))
        elif len(array.shape) in (1, 2) and (not array.is_matrix or (components(name)[1:] and 3 in array.shape)):
            groups.setdefault(group[0] if group else TOP, {})[f"{name} {array.unit}".strip()] = array
        elif len(array.shape) == 2:
            turned = array.shape[0] == width != array.shape[1]  # as MATLAB and Julia write HDF5
            sheets[path] = matrix_sheet(array.shape[not turned], partial(_runs, array, turned))
    sheets |= {group: _vector_sheet(vectors) for group, vectors in groups.items() if len(vectors) > 1}
    if not sheets:
        raise InputError("it holds no table. Save an (n, 8) matrix of events, or a named vector for each column.")
    read_sheets({path: with_events(sheet, arrays) for path, sheet in sheets.items()}, collector)


def _runs(array: Named, turned: bool = False) -> Iterator[Array]:
    values = array.load().T if turned else array.load()
    return (values[start : start + ROWS] for start in range(0, len(values), ROWS))


def _vector_sheet(vectors: dict[str, Named]) -> Sheet:
    names = list(vectors)

    def chunks(places: Sequence[int]) -> Iterator[list[Array]]:
        columns = [_column(vectors[names[place]], bool(components(names[place])[1:])) for place in places]
        if len({len(column) for column in columns}) > 1:
            lengths = ", ".join(
                f"{names[place]} {len(column):,}" for place, column in zip(places, columns, strict=True)
            )
            raise InputError(f"its vectors differ in length ({lengths}). Save one value for each row in each.")
        return ([column[start : start + ROWS] for column in columns] for start in range(0, len(columns[0]), ROWS))

    return Sheet(names, chunks)


def _column(vector: Named, is_place: bool) -> Array:
    values = np.asarray(vector.load())
    return (values if values.shape[-1] == 3 else values.T) if is_place else values.ravel()
