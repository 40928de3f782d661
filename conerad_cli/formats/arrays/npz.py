"""NumPy's .npz: named arrays in a zip archive. The record is a string array among them."""

from functools import partial
from typing import Any, BinaryIO
from zipfile import ZipFile

import numpy as np

from ...errors import InputError
from ...record import KEY, Record, parse
from ..checksum import attach, sealed
from ..content import Array, Content, Request
from ..named import Named, choose, content_of
from .npy import read_array, read_header


def read(stream: BinaryIO, request: Request) -> Content:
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

        arrays = {
            name: Named(shape, partial(load, name))
            for name, (shape, _, kind) in headers.items()
            if kind.kind in "biufc"
        }
        # With nothing numeric beside them, pickled objects are what the user meant, and get their own message.
        arrays = arrays or {
            name: Named((2, 2), partial(load, name)) for name, (_, _, kind) in headers.items() if kind.hasobject
        }
        content = content_of(arrays, name := choose(arrays, request.key))
        if KEY in headers and headers[KEY][2].kind == "U":
            record = parse(str(load(KEY)))
            if name == record.kind or record.kind not in arrays:
                attach(content, record)
            else:
                content.notices.append(f"its record is for its array {record.kind}, and is not applied to {name}.")
        return content


def write(stream: BinaryIO, array: Array, record: Record) -> None:
    arrays: dict[str, Any] = {record.kind: array, KEY: sealed(record, array).to_json()}
    np.savez(stream, **arrays)
