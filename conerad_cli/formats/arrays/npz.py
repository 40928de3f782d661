"""NumPy's .npz: named arrays in a zip archive. The record is a string array among them."""

from typing import Any, BinaryIO
from zipfile import ZipFile

import numpy as np

from ...errors import InputError
from ...record import KEY, Record, parse
from ..content import Array, Content, choose
from .npy import read_array, read_header


def read(stream: BinaryIO, key: str | None) -> Content:
    with ZipFile(stream) as archive:
        headers = {}
        for member in archive.namelist():
            with archive.open(member) as part:  # opening checks the name against its second copy
                if member.endswith(".npy"):
                    headers[member.removesuffix(".npy")] = read_header(part)
        if not headers:
            raise InputError("it is a zip archive with no NumPy arrays in it. Save a spreadsheet as CSV.")

        def load(name: str) -> Array:
            with archive.open(f"{name}.npy") as part:
                return read_array(part)

        shapes = {name: shape for name, (shape, _, dtype) in headers.items() if dtype.kind in "biufc"}
        # With nothing numeric beside them, pickled objects are what the user meant, and get their own message.
        shapes = shapes or {name: (2, 2) for name, (_, _, dtype) in headers.items() if dtype.hasobject}
        return Content(load(choose(shapes, key)), parse(str(load(KEY))) if KEY in headers else None)


def write(stream: BinaryIO, array: Array, record: Record) -> None:
    arrays: dict[str, Any] = {record.kind: array, KEY: record.to_json()}
    np.savez(stream, **arrays)
