"""Reading an input, from a path or a pipe."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from .. import formats
from ..core.arrays import Array, checked, without_colour
from ..errors import InputError, about
from ..formats.record import Record
from ..limits import require_memory
from . import console

CHUNK = 2**24


@dataclass(frozen=True)
class Loaded:
    """An input's checked values."""

    array: Array
    record: Record | None
    stack: bool

    @property
    def parts(self) -> Array:
        """The separate problems, along the first axis."""
        return self.array if self.stack else self.array[None]


@dataclass(frozen=True)
class Source:
    """An input as the user named it."""

    name: str

    def __str__(self) -> str:
        return "stdin" if self.name == "-" else self.name

    def status(self) -> os.stat_result | None:
        """What the system knows of it, if it exists."""
        try:
            return os.fstat(0) if self.name == "-" else Path(self.name).stat()
        except (OSError, ValueError):
            return None

    @property
    def is_stream(self) -> bool:
        """Whether it is stdin or a pipe, and so has no place beside it for a result."""
        status = self.status()
        piped = status is not None and not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode)
        return piped or self.name in ("-", "/dev/stdin") or self.name.startswith("/dev/fd/")

    def load(self, key: str | None, stack: bool = False, refuse: dict[str, str] | None = None) -> Loaded:
        """Read and check it. `refuse` has the message for each kind of record that is not wanted."""
        with about(self):
            with self._opened() as stream:
                content = formats.read(stream, key)
            record = content.record
            if record and refuse and record.kind in refuse:
                raise InputError(refuse[record.kind])
            if record and stack and not record.stack and content.array.ndim > 2:
                content.warnings.append("--stack overrides its record, which says that it is one 3-D problem.")
            stack = stack or bool(record and record.stack)
            array = checked(content.array, stack)
        if not (stack or record or content.spatial):
            array, doubts = without_colour(array)
            content.warnings += doubts
        console.remark(self, content.notices, content.warnings)
        return Loaded(array, record, stack)

    @contextmanager
    def _opened(self) -> Iterator[BinaryIO]:
        if self.name == "-" and sys.stdin.isatty():
            raise InputError("it is a terminal, not a pipe. Name a file, or pipe one in.")
        try:
            with open(sys.stdin.fileno() if self.name == "-" else self.name, "rb", closefd=self.name != "-") as stream:
                yield _buffered(stream) if self.is_stream else stream
        except FileNotFoundError:
            raise InputError("there is no such file. Check its name and folder.") from None
        except IsADirectoryError:
            raise InputError("it is a folder. Name the files in it.") from None
        except OSError as error:
            raise InputError(f"it cannot be read ({error.strerror}). Check its name and permissions.") from None


def _buffered(stream: BinaryIO) -> BinaryIO:
    """A pipe's bytes in memory, since readers seek."""
    buffer = io.BytesIO()
    while chunk := stream.read(CHUNK):
        require_memory(2 * buffer.write(chunk) + 2 * buffer.tell(), "holding this stream", "Give it as a file")
    if not buffer.tell():
        raise InputError("it is empty. If the stage before is conerad, give that -o - so that it writes to the pipe.")
    buffer.seek(0)
    return buffer


def sources(names: list[str]) -> list[Source]:
    """The inputs of one command."""
    if names.count("-") > 1:
        raise InputError("stdin can be read only once. Give - for one input at most.")
    return [Source(name) for name in names]
