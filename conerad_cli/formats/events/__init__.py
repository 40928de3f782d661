"""Event lists, from bytes to rows of x1, y1, z1, e1, x2, y2, z2, e2 in mm and keV, and back.

Each format is a module with `read(stream, collector)`, which hands over its rows a few at a time.
"""

import gzip
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ...errors import InputError, about
from ..streams import as_damage, opened, peeked, unpacked

if TYPE_CHECKING:
    from ..content import Array
    from .listing import Collector, EventList, Reading

EXTENSIONS = ("npy", "csv", "tsv", "txt", "npy.gz", "csv.gz", "tsv.gz", "txt.gz")
"""What is written."""


def read(names: Sequence[str], reading: "Reading") -> "EventList":
    """The events of one acquisition, from files or "-", which may be gzipped."""
    from .listing import Collector

    collector = Collector(reading)
    for name in names:
        shown = "stdin" if name == "-" else name
        with about(shown), opened(name) as stream, collector.file(shown):
            _read(stream, collector, Path(name))
    return collector.finish()


def _read(stream: BinaryIO, collector: "Collector", path: Path) -> None:
    from ..text.event_signs import is_megalib
    from ..text.lines import encoding_of
    from . import matrix, megalib, root, text

    with as_damage("gzip"):
        head, stream = peeked(unpacked(stream, collector.warnings))
    if not head:
        raise InputError("it is empty. Make it again.")
    if head.startswith(root.SIGNATURE):
        with as_damage("ROOT"):
            root.read(stream, collector)
    elif encoding := encoding_of(head):
        with as_damage("text"):
            if is_megalib(head.decode(encoding, "replace")):
                megalib.read(stream, collector, path)
            else:
                text.read(stream, collector)
    else:
        with as_damage(".npy"):
            matrix.read(stream, collector, head)


def write(stream: BinaryIO, events: Iterable["Array"], count: int, extension: str) -> None:
    """Write `count` events, which come in runs: (n, 8) .npy, or text with a header."""
    from . import matrix, text

    if extension.endswith(".gz"):
        with gzip.GzipFile("", "wb", compresslevel=4, fileobj=stream, mtime=0) as packed:
            write(packed, events, count, extension.removesuffix(".gz"))  # type: ignore[arg-type]
    elif extension == "npy":
        matrix.write(stream, events, count)
    else:
        text.write(stream, events, "," if extension == "csv" else "\t")
