"""CSV and other text tables."""

from typing import BinaryIO

from ...errors import InputError
from ...limits import require_memory
from ...record import Record
from ..content import Array, Content
from ..streams import peeked
from ..text.event_signs import refuse_event_text
from ..text.lines import Block, blocks, delimiter_of, encoding_of
from ..text.table import numbers_in

# Bytes of memory for each byte of text, once every cell is a Python string.
SWELLING = 16


def read(stream: BinaryIO, key: str | None) -> Content:
    head, stream = peeked(stream)
    if not encoding_of(head):
        raise InputError(
            "its format is not recognised. Give .npy, .npz, PNG, JPEG, BMP, TIFF, MAT (5 or later), NIfTI or CSV."
        )
    lines, size = list[str](), 0
    for block in blocks(stream):
        if not lines:
            refuse_event_text(block)
        lines += block.lines
        size += sum(map(len, block.lines))
        require_memory(SWELLING * size, "parsing this text", "Save it as .npy")
    delimiter = delimiter_of(lines)
    return numbers_in(Block(1, lines).rows(delimiter), delimiter)


def write(stream: BinaryIO, array: Array, record: Record, delimiter: str = ",") -> None:
    for row in array:
        stream.write((delimiter.join(map(repr, row.tolist())) + "\n").encode())
