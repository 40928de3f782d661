"""Tying a record to the values that it was written with, since other programs edit the one and keep the other."""

import zlib
from dataclasses import replace

import numpy as np

from ..record import Record
from .content import Array, Content

CHUNK = 2**20


def checksum(stored: Array) -> str:
    """CRC-32 of the shape and of the values as little-endian doubles, so it outlives a change of type or layout."""
    total, flat = zlib.crc32(np.array(stored.shape, "<i8").tobytes()), stored.reshape(-1)
    for start in range(0, flat.size, CHUNK):
        total = zlib.crc32((flat[start : start + CHUNK].astype("<f8") + 0.0).tobytes(), total)
    return f"{total:08x}"


def sealed(record: Record, stored: Array) -> Record:
    """The record for a file that stores these values."""
    return replace(record, checksum=checksum(stored), value_range=None, whole=False)


def attach(content: Content, record: Record) -> None:
    """Give the content its record, if that still fits the stored values."""
    if record.checksum is None or content.array.dtype.kind not in "biuf" or record.checksum == checksum(content.array):
        content.record = record
        return
    advice = f" If they still hold, give these flags: {record.flags}" if record.flags else ""
    content.warnings.append(f"its values were changed after conerad wrote it, so its record is not applied.{advice}")
