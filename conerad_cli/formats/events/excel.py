"""Spreadsheets, by python-calamine. A sheet becomes lines of text, so that titles and units are read as in a CSV."""

from typing import BinaryIO

from ..streams import seekable
from ..text.column_names import expanded
from ..text.event_columns import is_list
from ..text.event_signs import HEAD, header_in
from ..text.lines import Piece
from .listing import Collector
from .sheets import chosen
from .text import read_pieces


def read(stream: BinaryIO, collector: Collector) -> None:
    from python_calamine import CalamineWorkbook

    book, sheets = CalamineWorkbook.from_filelike(seekable(stream)), {}
    for name in book.sheet_names:
        rows = book.get_sheet_by_name(name).to_python()
        if lines := ["\t".join(" ".join(str(cell).split()) for cell in row) for row in rows]:
            sheets[name] = lines
    fits = {
        name: bool(collector.reading.columns) or is_list(expanded(header_in(lines[:HEAD], "\t")))
        for name, lines in sheets.items()
    }
    for name in chosen(fits, collector, noun="sheet"):
        read_pieces(iter([Piece(1, "\n".join(sheets[name]))]), collector)
