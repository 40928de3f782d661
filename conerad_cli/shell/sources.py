"""Reading an input, from a path or a pipe."""

import os
import stat
from dataclasses import dataclass
from pathlib import Path

from .. import formats
from ..core.arrays import Array, checked, without_colour
from ..core.diagnosis.event_lists import refuse_event_list
from ..errors import InputError, about
from ..formats.streams import opened
from ..record import Record
from . import console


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

    def renamed(self, ending: str, folder: str | None = None) -> str:
        """The path with this in place of its extension, beside it or in `folder`."""
        path = Path(str(self))
        dotted = f".{formats.extension_of(path.name)}"
        stem = path.name[: -len(dotted)] if dotted != "." else path.name
        return str(Path(folder or path.parent, f"{stem}.{ending}"))

    def load(self, key: str | None, stack: bool = False, refuse: dict[str, str] | None = None) -> Loaded:
        """Read and check it. `refuse` has the message for each kind of record that is not wanted."""
        with about(self):
            with opened(self.name) as stream:
                content = formats.read(stream, key)
            record = content.record
            if record and refuse and record.kind in refuse:
                raise InputError(refuse[record.kind])
            if refuse and not record:
                refuse_event_list(content.array)
            if record and stack and not record.stack and content.array.ndim > 2:
                content.warnings.append("--stack overrides its record, which says that it is one 3-D problem.")
            stack = stack or bool(record and record.stack)
            array = checked(content.array, stack)
        if not (stack or record or content.spatial):
            array, doubts = without_colour(array)
            content.warnings += doubts
        console.remark(self, content.notices, content.warnings)
        return Loaded(array, record, stack)


def sources(names: list[str]) -> list[Source]:
    """The inputs of one command."""
    if names.count("-") > 1:
        raise InputError("stdin can be read only once. Give - for one input at most.")
    return [Source(name) for name in names]
