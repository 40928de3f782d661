"""Binary streams from files, pipes and gzip, and the translation of libraries' errors into messages."""

import gzip
import io
import json
import logging
import re
import stat
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO, cast

from ..errors import InputError
from ..limits import is_out_of_memory, require_memory

CHUNK_BYTES = 2**24


@contextmanager
def open_input(name: str) -> Iterator[BinaryIO]:
    """The file of this name, or stdin for "-"."""
    if name == "-" and sys.stdin.isatty():
        raise InputError("it is a terminal, not a pipe. Name a file, or pipe one in.")
    try:
        with open(sys.stdin.fileno() if name == "-" else name, "rb", closefd=name != "-") as stream:
            if name == "-" and not stream.peek(1):
                raise InputError("it is empty. If conerad feeds this pipe, give it -o - so that it writes to stdout.")
            yield stream
    except FileNotFoundError:
        raise InputError("there is no such file. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError("it is a folder. Name the files in it.") from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check its name and permissions.") from None


def read_json(name: str, expected: str, advice: str, max_bytes: int = 2**28) -> Any:
    """The value in a JSON file. If it is none, the message says what was `expected`, and ends with the `advice`."""
    with open_input(name) as stream:
        try:
            return json.loads(b"".join(islice(iter(lambda: stream.read(CHUNK_BYTES), b""), max_bytes // CHUNK_BYTES)))
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not {expected}, or its JSON is damaged ({str(error)[:80]}). {advice}") from None


def open_data_file(header: Path | None, name: str) -> BinaryIO:
    """The bytes of the file that a header names. Only a regular file is opened, since a pipe or device could block."""
    if header is None:
        raise InputError(f"its values are in another file, {name}, which cannot be found from a pipe. Name the header.")
    path = header.parent / name
    try:
        if not stat.S_ISREG((status := path.stat()).st_mode) or not status.st_size:
            raise InputError(f"it names {name} for its values, which is empty or no regular file. Correct the header.")
        require_memory(status.st_size, f"reading {name}", "Bin or split it")
        with path.open("rb") as stream:
            return io.BytesIO(stream.read(status.st_size))
    except OSError as error:
        raise InputError(
            f"its values are in {name}, which cannot be read ({error.strerror}). Put it beside the header."
        ) from None


def seekable(stream: BinaryIO) -> BinaryIO:
    """The stream if it is a file at its start, and otherwise its bytes in memory."""
    if stream.seekable() and not stream.tell():
        return stream
    buffer = io.BytesIO()
    while chunk := stream.read(CHUNK_BYTES):
        require_memory(2 * buffer.write(chunk) + buffer.tell(), "holding this stream", "Give it as a plain file")
    buffer.seek(0)
    return buffer


class _Unseekable(io.RawIOBase):
    """A stream that is read through a function such as `readinto`."""

    def __init__(self, fill: Callable[[memoryview], int]) -> None:
        self._fill = fill

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._fill(buffer)


def peek(stream: BinaryIO, length: int = 4096) -> tuple[bytes, BinaryIO]:
    """The first bytes, and a stream that still starts with them."""
    head = stream.read(length)
    if stream.seekable():
        stream.seek(-len(head), io.SEEK_CUR)
        return head, stream
    replay, rest = io.BytesIO(head), cast(io.BufferedIOBase, stream)
    return head, io.BufferedReader(_Unseekable(lambda buffer: replay.readinto(buffer) or rest.readinto(buffer)))


def decompressed(stream: BinaryIO, remarks: list[str] | None = None) -> BinaryIO:
    """Undo gzip, if the stream has it. Truncation raises EOFError, unless there are `remarks` to note it in."""
    head, stream = peek(stream, 2)
    if head != b"\x1f\x8b":
        return stream
    file = gzip.GzipFile(fileobj=stream, mode="rb")

    def fill(buffer: memoryview) -> int:
        try:
            return file.readinto(buffer) if remarks is None else file.readinto1(buffer)
        except EOFError:
            if remarks is None:
                raise
            remarks[:] = ["its gzip stream is cut short. It was read as far as it goes."]
            return 0

    return io.BufferedReader(_Unseekable(fill))  # a seek would decompress again from the start


class _LoggedErrors(logging.Handler):
    """tifffile logs some damage, such as lost pages, and carries on with what is left."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.errors: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.errors.append(re.sub(r"<[^>]*>+ ?", "", record.getMessage()))


@contextmanager
def report_damage(title: str) -> Iterator[None]:
    """Turn whatever a library raises or logs about a broken file into one message."""
    handler = _LoggedErrors()
    loggers = [logging.getLogger(name) for name in ("tifffile", "imagecodecs", "pydicom")]
    for logger in loggers:
        logger.addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
        if handler.errors:
            raise ValueError(handler.errors[0])
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if is_out_of_memory(error):
            raise MemoryError from None
        if isinstance(error, ImportError | NotImplementedError):
            raise InputError(
                f"this kind of {title} cannot be read here ({error}). Export it plain and uncompressed."
            ) from None
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"this {title} file is cut short or damaged ({detail}). Copy or export it again.") from None
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
