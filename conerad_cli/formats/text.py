"""CSV and other text tables: from bytes to rows of cells, and back."""

import codecs
import csv
import io
import re
from typing import BinaryIO

from ..errors import InputError
from ..limits import require_memory
from .content import Array, Content
from .numerals import is_number
from .record import Record
from .table import Row, numbers_in

# In order of preference, where they explain the lines equally well. None is any run of white space.
DELIMITERS = (";", "\t", "|", None, ",")
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes of memory for each byte of text, once every cell is a Python string.
SWELLING = 16


def read(stream: BinaryIO, key: str | None) -> Content:
    lines = [(number, _uncommented(line)) for number, line in enumerate(re.split(r"\r\n?|\n", _decode(stream)), 1)]
    lines = [(number, line) for number, line in lines if line.strip()]
    sample = [line for _, line in lines[len(lines) // 2 :: 1 + len(lines) // 16]]
    delimiter = max(DELIMITERS, key=lambda delimiter: _plausibility(sample, delimiter))
    return numbers_in([Row(number, _split(line, delimiter)) for number, line in lines], delimiter)


def _decode(stream: BinaryIO) -> str:
    head = stream.read(4096)
    encoding = next((name for mark, name in MARKS.items() if head.startswith(mark)), "utf-8-sig")
    for name, high_bytes in [("utf-16-le", head[1::2]), ("utf-16-be", head[::2])]:
        if encoding == "utf-8-sig" and high_bytes.count(0) > 0.4 * len(head):
            encoding = name
    if re.search(r"[\x00-\x08\x0e-\x19]", head.decode(encoding, "replace").rstrip("\0")) or not head.strip(b"\0"):
        raise InputError(
            "its format is not recognised. Give .npy, .npz, PNG, JPEG, BMP, TIFF, MAT (5 or later), NIfTI or CSV."
        )
    require_memory(SWELLING * stream.seek(0, io.SEEK_END), "reading this much text", "Save it as .npy")
    stream.seek(0)
    body = stream.read()
    try:
        text = body.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise
        text = body.decode("latin-1")  # numbers are the same in every code page
    return text.rstrip("\0\x1a").replace("\ufeff", "").replace("\u200b", "")


def _uncommented(line: str) -> str:
    # A spreadsheet's errors, such as #N/A, are cells.
    return "" if line.lstrip().startswith(("%", "//")) else re.split(r"(?:^|\s)#(?!N/A|[A-Z/0]+[!?])", line)[0]


def _split(line: str, delimiter: str | None) -> list[str]:
    if '"' in line:
        line = line if delimiter else " ".join(line.split())
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _plausibility(lines: list[str], delimiter: str | None) -> tuple[bool, float]:
    """Whether this delimiter gives several cells, and the share of them that are numbers."""
    rows = [[cell for cell in _split(line, delimiter) if cell] for line in lines]
    cells = [cell for row in rows for cell in row[:50]]
    share = sum(map(is_number, cells)) / max(len(cells), 1)
    return share > 0 and 2 * sum(len(row) > 1 for row in rows) > sum(map(bool, rows)), share


def write(stream: BinaryIO, array: Array, record: Record, delimiter: str = ",") -> None:
    for row in array:
        stream.write((delimiter.join(map(repr, row.tolist())) + "\n").encode())
