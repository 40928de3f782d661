"""Reading an input, from a path or a pipe."""

import os
import stat
from dataclasses import dataclass
from pathlib import Path

from .. import formats
from ..core.intake import Input, take
from ..errors import InputError, about
from ..formats.streams import opened
from . import console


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

    def load(self, kind: str | None, key: str | None, stack: bool = False) -> Input:
        """Read and check an "image", "data" or, for None, either."""
        with about(self):
            with opened(self.name) as stream:
                content = formats.read(stream, key)
            found = take(content.array, kind, stack, content.record, content.spatial)
        console.remark(self, content.notices, content.warnings + found.warnings)
        return found


def sources(names: list[str]) -> list[Source]:
    """The inputs of one command."""
    if names.count("-") > 1:
        raise InputError("stdin can be read only once. Give - for one input at most.")
    return [Source(name) for name in names]
