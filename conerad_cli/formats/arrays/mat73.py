"""MATLAB's format 7.3, which is HDF5 with the axes reversed. It is only read."""

from typing import Any, BinaryIO

import h5py
import numpy as np
from scipy.sparse import csc_array

from ...limits import require_shape
from ..content import Array, Content, choose
from .mat import CLASSES


def read(stream: BinaryIO, key: str | None) -> Content:
    with h5py.File(stream, "r") as file:
        # Links could lead to other files.
        items = {name: file[name] for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)}
        shapes = {name: _shape(item) for name, item in items.items() if _is_numeric(item)}
        name = choose(shapes, key)
        require_shape(shapes[name])
        item = items[name]
        if isinstance(item, h5py.Dataset):
            return Content(_values(item).T)
        if "data" not in item:
            return Content(np.zeros(shapes[name]))
        matrix = csc_array(tuple(_values(item[part]) for part in ("data", "ir", "jc")), shape=shapes[name])
        matrix.check_format()
        return Content(matrix.toarray())


def _is_numeric(item: Any) -> bool:
    kind = item.attrs.get("MATLAB_class", "double" if isinstance(item, h5py.Dataset) else "")
    return (kind.decode() if isinstance(kind, bytes) else kind) in CLASSES and not item.attrs.get("MATLAB_empty")


def _shape(item: Any) -> tuple[int, ...]:
    if isinstance(item, h5py.Dataset):
        return tuple(item.shape[::-1])
    return int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1


def _values(dataset: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its values lie in another file")
    require_shape(dataset.shape)
    values = np.asarray(dataset)
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
