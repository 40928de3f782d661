"""CSV and other text tables."""

from typing import BinaryIO

from ...errors import InputError
from ...limits import EVENT_COLUMNS, MAX_SIDE, require_memory
from ...record import Record
from ..content import Array, Content, Request
from ..streams import peeked
from ..text.event_signs import refuse_event_text
from ..text.headings import without_bare_angles
from ..text.lines import Table, blocks, delimiter_of, encoding_of, split, uncommented
from ..text.table import numbers_in

# Bytes of memory for each character: the lines, and a double for a digit and its delimiter.
SWELLING = 6
# Titles and labels that a table may have beyond the limit of a side, and lines whose width is checked as they come.
SPARE = 100
CHECKED = 4


def read(stream: BinaryIO, request: Request) -> Content:
    head, stream = peeked(stream)
    if not encoding_of(head):
        raise InputError(
            "its format is not recognised. Give .npy, .npz, PNG, JPEG, BMP, TIFF, MAT (5 or later), HDF5, NIfTI, "
            "DICOM, MetaImage, NRRD or CSV."
        )
    lines, size = list[tuple[int, str]](), 0
    for index, block in enumerate(blocks(stream)):
        if not lines:
            refuse_event_text(block)
        fresh = [
            (number, line) for number, line in enumerate(map(uncommented, block.lines), block.start) if line.strip()
        ]
        lines += fresh
        if fresh and (index < CHECKED or len(lines) > MAX_SIDE[2] + SPARE):
            _require_sides(len(lines), fresh[-1][1])
        size += sum(len(line) for _, line in fresh)
        require_memory(SWELLING * size, "parsing this text", "Save it as .npy")
    content = numbers_in(Table(lines, delimiter_of([line for _, line in lines])), gaps=request.kind == "damaged")
    if request.is_data:
        without_bare_angles(content)
    return content


def _require_sides(rows: int, line: str) -> None:
    width = len(split(line, delimiter_of([line])))
    if max(rows, width) > MAX_SIDE[2] + SPARE:
        advice = "If it lists events, use conerad events image" if width in EVENT_COLUMNS else "Bin or crop it"
        raise InputError(
            f"it has more {'rows' if rows > width else 'columns'} than the limit of {MAX_SIDE[2]}. {advice}."
        )


def write(stream: BinaryIO, array: Array, record: Record, delimiter: str = ",") -> None:
    for row in array:
        stream.write((delimiter.join(map(repr, row.tolist())) + "\n").encode())
